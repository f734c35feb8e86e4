import { wallClock } from '../../finder/clock.js';
import { counted, heldRowsFinding, SHORTEST_RAW, timeText } from '../../finder/diagnosis/index.js';
import { administrationOf, hasCode, identifier, type InfluxClient, userOf } from '../../finder/influx/index.js';
import { SILENT } from '../../finder/observer.js';
import {
  type ApplyOptions,
  backfill,
  clientPerUrl,
  continuousQueryDrops,
  DiskSample,
  managedRollups,
  migrate,
  needsMigration,
  planSetup,
  type RollupSettings,
  RollupTarget,
  spanToApply,
} from '../../finder/rollups/index.js';
import { measurementFilter } from '../../finder/schema/index.js';
import type { ConnectionSettings } from '../../finder/settings.js';
import { formatDuration } from '../../src/base/duration.js';
import { messageOf } from '../../src/base/failure.js';
import { DAY } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { parseTime } from '../../src/graphite/time/parse-time.js';
import type { Config } from '../config/config.js';
import { defineCommand, type CommandGroup } from './command.js';
import { configOption, flag, text, time, UsageError } from './options.js';
import { byteSize, loadAndWarn, printable, showProgress } from './terminal.js';

const adminOption = text(
  'NAME',
  'Sign in as this admin for this run, with the password in $INFLUX_ADMIN_PASSWORD. For a token, set $INFLUX_ADMIN_TOKEN instead',
);

type Login = Pick<ConnectionSettings, 'user' | 'password' | 'token'>;

/** One server of a section. */
interface Server {
  readonly client: InfluxClient;
  readonly rollups: readonly RollupSettings[];
  /** The config's own user, where an admin has signed in instead. */
  readonly usualUser: string | undefined;
}

export const command: CommandGroup = {
  summary: 'Set up, backfill and mend the managed rollups',
  actions: {
    plan: defineCommand({
      summary: 'Show what "rollups apply" would do, and estimate the disk that it takes and frees',
      options: { config: configOption, admin: adminOption },
      run: ({ config, admin }) => onEachServer(loadAndWarn(config), adminLogin(admin), plan),
    }),
    apply: defineCommand({
      summary: 'Set up the managed rollups, migrate format 1, and bring them in line with the raw data',
      options: {
        config: configOption,
        from: time('Only the rows from this time on. Default: all history'),
        until: time('Only the rows up to this time. Default: now'),
        admin: adminOption,
        adopt: flag('Take over a rollup that was made from other raw policies than the config now names'),
        force: flag('Also take points that the raw data no longer has out of the rows. It needs --from and --until'),
      },
      run({ config: file, from, until, force, adopt, admin }) {
        if (force && (from === undefined || until === undefined)) {
          throw new UsageError('--force can erase history, so it needs both --from and --until');
        }
        const config = loadAndWarn(file);
        const options = { force, adopts: adopt, range: rangeOf(from, until, config.timeZone) };
        return onEachServer(config, adminLogin(admin), (server) => apply(server, options));
      },
    }),
  },
};

/** Secrets come from the environment, since other users can see a command line. */
function adminLogin(user: string | undefined): Login | undefined {
  const { INFLUX_ADMIN_PASSWORD: password, INFLUX_ADMIN_TOKEN: token } = process.env;
  if (user === undefined) return token ? { user, password: undefined, token } : undefined;
  if (password === undefined) throw new UsageError('--admin needs its password in INFLUX_ADMIN_PASSWORD');
  return { user, password, token: undefined };
}

function rangeOf(from: string | undefined, until: string | undefined, timeZone: string): Span | undefined {
  if (from === undefined && until === undefined) return undefined;
  const clock = { now: wallClock(), zone: timeZone };
  const read = (option: string, text: string): number => {
    try {
      return parseTime(text, clock);
    } catch (error) {
      throw new UsageError(`${option}: ${messageOf(error)}`);
    }
  };
  const range = { start: from === undefined ? 0 : read('--from', from), end: read('--until', until ?? 'now') };
  if (range.start >= range.end) throw new UsageError('--from must be before --until');
  return range;
}

/** `work` gives false if some of it failed. */
async function onEachServer(
  { finder }: Config,
  admin: Login | undefined,
  work: (server: Server) => Promise<boolean>,
): Promise<number> {
  const sections = finder.sections.filter((section) => managedRollups(section).length > 0);
  if (sections.length === 0)
    console.log('The config has no managed rollups. Add, say: rollups: [{every: 5m, keep: 90d}]');
  let exitCode = 0;
  for (const section of sections) {
    for (const client of clientPerUrl({ connection: { ...section.connection, ...admin } }, SILENT)) {
      console.log(`Database ${client.settings.db} at ${client.settings.urls[0]!}`);
      try {
        if (!(await work({ client, rollups: managedRollups(section), usualUser: admin && userOf(section.connection) })))
          exitCode = 1;
      } catch (error) {
        showProgress('');
        const needsAdmin = hasCode(error, 'privilege');
        const hint =
          '\nRun it as an admin, with --admin NAME or $INFLUX_ADMIN_TOKEN. Or have one run the statements of "plumbago rollups plan", and grant ALL on the database.';
        console.error(`plumbago: ${messageOf(error)}${needsAdmin ? hint : ''}`);
        exitCode = 1;
      } finally {
        client.close();
      }
    }
  }
  return exitCode;
}

function say({ every }: RollupTarget, text: string): void {
  console.log(`  ${formatDuration(every)}: ${printable(text)}`);
}

/** Looks at every rollup before any is changed, so that a mistake in one changes nothing. */
async function planAll({ client, rollups, usualUser }: Server, options: { adopts?: boolean; mayBeHidden?: boolean }) {
  const plans = [];
  for (const rollup of rollups) {
    const target = await RollupTarget.inspect(client, rollup, options);
    const { changes, notes } = await planSetup(target);
    for (const note of notes) say(target, note);
    if (changes.length === 0) say(target, `its ${target.place} is in place`);
    // The raw database's rights are not ours to widen.
    const isOwn = usualUser !== undefined && target.location.db !== client.settings.db;
    const grant = isOwn ? (await administrationOf(client)).grantAll(target.location.db, usualUser) : undefined;
    plans.push({ target, changes: grant ? [...changes, grant] : changes });
  }
  return plans;
}

function spanText({ start, end }: Span): string {
  return start < end ? `backfill and mend from ${timeText(start)} to ${timeText(end)}` : 'no history to backfill';
}

async function plan(server: Server): Promise<boolean> {
  const plans = await planAll(server, { mayBeHidden: true });
  const { server: inspected, rawPolicies } = plans[0]!.target;
  const sample = await DiskSample.take(inspected, rawPolicies);
  for (const { target, changes } of plans) {
    for (const { text } of changes) say(target, text);
    if (needsMigration(target)) say(target, `copy format 1's rows from policy ${target.format1!.name}`);
    const span = await spanToApply(target, {});
    say(target, spanText(span));
    if (!sample.isEmpty) say(target, await rollupDiskText(target, span, sample));
  }
  if (!sample.isEmpty) console.log(`  ${await rawDiskText(sample)}`);
  console.log('Nothing was changed. "plumbago rollups apply" does the above.');
  return true;
}

async function rollupDiskText(target: RollupTarget, span: Span, sample: DiskSample): Promise<string> {
  const { keep, measurements } = target.settings;
  const covers = measurementFilter(measurements);
  const use = sample.rollup(target.every, (series, field) =>
    covers(series.measurement) ? target.rowKindOf(series, field) : undefined,
  );
  const share = Math.round((100 * use.bytesPerDay) / sample.raw().bytesPerDay);
  const growth = `${byteSize(use.bytesPerDay)} a day (${share}% of the raw data's growth)`;
  const limit = keep ? `up to ${byteSize((use.bytesPerDay * keep) / DAY)}` : 'with no limit';
  return `takes about ${byteSize(await use.bytesIn(span))} of disk for that, and grows by ${growth}, ${limit}`;
}

async function rawDiskText(sample: DiskSample): Promise<string> {
  const raw = sample.raw();
  const cut = wallClock() - SHORTEST_RAW;
  const [older, newer] = [
    await raw.bytesIn({ start: 0, end: cut }),
    await raw.bytesIn({ start: cut, end: wallClock() }),
  ];
  return (
    `Raw data takes about ${byteSize(older + newer)}, and grows by ${byteSize(raw.bytesPerDay)} a day. ` +
    `Keeping it for ${SHORTEST_RAW / DAY} days frees about ${byteSize(older)}; "plumbago check" says whether that is safe.`
  );
}

async function apply(server: Server, { adopts, ...options }: ApplyOptions & { adopts: boolean }): Promise<boolean> {
  const targets = [];
  for (const { target, changes } of await planAll(server, { adopts })) {
    for (const change of changes) {
      say(target, change.text);
      await change.run();
    }
    const ready = await RollupTarget.inspect(server.client, target.settings, { adopts });
    if (!ready.policy)
      throw new Error(
        `${ready.name}'s ${ready.place} cannot be read. On InfluxDB 2, map it with "influx v1 dbrp create"`,
      );
    await ready.claim();
    targets.push(ready);
  }
  let isComplete = true;
  for (const target of targets) {
    if (needsMigration(target)) await runMigration(target);
    if (!(await runBackfill(target, options))) isComplete = false;
  }
  if (targets.some(({ state }) => !state?.servedAt)) {
    console.log('From here on "plumbago serve" keeps the rollups up. Its user needs the right to write to them.');
  }
  return isComplete;
}

async function runMigration(target: RollupTarget): Promise<void> {
  const policy = target.format1!.name;
  let rows = 0;
  for await (const { slice, copied } of migrate(target)) {
    rows += copied;
    showProgress(`  copying format 1, up to ${timeText(slice.end)}`);
  }
  showProgress('');
  say(target, `copied ${counted(rows, 'row')} of format 1 from policy ${policy}`);
  const drop = `DROP RETENTION POLICY ${identifier(policy)} ON ${identifier(target.client.settings.db)}`;
  const hasQueries = (await continuousQueryDrops(target)).length > 0;
  if (hasQueries) say(target, 'format 1’s continuous queries stay until "plumbago serve" has kept this rollup up');
  else say(target, `format 1 is no longer read, and can go: ${drop}`);
}

async function runBackfill(target: RollupTarget, options: ApplyOptions): Promise<boolean> {
  const span = await spanToApply(target, options);
  say(target, spanText(span));
  let tenths = 0;
  const { created, repaired, held, failures } = await backfill(target, span, options, (done) => {
    const progress = `${Math.floor(done * 100)}%`;
    if (process.stderr.isTTY) showProgress(`  ${progress}`);
    else if (Math.floor(done * 10) > tenths) say(target, progress);
    tenths = Math.floor(done * 10);
  });
  showProgress('');
  say(target, `done: ${counted(created, 'row')} written, ${repaired.toLocaleString('en-US')} mended`);
  if (held.count > 0) {
    const { text, fix = '' } = heldRowsFinding('It', held);
    say(target, `${text} ${fix}`);
  }
  for (const [measurement, message] of failures) say(target, `${measurement} could not be rolled up: ${message}`);
  return failures.size === 0;
}

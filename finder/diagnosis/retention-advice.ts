import { formatDuration } from '../../src/base/duration.js';
import { DAY, HOUR, type Seconds, WEEK } from '../../src/base/time.js';
import { alignUp } from '../../src/graphite/series/grid.js';
import { wallClock } from '../clock.js';
import { allLeaves } from '../index/all-paths.js';
import type { SectionIndex } from '../index/section-index.js';
import { identifier, ql } from '../influx/influxql.js';
import { findPolicy, type Policy } from '../influx/policies.js';
import { SectionRules } from '../plan/section-rules.js';
import { readExtent } from '../rollups/extent.js';
import type { RollupTarget } from '../rollups/target.js';
import { type FieldKey, readFieldKeys } from '../schema/fields.js';
import { measurementFilter } from '../schema/rollup.js';
import type { Aggregation, SectionSettings, WhisperArchive } from '../settings.js';
import { taggedSeriesName } from '../templates/tagged-names.js';
import { EXAMPLES, type Finding } from './finding.js';

/** Raw data is still needed for the finest graphs, and for mending. */
export const SHORTEST_RAW: Seconds = 2 * WEEK;
/** No entry of the default `deltas` is for a longer range. */
const LONGEST_RANGE: Seconds = 1461 * DAY;
const KEPT_BY_ROWS: readonly Aggregation[] = ['mean', 'sum', 'count', 'min', 'max', 'last', 'spread'];

/** Something else in the config that reads a policy of the same database. */
export interface OtherReader {
  /** Unset: the default one. */
  readonly policy: string | undefined;
  /** It goes on a sentence: "… since". */
  readonly reason: string;
}

/** For how long something needs raw data. */
interface RawNeed {
  readonly duration: Seconds;
  readonly reason: string;
}

interface KeptRollup {
  readonly every: Seconds;
  readonly keep: Seconds;
}

/**
 * How short raw retention can be with no change to an answer that the config promises, and what that gives up.
 * `targets` are the section's managed rollups, which must agree with the raw data.
 */
export async function retentionAdvice(
  targets: readonly RollupTarget[],
  settings: SectionSettings,
  index: SectionIndex,
  others: readonly OtherReader[],
): Promise<Finding[]> {
  const { server, rawPolicies, client } = targets[0]!;
  if (server.capabilities.administration !== 'influxql') return [];
  const { db } = client.settings;
  const policies = rawPolicies.flatMap((name) => findPolicy(server.policies, name) ?? []);
  const lasts = ({ duration }: Policy): Seconds => duration || Infinity;
  if (policies.every((policy) => lasts(policy) <= SHORTEST_RAW)) return [];

  let oldest = Infinity;
  let keys: FieldKey[] = [];
  for (const { name: policy } of policies) {
    // Whisper's archives say themselves how old history may be.
    if (!settings.whisper) oldest = Math.min(oldest, (await readExtent(server, { db, policy }))?.start ?? Infinity);
    keys = keys.concat(await readFieldKeys(client, { policy }));
  }
  const texts = new Set(keys.flatMap(({ type, measurement }) => (type === 'string' ? measurement : [])));
  let need: RawNeed = { duration: Math.max(SHORTEST_RAW, 3 * targets.at(-1)!.every + HOUR), reason: '' };
  const ofOthers = others
    .filter(({ policy }) => policies.includes(findPolicy(server.policies, policy)!))
    .map(({ reason }) => ({ duration: Infinity, reason }));
  for (const needs of [ofOthers, needsOfPaths(targets, settings, namesIn(index, keys), wallClock() - oldest)]) {
    for (const one of needs) if (one.duration > need.duration) need = one;
  }

  const days = alignUp(need.duration, DAY) / DAY;
  const longer = policies.filter((policy) => lasts(policy) > days * DAY);
  if (longer.length === 0) return [{ level: 'ok', text: `Raw data must stay as it is, since ${need.reason}.` }];
  const why = need.reason && ` It cannot be shorter, since ${need.reason}.`;
  return [
    {
      level: 'ok',
      text: `Raw data can now be kept for less long, which deletes the older points.${why} For ${days} days:`,
      // InfluxDB refuses a duration below the policy's shard duration, so the statement sets both.
      examples: longer.map(
        ({ name }) =>
          ql`ALTER RETENTION POLICY ${identifier(name)} ON ${identifier(db)} DURATION ${days}d SHARD DURATION 1d`,
      ),
    },
    { level: 'ok', text: `Before the last ${days} days, that gives up:`, examples: lossesOf(targets, texts) },
  ];
}

function lossesOf(targets: readonly RollupTarget[], texts: ReadonlySet<string>): string[] {
  const named = [...texts].slice(0, EXAMPLES).join(', ') + (texts.size > EXAMPLES ? ' and more' : '');
  const longest = Math.max(...targets.map(keepOf));
  const ofPoints = [
    `steps finer than ${formatDuration(targets[0]!.every)}`,
    'exact percentiles, medians and other functions that need every point, and the rates of gauges',
  ];
  return [
    ...(targets[0]!.isWhisper
      ? ['the points that whisper would have dropped, and so applying a changed rule to them']
      : ofPoints),
    ...(texts.size > 0 ? [`the string fields of ${named}, which are not rolled up`] : []),
    ...(longest < Infinity ? [`everything that is older than ${formatDuration(longest)}, the longest "keep"`] : []),
    'the raw points, for tasks and other tools that read them from InfluxDB',
  ];
}

function keepOf({ policy }: RollupTarget): Seconds {
  return policy!.duration || Infinity;
}

/** Every path with the measurement of each of its series; then the tagged names, which a series without a path has too. */
function* namesIn(index: SectionIndex, keys: readonly FieldKey[]) {
  for (const { path, hits } of allLeaves([index])) {
    yield { path, measurements: hits.map(({ series }) => index.series(series).measurement) };
  }
  for (const { measurement, field, type } of keys) {
    if (type !== 'string')
      yield { path: taggedSeriesName(measurement, field), measurements: [measurement], isTagged: true };
  }
}

/** `age` is that of the oldest raw point. */
function* needsOfPaths(
  targets: readonly RollupTarget[],
  settings: SectionSettings,
  names: ReturnType<typeof namesIn>,
  age: Seconds,
) {
  const forEver = (reason: string): RawNeed => ({ duration: Infinity, reason });
  if (settings.retentionPolicies.length > 0) yield forEver('"retention_policies" reads it by the step');
  const rules = new SectionRules(settings);
  const all = targets.map((target) => ({
    every: target.every,
    keep: keepOf(target),
    covers: measurementFilter(target.settings.measurements),
  }));
  const judged = new Set<string>();
  for (const { path, measurements, isTagged } of names) {
    const rollups = all.filter(({ covers }) => measurements.every(covers));
    const isShared = measurements.length > 1;
    if (rules.isWhisper) {
      // Carbon was sent no tagged name but those that InfluxDB has stored as they are.
      if (isTagged && !path.includes(';')) continue;
      // Whisper would have put the points of several series into one file, which their rows cannot do.
      yield* needsOfArchives(path, rules.whisperFile(path).schema.archives, isShared ? [] : rollups);
      continue;
    }
    const aggregation = rules.aggregation(path);
    if (rollups.length === 0) yield forEver(`no rollup holds ${path}`);
    else if (!KEPT_BY_ROWS.includes(aggregation) || (aggregation === 'last' && isShared)) {
      yield forEver(`"aggregation_functions" asks for the ${aggregation} of ${path}, which no rollup keeps`);
    } else if (judged.size < judged.add(rollups.map(({ every }) => every).join()).size) {
      if (rollups.every(({ keep }) => keep < age))
        yield forEver(`it has points that are older than any rollup of ${path} keeps`);
      yield* needsOfSteps(rules, rollups);
    }
  }
}

/** An archive is read from raw data, unless a rollup at its step or a finer archive's lasts as long as it does. */
function* needsOfArchives(path: string, archives: readonly WhisperArchive[], rollups: readonly KeptRollup[]) {
  for (const [i, { step, retention }] of archives.entries()) {
    const steps = archives.slice(0, i + 1).map((archive) => archive.step);
    if (rollups.some(({ every, keep }) => steps.includes(every) && keep >= retention)) continue;
    const archive = `${formatDuration(step)}:${formatDuration(retention)}`;
    yield { duration: retention + DAY, reason: `no rollup holds the archive ${archive} of ${path}` };
  }
}

/** A range that ends now must keep the step that `deltas` gives it. */
function* needsOfSteps(rules: SectionRules, rollups: readonly KeptRollup[]) {
  const longest = Math.min(LONGEST_RANGE, Math.max(...rollups.map(({ keep }) => keep)));
  for (let range = SHORTEST_RAW + DAY; range <= longest; range += DAY) {
    const step = rules.step({ from: 0, until: range });
    if (rollups.some(({ every, keep }) => step % every === 0 && keep >= range)) continue;
    const reason = `a range of ${formatDuration(range)} has a step of ${formatDuration(step)}, which no rollup gives`;
    yield { duration: range + DAY > LONGEST_RANGE ? Infinity : range + DAY, reason };
  }
}

import { resolve } from 'node:path';
import { stringify } from 'yaml';
import { wallClock } from '../../finder/clock.js';
import {
  counted,
  countLiveSeries,
  findCollisions,
  fixFor,
  IDLE_AFTER,
  suggestIntervals,
  type Suggestion,
  suggestRollups,
  suggestTemplates,
} from '../../finder/diagnosis/index.js';
import { allLeaves } from '../../finder/index/index.js';
import { InfluxClient, readPolicies } from '../../finder/influx/index.js';
import { SILENT } from '../../finder/observer.js';
import { policyWarnings } from '../../finder/schema/index.js';
import type { SectionSettings } from '../../finder/settings.js';
import { formatDuration } from '../../src/base/duration.js';
import { messageOf } from '../../src/base/failure.js';
import { asNode } from '../../src/graphite/paths/odd-names.js';
import { parseConfig } from '../config/config.js';
import { baseUrl, readUrl } from '../config/influxdb-schema.js';
import { carbonConfig } from '../migration/carbon-config.js';
import { defineCommand, type Values } from './command.js';
import { flag, repeated, text, UsageError } from './options.js';
import { printable, whileListing } from './terminal.js';

const SAMPLES = 15;

const options = {
  url: text('URL', 'InfluxDB’s. Default: $INFLUXDB_URL, else http://localhost:8086'),
  db: repeated('NAME', 'Needed, unless $INFLUXDB_DB is set. Give it again for each further database'),
  user: text('NAME', 'Its password is read from $INFLUX_PASSWORD. For a token, set $INFLUX_TOKEN instead'),
  'ca-file': text('FILE', 'The certificates to trust'),
  'carbon-conf': text('DIR', 'Carbon’s config folder: read paths by its storage files, with rollups to match'),
  insecure: flag('Do not check the server’s certificate'),
};

export const command = defineCommand({
  summary: 'Read a database’s schema and print a working config',
  options,
  run: init,
});

async function init(values: Values<typeof options>): Promise<number> {
  const databases = [...new Set(values.db.length > 0 ? values.db : [process.env.INFLUXDB_DB ?? ''])];
  if (databases.includes('')) throw new UsageError('--db is missing');
  const carbonConf = values['carbon-conf'];
  if (carbonConf !== undefined) {
    if (databases.length > 1) throw new UsageError('--carbon-conf takes one --db');
    const warn = (text: string): void => console.error(`plumbago: warning: ${text}`);
    console.log(
      await withDatabase(values, { db: databases[0]! }, ({ keys, client }) =>
        carbonConfig(keys, carbonConf, client, warn),
      ),
    );
    return 0;
  }
  const sections: string[][] = [];
  for (const db of databases) {
    // The same path in two databases would be aggregated into one.
    sections.push(
      await withDatabase(values, { db, ...(databases.length > 1 && { prefix: asNode(db) }) }, sectionLines),
    );
  }
  console.log(configText(sections));
  if (connectionKeys(values, databases[0]!).keys.pass)
    console.error('The config reads the password from INFLUX_PASSWORD: set it wherever Plumbago runs.');
  return 0;
}

interface Database {
  readonly keys: ReturnType<typeof connectionKeys>['keys'];
  readonly settings: SectionSettings;
  readonly client: InfluxClient;
}

async function withDatabase<Result>(
  values: Values<typeof options>,
  own: { readonly db: string; readonly prefix?: string },
  use: (database: Database) => Promise<Result>,
): Promise<Result> {
  const { keys: connection, env } = connectionKeys(values, own.db);
  const keys = { ...connection, ...own };
  const [settings] = parseConfig(stringify({ influxdb: keys }), undefined, env).config.finder.sections;
  const client = new InfluxClient(settings!.connection, SILENT);
  try {
    return await use({ keys, settings: settings!, client });
  } catch (error) {
    throw new Error([messageOf(error), await fixFor(error, client)].filter(Boolean).join('\n'), { cause: error });
  } finally {
    client.close();
  }
}

/** Secrets are named, never printed. */
function connectionKeys(values: Values<typeof options>, db: string) {
  const { INFLUXDB_URL = 'http://localhost:8086', INFLUX_PASSWORD, INFLUX_TOKEN } = process.env;
  let url: URL;
  try {
    url = readUrl(values.url ?? INFLUXDB_URL);
  } catch (error) {
    throw new UsageError(`--url ${messageOf(error)}`);
  }
  const user = values.user ?? decodeURIComponent(url.username);
  const password = url.password ? decodeURIComponent(url.password) : INFLUX_PASSWORD;
  if (user && password === undefined) throw new UsageError('--user needs its password in INFLUX_PASSWORD');
  const keys = {
    url: baseUrl(url),
    db,
    user: user || undefined,
    pass: user ? '${INFLUX_PASSWORD}' : undefined,
    token: !user && INFLUX_TOKEN ? '${INFLUX_TOKEN}' : undefined,
    ca_file: values['ca-file'] && resolve(values['ca-file']),
    verify_ssl: values.insecure ? false : undefined,
  };
  return { keys, env: { ...process.env, INFLUX_PASSWORD: password } };
}

const comment = (lines: readonly string[]): string[] => lines.map((line) => `# ${printable(line)}`.trimEnd());
const yaml = (value: object): string[] => stringify(value, { lineWidth: 0 }).trimEnd().split('\n');

/** The keys that the data calls for, each followed by an empty line. */
async function settingLines(client: InfluxClient, { index }: Suggestion): Promise<string[]> {
  const lines: string[] = [];
  const intervals = await suggestIntervals(client, index, wallClock());
  if (Object.keys(intervals).length > 0) {
    const why = 'Each point of a statsd counter stands for one flush, however seldom it is sent. Match flushInterval.';
    lines.push(...comment([why]), ...yaml({ intervals }), '');
  }
  const { series } = index.facts;
  const live = await countLiveSeries(client, index, wallClock());
  if (live && live < series / 2) {
    const idle = formatDuration(IDLE_AFTER);
    const why = `${series - live} of ${series} series have had no point for ${idle}. To leave them out of finds and globs, add:`;
    lines.push(...comment([why, `hide_idle: ${idle}`]), '');
  }
  const rollups = await suggestRollups(client);
  if (rollups.length > 0) {
    const why =
      'For long ranges, add this and run "plumbago rollups apply". "plumbago rollups plan" estimates its disk.';
    const list = stringify(rollups, { lineWidth: 0, collectionStyle: 'flow', flowCollectionPadding: false }).trim();
    lines.push(...comment([why, `rollups: ${list}`]), '');
  }
  return lines;
}

async function sectionLines({ keys, settings, client }: Database): Promise<string[]> {
  const suggestion = await whileListing(keys.db, (progress) => suggestTemplates(client, settings, progress));
  const { index, unsurveyed } = suggestion;
  const { series, paths } = index.facts;
  const shared = (await findCollisions([{ client, index, policies: [undefined] }])).examples.map((text) => `  ${text}`);
  for (const { text, fix } of await policyWarnings(client, settings, await readPolicies(client))) {
    console.error(printable(`${text} ${fix}`));
  }
  return [
    ...yaml(keys),
    '',
    ...templateLines(suggestion),
    '',
    ...(await settingLines(client, suggestion)),
    ...comment([
      `${counted(series, 'series', 'series')} with ${unsurveyed > 0 ? 'at least ' : ''}${counted(paths, 'path')}${paths > 0 ? ', such as:' : ' so far.'}`,
    ]),
    ...comment(samplePaths(index).map((path) => `  ${path}`)),
    ...comment(shared.length > 0 ? ['No template keeps these apart; seriesByTag does:', ...shared] : []),
  ];
}

function configText(sections: readonly string[][]): string {
  const asItem = (line: string, i: number): string => line && `${i === 0 ? '- ' : '  '}${line}`;
  const section = sections.length > 1 ? sections.flatMap((lines) => [...lines.map(asItem), '']) : sections[0]!;
  const cache = [
    'cache:',
    '  # Beside this file, so that a restart forgets nothing. For a service, name one such as /var/cache/plumbago.',
    '  dir: plumbago-cache',
    '  # A dashboard that was opened within this time opens as fast as it refreshes.',
    '  keep_warm: 3d',
  ];
  const heading = comment(['Save this as graphite-api.yaml, then run: plumbago serve --config graphite-api.yaml']);
  return [...heading, 'influxdb:', ...section.map((line) => line && `  ${line}`), ...cache].join('\n');
}

function templateLines({ measurements, general }: Suggestion): string[] {
  if (general.length === 0)
    return comment(['No series has tags, so each measurement’s name is its path and no template is needed.']);
  const items = [
    ...measurements.flatMap(({ measurement, templates, leftOut }) => [
      ...comment(leftOut.length > 0 ? [`${measurement}: left out ${leftOut.join(', ')}`] : []),
      ...yaml(templates),
    ]),
    ...comment(['Any other measurement. "tags" is all of a series’ other tags, in key order.']),
    ...yaml(general),
  ];
  const advice = [
    'The tags that are left out only describe today’s series, and seriesByTag still has them. Series that come to',
    'differ in those alone share a path: "plumbago check" lists them.',
  ];
  return [
    ...comment(['A series takes the first template whose filter and tags fit it.']),
    ...comment(measurements.some(({ leftOut }) => leftOut.length > 0) ? advice : []),
    'templates:',
    ...items.map((line) => `  ${line}`),
  ];
}

/** One path of each of the first few measurements. */
function samplePaths(index: Suggestion['index']): string[] {
  const byGroup = new Map<number, string>();
  const wanted = Math.min(SAMPLES, index.arrays.groupName.length);
  for (const { path, hits } of allLeaves([index])) {
    const group = index.arrays.seriesGroup[hits[0]!.series]!;
    if (!byGroup.has(group) && byGroup.set(group, path).size === wanted) break;
  }
  return [...byGroup.values()];
}

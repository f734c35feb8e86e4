import type { z } from 'zod';
import { AGGREGATIONS, type Fill } from '../../finder/settings.js';
import { parseTemplate } from '../../finder/templates/index.js';
import { messageOf } from '../../src/base/failure.js';
import { compileRegex } from '../../src/graphite/regex/python-regex.js';
import { logLevel } from './logging.js';
import {
  anything,
  blankOr,
  duration,
  flag,
  integer,
  list,
  name,
  number,
  oneOf,
  oneOrTable,
  plain,
  scalar,
  seconds,
  section,
  table,
  text,
  toNumber,
} from './values.js';

const URL_KIND = 'a URL such as http://localhost:8086';

export function readUrl(value: string): URL {
  const url = URL.canParse(value.trim()) ? new URL(value.trim()) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new Error(`must be ${URL_KIND}`);
  if (url.search || url.hash)
    throw new Error('must have no "?" or "#"; the database and password have keys of their own');
  return url;
}

/** Without credentials, and without a slash at the end. */
export function baseUrl({ origin, pathname }: URL): string {
  return origin + pathname.replace(/\/+$/, '');
}

const url = () => scalar(URL_KIND, readUrl);

/** `host`, `host:port`, `[::1]:port` or a bare IPv6 address. */
function readAddress(value: string) {
  const match = /^\[([\da-f:.]+)\](?::(\d+))?$|^([\w.-]+)(?::(\d+))?$|^((?:[\da-f.]*:){2,}[\da-f.]*)$/i.exec(
    value.trim(),
  );
  const host = match?.[1] ?? match?.[3] ?? match?.[5];
  const port = match?.[2] ?? match?.[4];
  if (!host || Number(port) > 65_535) throw new Error('must be a host, with or without a port');
  return { host, port: port === undefined ? undefined : Number(port) };
}

const address = () => scalar('a host, with or without a port', readAddress);

/** InfluxGraph's memcached client also takes `unix:/path`, `inet:host:port` and `inet6:[address]:port`. */
const memcachedAddress = () =>
  scalar('a host, with or without a port, or unix:/path', (value) => {
    const [, path] = /^unix:(.+)$/.exec(value.trim()) ?? [];
    if (path !== undefined) return { path };
    const { host, port = 11_211 } = readAddress(value.trim().replace(/^inet6?:(?!\d+$)/, ''));
    return { host, port };
  });

const checked = (kind: string, check: (value: string) => unknown) =>
  scalar(kind, (value) => {
    check(value);
    return value;
  });

const regex = () => checked('a regular expression', compileRegex);

/** `average` is carbon's word for `mean`. */
const aggregationFunction = () =>
  plain(`one of ${AGGREGATIONS.join(', ')}`, (value) => {
    const word = value.toLowerCase();
    return word === 'average' ? 'mean' : AGGREGATIONS.find((each) => each === word);
  });

/** InfluxGraph takes these, and then every query that uses them fails. */
const UNWORKABLE = ['percentile', 'top', 'bottom', 'sample', 'distinct'];

/** InfluxGraph starts without an entry that it cannot read, so we do. */
function unreadableAggregation(pattern: string, aggregation: unknown): string | undefined {
  const word = String(aggregation).toLowerCase();
  if (![...AGGREGATIONS, ...UNWORKABLE, 'average'].includes(word)) {
    return `is ignored: ${JSON.stringify(aggregation)} is not one of ${AGGREGATIONS.join(', ')}`;
  }
  try {
    compileRegex(pattern);
    return undefined;
  } catch (error) {
    return `is ignored: ${messageOf(error)}`;
  }
}

const fill = () =>
  plain(
    'null, none, previous, last_known, linear or a number',
    (value): Fill | undefined =>
      (['null', 'none', 'previous', 'last_known', 'linear'] as const).find((word) => word === value.toLowerCase()) ??
      toNumber(value),
  );

const prefix = () =>
  plain('dotted nodes with no wildcard or space', (value) => {
    const nodes = value.replace(/\.$/, '');
    return nodes === '' || nodes.split('.').every((node) => /^[^\s*?[\]{};]+$/.test(node)) ? nodes : undefined;
  });

const keep = () =>
  scalar('a duration of 1 h or more, or forever', (value) => {
    if (/^(?:forever|inf)$/i.test(value)) return undefined;
    const seconds = duration(3600).safeParse(value);
    if (!seconds.success) throw new Error(seconds.error.issues[0]!.message);
    return seconds.data;
  });

const unused = () => anything().optional().describe('InfluxGraph’s. Accepted, and not needed.');

const rollup = section({
  every: duration().describe('The interval of its points.'),
  keep: keep().optional().describe('How long a managed rollup is kept. Unset: for ever.'),
  db: name().optional().describe('Another database or bucket on the same server that holds it. Unset: the section’s.'),
  measurements: list(name())
    .optional()
    .describe('The only measurements that a managed rollup holds. In a name, `*` stands for any text. Unset: all.'),
  policy: name()
    .optional()
    .describe('The retention policy of a rollup that something else fills. Unset: Plumbago manages it.'),
  aggregations: list(oneOf(AGGREGATIONS))
    .optional()
    .describe('With `policy`, or with `db` for its default policy: what a rollup of others holds. Unset: `[mean]`.'),
  measurement: name()
    .optional()
    .describe(
      'With `policy`: its measurements’ names, in which `{measurement}`, `{field}` and `{aggregation}` are replaced. Unset: `{measurement}`.',
    ),
  field: name().optional().describe('With `policy`: its fields’ names, likewise. Unset: `{field}`.'),
  raw_measurement: name()
    .optional()
    .describe('With `policy`: the only raw measurement that it stands for. Needed if no name holds `{measurement}`.'),
  raw_field: name().optional().describe('With `policy`: the only raw field, likewise.'),
}).superRefine((value, context) => {
  const isDeclared = value.policy !== undefined || (value.db !== undefined && value.aggregations !== undefined);
  const misplaced = isDeclared
    ? (['keep', 'measurements'] as const)
    : (['aggregations', 'measurement', 'field', 'raw_measurement', 'raw_field'] as const);
  for (const key of misplaced.filter((each) => value[each] !== undefined)) {
    const message = isDeclared
      ? 'cannot go with a policy that is not ours to change'
      : `needs policy beside it${key === 'measurement' ? '. To limit a managed rollup, write "measurements"' : ''}`;
    context.addIssue({ code: 'custom', path: [key], message });
  }
  if (value.measurements?.length === 0) {
    context.addIssue({ code: 'custom', path: ['measurements'], message: 'is empty. Leave it out to roll up all' });
  }
  const names = `${value.measurement ?? '{measurement}'} ${value.field ?? '{field}'}`;
  for (const key of ['measurement', 'field'] as const) {
    if (names.includes(`{${key}}`) || value[`raw_${key}`] !== undefined) continue;
    const message = `needs {${key}} in it, or raw_${key} beside it, to tell which raw data it stands for`;
    context.addIssue({ code: 'custom', path: [key], message });
  }
  if (new Set(value.aggregations).size > 1 && !names.includes('{aggregation}')) {
    context.addIssue({
      code: 'custom',
      path: ['aggregations'],
      message: 'lists several, so a name needs {aggregation}',
    });
  }
});

const memcache = section({
  host: blankOr(list(memcachedAddress())).describe(
    'memcached servers, shared as a second cache level: `host`, `host:port`, `inet6:[address]:port` or `unix:/path`. The port defaults to 11211.',
  ),
  max_value: number(0.001, 1024).prefault('1').describe('memcached’s largest item, in MiB.'),
  ttl: anything().optional().describe('InfluxGraph’s. Accepted; `cache.ttl` decides.'),
  series_loader_mutex_key: unused(),
  fields_key: unused(),
});

export const influxdbSection = section(
  {
    url: url()
      .optional()
      .describe('Instead of `host`, `port` and `ssl`; it may have a base path. With none of the four: `INFLUXDB_URL`.'),
    host: address().optional().describe('Unset: `localhost`.'),
    port: integer(1, 65_535).optional().describe('Unset: 8086.'),
    ssl: flag().optional().describe('Use HTTPS. Unset: false.'),
    replicas: list(url()).prefault([]).describe('Further servers that hold the same data, tried in order.'),
    db: name().optional().describe('The database. Unset: `INFLUXDB_DB`, else `graphite`.'),
    user: text().optional().describe('Unset: the one in `url`, else `root`.'),
    pass: text().optional().describe('Unset: the one in `url`, else `root`.'),
    token: text().optional().describe('For InfluxDB 2 and 3, instead of `user` and `pass`.'),
    version: integer(1, 3).optional().describe('InfluxDB’s major version. Unset: it is detected.'),
    ca_file: name().optional().describe('A PEM file of the certificates to trust.'),
    verify_ssl: flag().prefault('true').describe('Check the server’s certificate.'),
    prefix: prefix().prefault('').describe('Leading nodes for this section’s paths.'),
    templates: list(checked('a template', parseTemplate))
      .prefault([])
      .describe('`[filter] template [tag=value,…]`: how series become paths.'),
    separator: text().prefault('.').describe('Joins the parts of a measurement, as in InfluxDB’s Graphite input.'),
    storage_schemas: name()
      .optional()
      .describe('Carbon’s `storage-schemas.conf`. Each path then has the steps that whisper would give it.'),
    storage_aggregation: name()
      .optional()
      .describe(
        'Carbon’s `storage-aggregation.conf`, with `storage_schemas`. Unset: `average`, with an `xFilesFactor` of 0.5.',
      ),
    deltas: table('mapping: longest range to step', duration(), duration())
      .optional()
      .describe(
        'The step for each length of range, which is raised to a multiple of each series’ interval. Unset: built-in steps.',
      ),
    intervals: table('mapping: path regex to duration', regex(), duration())
      .optional()
      .describe(
        'How long each of a path’s points holds. A longer distance is a gap. Unset: judged by the points near it. The first match wins.',
      ),
    aggregation_functions: table(
      'mapping: path regex to function',
      regex(),
      aggregationFunction(),
      unreadableAggregation,
    )
      .optional()
      .describe(
        `The first match wins, else mean (or average). Functions: ${AGGREGATIONS.join(', ')}. Unset: paths that end in \`.min\`, \`.max\`, \`.last\` or \`.sum\` use that.`,
      ),
    retention_policies: table('mapping: step to policy', duration(), name())
      .optional()
      .describe('The policy of the smallest key at or above the step, else of the largest.'),
    policies: list(name())
      .prefault([])
      .describe('Retention policies of raw data that are read as one. Unset: the default policy.'),
    fill: oneOrTable('a fill, or a mapping: path regex to fill', regex(), fill())
      .optional()
      .describe(
        'What a gap is drawn as: null, none, previous, last_known, linear or a number. The first match wins. Unset: null. `last_known` is `previous`, starting from the last point before the range.',
      ),
    rollups: list(rollup).prefault([]).describe('Downsampled copies of the data.'),
    rollup_upkeep: flag().optional().describe('Instead of the file’s `rollup_upkeep`, for this section.'),
    memcache: memcache.optional().describe('The shared cache.'),
    reindex_interval: seconds(0)
      .prefault('900')
      .describe('The longest wait between two scans for new metrics. Scans that are cheap come every 10 s.'),
    scan_interval: duration()
      .optional()
      .describe(
        'The shortest wait between two scans, for an InfluxDB that bills by the query. Unset: 10 s, or 2 min on InfluxDB 3.',
      ),
    hide_idle: duration()
      .optional()
      .describe('Leave out of finds and globs the series that were silent for this long before the range began.'),
    log_file: blankOr(name()).describe('Write the log here instead of to standard output.'),
    log_level: blankOr(logLevel()).describe('Unset: `logging`’s level, else info.'),
    loader_limit: unused(),
    series_loader_interval: unused(),
    loader_startup_block: unused(),
    index_lock_file: unused(),
  },
  { keepEmpty: ['aggregation_functions'] },
);

export type InfluxdbSection = z.output<typeof influxdbSection>;

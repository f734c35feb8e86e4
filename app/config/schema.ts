import type { z } from 'zod';
import { DEFAULT_LIMITS } from '../../src/base/budget.js';
import { isTimeZone } from '../../src/graphite/time/parse-time.js';
import { authSchema } from './auth.js';
import { influxdbSection } from './influxdb-schema.js';
import { hostName, publicUrl, subnet } from './sites.js';
import { tasksSchema } from './tasks/schema.js';
import { tlsSchema } from './tls.js';
import {
  anything,
  blankOr,
  duration,
  flag,
  integer,
  list,
  name,
  number,
  plain,
  scalar,
  seconds,
  section,
  table,
  text,
} from './values.js';

const REPLACED_FINDERS =
  /^(?:influxgraph(?:\.classes\.finder)?|graphite_influxdb(?:\.classes\.finder)?)\.InfluxDBFinder$/i;
const BUILT_IN_FUNCTIONS = /^graphite_api\.functions\.(?:Series|Pie)Functions$/;

const finder = () =>
  scalar('a finder’s Python name', (value) => {
    if (REPLACED_FINDERS.test(value)) return value;
    throw new Error(`${value} cannot be replaced: Plumbago reads InfluxDB only, as influxgraph.InfluxDBFinder does`);
  });

const plugin = () =>
  scalar('a JavaScript file', (value) => {
    if (BUILT_IN_FUNCTIONS.test(value)) return undefined;
    if (/\.[cm]?[jt]s$/.test(value)) return value;
    throw new Error(`${value} is not a JavaScript file. Python functions must be written again with defineFunction`);
  });

const limit = (value: number, max?: number) => integer(1, max).prefault(String(value));

/** Much deeper calls would overflow the stack. */
const MAX_DEPTH = 1000;

const limits = section({
  target_bytes: limit(DEFAULT_LIMITS.targetBytes, 2 ** 26).describe(
    'The length of one target, glob or tag expression. A whole request may be four times as long, plus 1 MiB.',
  ),
  depth: limit(DEFAULT_LIMITS.depth, MAX_DEPTH).describe('How deep calls may nest.'),
  series: limit(DEFAULT_LIMITS.series).describe('Series in one request.'),
  points: limit(DEFAULT_LIMITS.points).describe(
    'Points in one request, generated ones and look-backs included. One series that a function reads may have a tenth of this, or 5 million if that is more.',
  ),
  timeout: seconds(0.001, 86_400)
    .prefault(String(DEFAULT_LIMITS.timeout))
    .describe('Seconds for one request, from its arrival to its last byte.'),
  concurrency: limit(16).describe(
    'Renders that run at once. Each section, reading events and writing events have this many of their own.',
  ),
  queue: integer(0).prefault('1000').describe('Those that may wait for their turn.'),
  memory_mb: integer(1, 2 ** 30)
    .optional()
    .describe(
      'MiB for all of the server’s processes together. Unset: the container’s limit, else the machine’s memory.',
    ),
});

const cache = section({
  size_mb: number(0, 1_000_000)
    .prefault('256')
    .describe(
      'The in-process cache, in MiB. 0 switches it off. All workers’ caches together get at most a sixth of `limits.memory_mb`.',
    ),
  dir: blankOr(name()).describe(
    'A folder on a local disk, for a cache that the workers share and that outlives a restart.',
  ),
  disk_mb: number(0, 1_000_000).prefault('4096').describe('The most that the cache in `dir` takes, in MiB.'),
  ttl: duration(0)
    .prefault('900')
    .describe('The longest that cached points are used unchecked, and so that a late write can go unseen.'),
  settle: duration(0).prefault('300').describe('Points newer than this are fetched again by each request.'),
  keep_warm: duration(0)
    .prefault('0')
    .describe('Go on renewing what was asked for within this time, such as `3d`. 0: only what is in use.'),
  recent: seconds(0, 3600)
    .prefault('0')
    .describe('Seconds for which requests share the points that are newer than `settle`.'),
});

const eventSource = section({
  measurement: name().describe('Each of its points is an event.'),
  db: name().optional().describe('Its database, on the first section’s server. Unset: that section’s.'),
  policy: name().optional().describe('Its retention policy. Unset: the default one.'),
  what: name().describe('The field that is `what`. A point without it is skipped.'),
  data: name().optional().describe('The field that is `data`.'),
  tags: list(name()).prefault([]).describe('The InfluxDB tags whose values are the event’s tags.'),
  add_tags: list(name()).prefault([]).describe('Tags that all its events get.'),
  filter: table(
    'tag: value or list',
    name(),
    list(text()).refine((values) => values.length > 0, 'needs a value'),
  )
    .optional()
    .describe('Only points that have one of the values of each of these tags.'),
});

const events = section({
  db: name().prefault('plumbago_events').describe('The database that holds events, on the first section’s server.'),
  limit: limit(200_000).describe('Events in one reply of `/events/get_data`.'),
  sources: list(eventSource).prefault([]).describe('Existing measurements to show as read-only events.'),
});

const empty = () => new Map();

/** The whole config file. To add a key: declare it here, and hand it on in `config.ts`. */
export const configSchema = section({
  finders: list(finder()).optional().describe('Accepted for InfluxGraph’s sake. Any other finder is an error.'),
  time_zone: plain('a time zone such as Europe/Berlin', (value) => (isTimeZone(value) ? value : undefined))
    .optional()
    .describe('For dates in requests, CSV and charts. Unset: the machine’s.'),
  search_index: blankOr(name()).describe('A file for the index’s snapshot, so that a restart is ready at once.'),
  allowed_origins: list(name())
    .prefault([])
    .describe('Sites whose pages may call the API: `host`, `host:port`, a whole origin, or `*`.'),
  open_cors: flag()
    .optional()
    .describe('Let any site’s pages read, though not write. Unset: `PLUMBAGO_OPEN_CORS`, else false.'),
  public_url: publicUrl()
    .optional()
    .describe(
      'Where users reach the server, if that is through a proxy. Its origin is the pages’ own, and links use it.',
    ),
  allowed_hosts: list(hostName())
    .prefault([])
    .describe('Further names by which requests without credentials may address the server, or `*`.'),
  trusted_proxies: list(subnet())
    .prefault(['127.0.0.0/8', '::1'])
    .describe('Proxies whose `X-Forwarded-For` names the client in the log. Unset: those on loopback.'),
  keep_alive: seconds(1, 86_400)
    .prefault('120')
    .describe('Seconds for which an idle connection stays open. Keep it above your proxy’s; Grafana’s is 90.'),
  functions: list(plugin())
    .prefault([])
    .describe('Modules of custom functions. graphite-api’s two built-in Python names are accepted.'),
  workers: integer(1, 1024)
    .prefault('1')
    .describe('Processes that serve. The cache size and the limits, but for `memory_mb`, are for each.'),
  logging: anything()
    .optional()
    .describe(
      'Python’s logging block. The level and file of its `influxgraph`, `graphite_api` or root logger are used.',
    ),
  access_log: flag().prefault('true').describe('Log each request, at level info.'),
  slow_query: seconds(0, 86_400)
    .prefault('5')
    .describe('Log a request that takes at least this many seconds, at level warning.'),
  influxdb: list(influxdbSection)
    .refine((sections) => sections.length > 0, 'must have at least one section')
    .prefault(empty)
    .describe('Where the data is: one section, or a list of them that form one tree.'),
  rollup_upkeep: flag().optional().describe('Whether `serve` keeps up the managed rollups. Unset: true.'),
  cache: cache.prefault(empty).describe('The cache of points.'),
  events: events.prefault(empty).describe('Where events are kept.'),
  auth: authSchema.optional().describe('Access control. Unset: none.'),
  tls: tlsSchema.optional().describe('Serve HTTPS in place of HTTP. SIGHUP reads the files again.'),
  tasks: tasksSchema.optional().describe('Alerts and other TICKscript tasks. Unset: they are off.'),
  limits: limits.prefault(empty).describe('What one request, and all of them at once, may use.'),
});

export type ConfigFile = z.output<typeof configSchema>;

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { loadConfig, parseConfig } from '../../../app/config/config.js';
import { temporaryConfig } from '../../support/plumbago-process.mjs';

const parse = (yaml: string, env = {}) => parseConfig(yaml, '/conf/g.yaml', env);
const sectionOf = (yaml: string, env = {}) => parse(`influxdb: ${yaml}`, env).config.finder.sections[0];

function errorOf(yaml: string, env = {}): string {
  try {
    parse(yaml, env);
  } catch (error) {
    return (error as Error).message;
  }
  throw new Error('The config was accepted');
}

const INFLUXGRAPH = String.raw`# Every key that InfluxGraph reads, café included
search_index: index
finders:
  - influxgraph.InfluxDBFinder
functions:
  - graphite_api.functions.SeriesFunctions
  - graphite_api.functions.PieFunctions
time_zone: Europe/Berlin
influxdb:
  host: db.example.org
  port: 8087
  ssl: true
  user: reader
  pass: 0123
  db: metrics
  log_file: logs/finder.log
  log_level: warning
  templates:
    - "*.cpu. host.measurement.cpu.field*"
    - host.measurement*
  memcache:
    host: localhost
    ttl: 60
    max_value: 2
    series_loader_mutex_key: a
    fields_key: b
  aggregation_functions:
    \.peak$ : max
    500 : sum
    404 : count
  deltas:
    86400 : 30
    3600 : 1
  retention_policies:
    1800: 30m
    300: default
  fill: null
  loader_limit: 1000
  series_loader_interval: 900
  loader_startup_block: false
  index_lock_file: /tmp/lock
  reindex_interval: 60
`;

describe('an InfluxGraph config', () => {
  it('keeps its meaning', () => {
    const { config, warnings } = parse(INFLUXGRAPH);
    expect(warnings).toEqual([]);
    expect(config).toMatchObject({
      timeZone: 'Europe/Berlin',
      plugins: [],
      log: { level: 'warn', file: '/conf/logs/finder.log' },
    });
    expect(config.finder).toEqual({
      snapshotFile: '/conf/index',
      cache: { bytes: 256 * 2 ** 20, ttl: 900, settle: 300, keepWarm: 0, recent: 0 },
      sections: [
        {
          connection: {
            urls: ['https://db.example.org:8087'],
            db: 'metrics',
            user: 'reader',
            password: '0123',
            verifySsl: true,
          },
          prefix: '',
          separator: '.',
          templates: ['*.cpu. host.measurement.cpu.field*', 'host.measurement*'],
          memcached: { servers: [{ host: 'localhost', port: 11211 }], maxValueBytes: 2 * 2 ** 20 },
          aggregations: [
            ['\\.peak$', 'max'],
            ['500', 'sum'],
            ['404', 'count'],
          ],
          deltas: [
            [3600, 1],
            [86400, 30],
          ],
          retentionPolicies: [
            [300, 'default'],
            [1800, '30m'],
          ],
          intervals: [],
          policies: [],

          isFromInfluxGraph: true,
          fill: [],
          reindexInterval: 60,
          rollups: [],
        },
      ],
    });
  });

  it('needs only its two lines', () => {
    const [section] = parse('finders:\n  - influxgraph.InfluxDBFinder').config.finder.sections;
    expect(section.connection).toEqual({
      urls: ['http://localhost:8086'],
      db: 'graphite',
      user: 'root',
      password: 'root',
      verifySsl: true,
    });
    expect([section.deltas, section.aggregations, section.memcached]).toEqual([undefined, undefined, undefined]);
  });

  it.each(['{}', 'null'])('has no default aggregations when they are %s', (value) => {
    expect(sectionOf(`{aggregation_functions: ${value}}`).aggregations).toEqual([]);
  });

  it.each([
    'search_index: ""',
    'influxdb: {log_file: "", log_level: "", memcache: {host: ""}}',
    'logging: {formatters: {plain: {style: $, format: "${asctime} ${message}"}}}',
    'influxdb: {reindex_interval: 900.0}',
    'limits: {timeout: 1m}\nslow_query: 5s',
  ])('reads %j as the defaults', (yaml) => {
    expect(parse(yaml)).toMatchObject({ warnings: [] });
    expect(parse(yaml).config).toEqual(parse('{}').config);
  });

  it('spells origins as browsers send them', () => {
    const { config } = parse('allowed_origins: ["https://A.example:443/grafana", "b.example, c.example:3000"]');
    expect(config.allowedOrigins).toEqual(['https://a.example', 'b.example', 'c.example:3000']);
  });

  it('starts, with warnings, on what InfluxGraph starts on', () => {
    const { config, warnings } = parse(
      'whisper: {}\ncache: {type: redis}\ninfluxdb:\n  db: a\n  db: b\n  colour: red\n  aggregation_functions:\n    x: avg\n    (: sum\n    y: max\n',
    );
    expect(config.finder.sections[0]).toMatchObject({ connection: { db: 'b' }, aggregations: [['y', 'max']] });
    expect(warnings.toSorted()).toEqual([
      expect.stringMatching(/^\/conf\/g.yaml:1: whisper is ignored/),
      expect.stringMatching(/:2: cache.type is ignored: it is for graphite-api/),
      expect.stringMatching(/:5: influxdb.db is set twice/),
      expect.stringMatching(/:6: influxdb.colour is ignored: it is not a known key/),
      expect.stringMatching(/:8: influxdb.aggregation_functions.x is ignored: "avg"/),
      expect.stringMatching(/:9: influxdb.aggregation_functions.\( is ignored/),
    ]);
  });

  it('gives its level and file from Python’s logging block', () => {
    const block =
      'logging: {version: 1, handlers: {f: {filename: /log/a}}, loggers: {graphite_api: {level: DEBUG, handlers: [f]}}}';
    expect(parse(block).config.log).toMatchObject({ level: 'debug', file: '/log/a' });
  });
});

describe('a file as people save it', () => {
  const { file, dir, remove } = temporaryConfig(INFLUXGRAPH);
  const clean = loadConfig(file, {});
  afterAll(remove);

  it.each([
    ['a byte-order mark', `\uFEFF${INFLUXGRAPH}`],
    ['CRLF', INFLUXGRAPH.replaceAll('\n', '\r\n')],
    ['CR', INFLUXGRAPH.replaceAll('\n', '\r')],
    ['UTF-16LE', Buffer.from(`\uFEFF${INFLUXGRAPH}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\uFEFF${INFLUXGRAPH}`, 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(INFLUXGRAPH, 'latin1')],
    ['quoted numbers', INFLUXGRAPH.replace(/(?<= )\d+(?= :|:|$)/gm, '"$&"')],
    ['Python’s spellings', INFLUXGRAPH.replace('true', 'True').replace('false', 'False').replace('null', 'None')],
    ['yes for true', INFLUXGRAPH.replace('true', 'yes')],
  ])('is the same with %s', (_, contents) => {
    writeFileSync(file, contents);
    expect(loadConfig(undefined, { GRAPHITE_API_CONFIG: file })).toEqual({ ...clean, texts: expect.any(Map) });
  });

  it.each([
    ['a value in Windows-1252', Buffer.from('influxdb:\n  db: café\n', 'latin1'), 2],
    ['Windows-1252 after a # in quotes', Buffer.from('influxdb:\n  passw: "ab #café"\n', 'latin1'), 2],
    ['UTF-16 without its byte-order mark', Buffer.from('influxdb: {}\n', 'utf16le'), 1],
  ])('is refused with %s', (_, contents, line) => {
    writeFileSync(file, contents);
    expect(() => loadConfig(file, {})).toThrow(`is not valid UTF-8 in line ${line}. Save it as UTF-8`);
  });

  it('reads ca_file beside it', () => {
    writeFileSync(join(dir, 'ca.pem'), '-----BEGIN CERTIFICATE-----');
    writeFileSync(file, 'influxdb: {ca_file: ca.pem}');
    expect(loadConfig(file, {}).config.finder.sections[0].connection.ca).toBe('-----BEGIN CERTIFICATE-----');
  });

  it('must exist if it is named', () => {
    expect(() => loadConfig(join(dir, 'absent.yaml'), {})).toThrow(/Cannot read the config.*absent.yaml/);
  });
});

describe('our own keys', () => {
  it('take a list of sections, with merged keys', () => {
    const { config } = parse('influxdb:\n- &first {host: "::1", db: a, prefix: dc1.}\n- {<<: *first, db: b}');
    expect(config.finder.sections.map(({ connection: { urls, db }, prefix }) => [urls[0], db, prefix])).toEqual([
      ['http://[::1]:8086', 'a', 'dc1'],
      ['http://[::1]:8086', 'b', 'dc1'],
    ]);
  });

  it('move credentials out of URLs', () => {
    expect(sectionOf('{url: "https://me:p%40ss@a/base/", replicas: "http://b:1"}').connection).toMatchObject({
      urls: ['https://a/base', 'http://b:1'],
      user: 'me',
      password: 'p@ss',
    });
    expect(sectionOf('{token: t}').connection).not.toHaveProperty('user');
  });

  it('take both kinds of rollup', () => {
    expect(
      sectionOf('{rollups: [{every: 5m, keep: 90d}, {every: 1d, keep: forever}, {every: 1h, policy: hourly}]}').rollups,
    ).toEqual([
      { every: 300, keep: 7_776_000 },
      { every: 86_400 },
      { every: 3600, policy: 'hourly', aggregations: ['mean'], measurement: '{measurement}', field: '{field}' },
    ]);
  });

  it('take memcached servers with and without ports', () => {
    expect(sectionOf('{memcache: {host: ["a:1", "[::1]:2", b]}}').memcached!.servers).toEqual([
      { host: 'a', port: 1 },
      { host: '::1', port: 2 },
      { host: 'b', port: 11211 },
    ]);
  });
});

describe('the environment', () => {
  const env = { INFLUXDB_URL: 'http://env:1', INFLUXDB_DB: 'envdb', P: 'None', PLUMBAGO_OPEN_CORS: '1' };

  it('fills in ${NAME} as text', () => {
    expect(sectionOf('{pass: "${P}", user: "$${P}-${Q:-q}"}', env).connection).toMatchObject({
      password: 'None',
      user: '${P}-q',
    });
  });

  it('gives defaults only where the file is silent', () => {
    expect(sectionOf('', env).connection).toMatchObject({ urls: ['http://env:1'], db: 'envdb' });
    expect(sectionOf('{host: a, db: b}', env).connection).toMatchObject({ urls: ['http://a:8086'], db: 'b' });
    expect([parse('{}', env), parse('open_cors: no', env), parse('{}')].map(({ config }) => config.openCors)).toEqual([
      true,
      false,
      false,
    ]);
  });
});

describe('a wrong config', () => {
  it.each([
    [
      'influxdb:\n  db: a\n  port: eighty',
      /^\/conf\/g.yaml:3: influxdb.port: must be a whole number from 1 to 65535, not "eighty"$/,
    ],
    [
      'influxdb:\n- db: a\n- templates:\n  - a.measurement\n  - host.region',
      /:5: influxdb\[1\].templates\[1\]: .*measurement/,
    ],
    ['influxdb:\n  deltas:\n    60: 1\n    3600: soon', /:4: influxdb.deltas.3600: must be a duration/],
    ['influxdb:\n  intervals:\n    "(": 60', /:3: influxdb.intervals.\(: /],
    ['influxdb:\n  aggregation_functions:\n    p99: percentile', /:3: .*not "percentile"/],
    ['influxdb:\n  rollups:\n  - keep: 1d', /:3: influxdb.rollups\[0\].every: is missing/],
    ['influxdb:\n  rollups: [{every: 5m, field: x}]', /field: needs policy/],
    ['influxdb:\n  host: a\n  url: http://b', /:3: influxdb.url: cannot go with host/],
    ['influxdb:\n  ca_file: absent.pem', /:2: influxdb.ca_file: cannot be read/],
    ['influxdb:\n  db: a\n\tport: 1', /:3: this line is indented with a tab/],
    ['influxdb:\n\u00a0\u00a0db: a', /:2: this line is indented with a no-break space/],
    ['influxdb:\n  db: “a”', /:2: this value has curly quotes/],
    ['influxdb:\n  templates:\n  - *.cpu host.measurement', /:3: .*in quotes/],
    ['influxdb: []', /at least one section/],
    ['\ntime_zone: Mars/Olympus', /:2: time_zone: must be a time zone/],
    ['finders: [graphite_api.finders.whisper.WhisperFinder]', /WhisperFinder cannot be replaced/],
    ['functions: [my.python.Functions]', /defineFunction/],
    ['auth: {username: a, pasword: b}', /did you mean password.*\n.*auth: needs both/],
    ['auth: {user: a, password: b}', /did you mean username/],
    ['workers: 1\n---\nworkers: 2', /:2: "---" starts a second document/],
    ['auth: {protect: all}', /auth: needs username and password, or token/],
    ['auth: {token: ""}', /auth.token: is empty/],
    ['auth:\n  token: ${ABSENT}', /:2: the environment variable ABSENT is not set/],
    ['auth: {token: ${T}}', /:1: .*put \$\{NAME\} in quotes/],
    ['just text', /:1: the file: must be a mapping/],
  ])('%j is refused with its place', (yaml, message) => expect(errorOf(yaml)).toMatch(message));

  it.each([
    'pass: *hunter2',
    'pass: !hunter2',
    'pass: |hunter2',
    'pass: "hunter2',
    'pass: "\\Uhunter2x"',
    'pass: ]hunter2',
    'pass: [hunter2]',
    'url: ftp://me:hunter2@a',
    'url: http://a?p=hunter2',
    'host: me:hunter2@a',
    'replicas: ["http://me:hunter2@b"]',
  ])('never repeats the secret in %s', (line) => {
    expect(errorOf(`influxdb:\n  ${line}\n`)).not.toContain('hunter');
  });

  it('never repeats the secret in INFLUXDB_URL', () => {
    expect(errorOf('{}', { INFLUXDB_URL: 'me:hunter2@a' })).toBe(
      'INFLUXDB_URL must be a URL such as http://localhost:8086',
    );
  });
});

import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../../app/config/config.js';
import { temporaryFolder } from '../../support/tasks.mjs';

function load(conf, more = '', env = {}) {
  const folder = temporaryFolder({ 'etc/kapacitor.conf': conf });
  onTestFinished(() => folder.remove());
  const { config, warnings } = parseConfig(
    `tasks:\n  data_dir: state\n  config: etc/kapacitor.conf\n${more}`,
    join(folder.path, 'c.yaml'),
    env,
  );
  return { ...config.tasks, warnings, folder: folder.path };
}

it('reads kapacitor.conf as it is, and names the sections that it ignores', () => {
  const tasks = load(`hostname = "k1"\r
    data_dir = "/var/lib/kapacitor"
    [http]
    bind-address = ":9092"
    [load]
    enabled = true
    dir = "load"
    [[influxdb]]
    name = "east"
    urls = ["http://u:p@east:8086/"]
    timeout = 0
    [influxdb.excluded-subscriptions]
    _kapacitor = ["autogen"]
    [slack]
    url = "http://off"
    [deadman]
    interval = "1m0s"
    [[kafka]]
    enabled = false`);
  expect(tasks.warnings).toEqual([expect.stringMatching(/ignores them: \[http\], \[kafka\]$/)]);
  expect(tasks).toMatchObject({
    hostname: 'k1',
    dataDir: join(tasks.folder, 'state'),
    loadDir: join(tasks.folder, 'etc/load'),
    clusters: [
      {
        name: 'east',
        connection: { urls: ['http://east:8086'], user: 'u', password: 'p' },
        subscriptions: { excluded: [['_kapacitor', ['autogen']]] },
      },
    ],
    receivers: { slack: [] },
    deadman: { interval: 60_000_000_000n },
  });
});

it('lets the environment override the file, and the YAML replace a section', () => {
  const env = {
    KAPACITOR_SMTP_ENABLED: 'true',
    KAPACITOR_SMTP_PASSWORD: 'p',
    KAPACITOR_INFLUXDB_0_URLS_0: 'http://other:8086',
  };
  const tasks = load(
    '[[influxdb]]\nurls = ["http://a:8086"]\n[telegram]\ntoken = "old"',
    '  telegram: {token: new}',
    env,
  );
  expect(tasks.receivers).toMatchObject({ smtp: { password: 'p', port: 25 }, telegram: { token: 'new' } });
  expect(tasks.clusters[0].connection.urls).toEqual(['http://other:8086']);
});

it("takes the first cluster that is marked as the default, else the server's own InfluxDB", () => {
  const marked = load('hostname = "k1"', '  influxdb: [{name: a}, {name: b, default: true}, {name: c, default: true}]');
  expect(marked.clusters.map(({ name }) => name)).toEqual(['b', 'a', 'c']);
  expect(marked.warnings).toEqual([expect.stringContaining('the first, b, is used')]);
  expect(load('hostname = "k1"', '  influxdb: [{name: a}]').clusters.map(({ name }) => name)).toEqual(['', 'a']);
});

it('names the line of a syntax error, and not what it holds', () => {
  expect(() => load('[smtp]\npassword = hunter2')).toThrow(/^(?!.*hunter2).*kapacitor\.conf:2: /s);
  expect(() => load('[smtp]\nport = "many"')).toThrow('smtp.port must be a whole number');
});

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { parseConfig } from '../../../app/config/config.js';

const dir = mkdtempSync(join(tmpdir(), 'plumbago-slips-'));
afterAll(() => rmSync(dir, { recursive: true }));

const parse = (yaml: string, env = {}) => parseConfig(yaml, join(dir, 'g.yaml'), env);

function withConf(conf: string, env = {}) {
  writeFileSync(join(dir, 'k.conf'), conf);
  return parse('tasks: {data_dir: state, config: k.conf}', env);
}

describe('a slip in the config', () => {
  it.each([
    ['', /:1: the file is empty/],
    ['# auth:\n\n---\n', /:1: the file is empty/],
    ['auht:\n  token: t', /:1: auht .*did you mean auth\?/],
    ['Auth:\n  token: t', /:1: Auth .*did you mean auth\?/],
    ['authentication:\n  token: t', /:1: authentication .*did you mean auth\?/],
    ['auth_token: t', /:1: auth_token .*did you mean auth\?/],
    ['tls.cert_file: a', /:1: tls.cert_file .*did you mean tls\?/],
    ['auth:\n  token: ${file:secret', /:2: this is neither/],
    ['auth:\n  token: ${FILE:secret}', /:2: this is neither/],
    ['logging:\n  version: 1\n#auth:\n  token: t', /:4: logging.token is at the wrong depth/],
    ['logging:\n  root:\n    auth: {token: t}', /:2: logging.root holds auth/],
    ['auth:\ntoken: t', /:1: auth is empty[^]*:2: token is at the wrong depth: it belongs under .*auth/],
    ['workers: 1\nauth:\n', /:2: auth is empty/],
    [
      'influxdb:\n  db: a\n  auth:\n    token: t',
      /:3: influxdb.auth is at the wrong depth: it belongs at the top level/,
    ],
    ['logging:\n  version: 1\n  auth:\n    token: t', /:3: logging.auth is at the wrong depth/],
    ['whisper:\n  directories: [a]\n  auth: {token: t}', /:3: whisper.auth is at the wrong depth/],
    ['tasks:\n  data_dir: s\n  auth: {token: t}', /:3: tasks.auth is at the wrong depth/],
    ['auth: {token: t}\nauth: {token: u, protect: writes}', /:2: auth is set twice/],
    ['auth:\n  token: t\n  colour: red', /:3: auth.colour is not a known key/],
    ['auth:\n  users:\n  - name: a\n    token: t\n    tags:\n      team: a\n      event_tags: a', /:7: .*wrong depth/],
    ['auth:\n  token: #abc\n  users: {name: a, token: t}', /:2: auth.token is empty, since "#" starts a comment/],
    ['tasks:\n  data_dir: s\n  slack:\n    channel: #ops', /:4: tasks.slack.channel is empty, since "#"/],
    ['tasks:\n  data_dir: s\n  slack: {enable: true}', /:3: tasks.slack.enable .*did you mean enabled\?/],
    ['tasks:\n  data_dir: s\nload: {dir: l}', /:3: load is at the wrong depth: it belongs under tasks/],
    ['influxdb:\n  tempaltes: []', /:2: influxdb.tempaltes .*did you mean templates\?/],
    ['influxdb:\n  database: a', /did you mean db\?/],
    ['influxdb:\n  db: a\ntemplates:\n- host.measurement', /:3: templates is at the wrong depth/],
    ['influxdb:\n  intervals:\n    a: 60\n    reindex_interval: 60', /:4: .*it belongs under influxdb/],
    ['influxdb:\n- db: a\n- prefx: b', /:3: influxdb\[1\].prefx/],
    ['public_url: graphite.example.org', /:1: public_url: must be a URL/],
    ['trusted_proxies: 10.0.0.0/33', /:1: trusted_proxies: must be an address/],
  ])('%j is an error with its line', (yaml, message) => expect(() => parse(yaml)).toThrow(message));

  it.each([
    'cache: {type: redis, redis_host: a, default_timeout: 60, key_prefix: g, threshold: 5}',
    'influxdb: {passw: a}',
    'statsd: {host: a, port: 8125}',
    'carbon: {hosts: [a], timeout: 1}',
    'templates: {default: {background: black}}',
    'cyanite: {urls: [a]}',
    'defaults: &d {host: a}\ninfluxdb: {<<: *d}',
    'tasks: {data_dir: s, pagerduty: {url: a}, influxdb: {timeout: 0, ssl-cert: a}}',
  ])('%j is none, but a warning', (yaml) =>
    expect(parse(yaml).warnings).toContainEqual(expect.stringMatching(/is ignored/)),
  );

  it.each([
    '{}',
    'auth: null',
    'influxdb:\n  log_file: #/var/log/a\n  aggregation_functions: {db: sum, token: max}',
    'auth:\n  users: {name: a, token: t, tags: {name: b}}',
  ])('%j is none at all', (yaml) => expect(parse(yaml).warnings).toEqual([]));
});

describe('a slip in kapacitor.conf', () => {
  it.each([
    ['', /k.conf:1: the file is empty/],
    ['# [load]\n', /k.conf:1: the file is empty/],
    ['[[slack]]\n  enable = true', /k.conf:2: slack.enable .*did you mean enabled\?/],
    ['[[slack]]\nurl = "a"\n[[slack]]\nurl = "b"\nchanel = "c"', /k.conf:5: slack.chanel/],
    ['hostname = "a"\n\n[slak]\nenabled = true', /k.conf:3: slak .*did you mean slack\?/],
    ['hostname = "a"\nenabled = true\ndir = "load"', /k.conf:2: enabled is at the wrong depth/],
    ['[load]\nenabled = true\nrouting-key = "a"', /k.conf:3: load.routing-key is at the wrong depth/],
    ['[[httppost]]\nendpoint = "a"\n[httppost.headers]\nalert-template = "b"', /k.conf:4: .*wrong depth/],
    ['[logging]\nlevel = "INFO"\n#[smtp]\nenabled = true', /k.conf:3: this header is commented out/],
    ['\n[load]\nenabled = true', /k.conf:2: load needs dir/],
    ['[load]\ndirectory = "a"', /k.conf:2: .*did you mean dir\?/],
    ['[smtp]\n\nport = "many"', /k.conf:3: smtp.port must be a whole number/],
  ])('%j is an error with its line', (conf, message) => expect(() => withConf(conf)).toThrow(message));

  it('is no key of Kapacitor’s, in any letter case', () => {
    const { config, warnings } = withConf(`
      [pagerduty]
      enabled = false
      [opsGenie]
      api-key = ""
      [[influxdb]]
      subscription-mode = "cluster"
      ssl-key = ""
      [influxdb.subscriptions]
      influxdb = ["autogen"]
      [smtp]
      Enabled = true
      idle-timeout = "30s"
      toTemplates = []`);
    expect(warnings).toEqual([expect.stringContaining('ignores them: [pagerduty], [opsGenie]')]);
    expect(config.tasks.receivers.smtp).toBeDefined();
  });

  it('is no empty variable, and a header can come from one', () => {
    const env = { KAPACITOR_SMTP_HOST: '', KAPACITOR_SMTP_PORT: '', KAPACITOR_HTTPPOST_0_HEADERS_Name: 'new' };
    const conf =
      '[smtp]\nenabled = true\nhost = "a"\n[[httppost]]\nendpoint = "e"\nheaders = {Name = "old", Other = "kept"}';
    expect(withConf(conf, env).config.tasks.receivers).toMatchObject({
      smtp: { host: 'a', port: 25 },
      httppost: [{ headers: { Name: 'new', Other: 'kept' } }],
    });
  });

  it('names the global handlers that we lack', () => {
    const conf = '[victorops]\nenabled = true\nglobal = true\n[[teams]]\nenabled = false\nglobal = true';
    expect(withConf(conf).config.tasks.receivers.lackingGlobals).toEqual(['victorops']);
  });
});

describe('${file:PATH}', () => {
  const password = (value: string, env = {}) =>
    parse(`influxdb:\n  pass: ${value}`, env).config.finder.sections[0].connection.password;

  it.each(['s3 ${X}#', 's3 ${X}# \n', '\uFEFFs3 ${X}#\r\n'])('reads %j as text, without its line break', (content) => {
    writeFileSync(join(dir, 'secret'), content);
    expect([password('${file:secret}'), password('${file:${DIR}/secret}', { DIR: dir })]).toEqual([
      's3 ${X}#',
      's3 ${X}#',
    ]);
  });

  it('refuses a file that is missing or empty, and can be escaped', () => {
    writeFileSync(join(dir, 'empty'), '\n');
    expect(() => password('${file:absent}')).toThrow(/:2: cannot read a secret: .*absent/);
    expect(() => password('${file:empty}')).toThrow(/:2: the secret in .*empty is empty/);
    expect([password('$${file:absent}'), password('${file:-a}')]).toEqual(['${file:absent}', 'a']);
  });
});

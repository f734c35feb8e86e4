import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { parseConfig } from '../../app/config/config.js';
import { DEMO_DB, startDemo } from '../../app/demo/demo.js';
import { selfSignedCertificate } from '../support/influx.mjs';
import { startPlumbago } from '../support/plumbago.js';
import { spawnPlumbago } from '../support/servers.mjs';
import { PAGES } from './pages.js';

const BLOCKS = PAGES.flatMap(({ blocks }) => blocks);
const inLanguage = (pattern) => BLOCKS.filter(({ language }) => pattern.test(language));

/** Every YAML block is a config of ours, but for Grafana's provisioning files and compose files. */
const CONFIGS = inLanguage(/^ya?ml$/).filter(({ code }) => !/^(?:apiVersion|services):/m.test(code));

/** Each curl command for Plumbago's usual port, up to any pipe, redirection or comment. */
const QUERIES = inLanguage(/^(?:sh|bash|shell|console)$/).flatMap(({ place, code }) =>
  [...code.replaceAll('\\\n', ' ').matchAll(/^(?:\$ )?(curl (?:'[^']*'|"(?:\\.|[^"\\])*"|[^'"|>;&#\n])*)/gm)]
    .map(([, command]) => ({ place, command }))
    .filter(({ command }) => command.includes(':8888')),
);

const dir = mkdtempSync(join(tmpdir(), 'plumbago-docs-'));
const tls = selfSignedCertificate();
let demo;
beforeAll(async () => {
  const quiet = { report: console.error, filled: () => undefined };
  demo = await startDemo({ host: '127.0.0.1', port: 0 }, quiet, new AbortController().signal);
  // A script that starts with a comment naming its file is one that a config may load.
  for (const { code } of inLanguage(/^js$/)) {
    const [, name] = /^\/\/ ([\w-]+\.mjs)\n/.exec(code) ?? [];
    if (name) writeFileSync(join(dir, name), code);
  }
}, 240_000);
afterAll(async () => {
  await demo?.stop();
  for (const each of [dir, tls.dir]) rmSync(each, { recursive: true, force: true });
});

it('finds the examples', () => {
  expect(CONFIGS.length).toBeGreaterThan(5);
  expect(QUERIES.length).toBeGreaterThan(5);
});

const without = (object, keys) => Object.fromEntries(Object.entries(object).filter(([key]) => !keys.includes(key)));

/** The same config with nothing in it that leads to another server, or to a file outside the test's folders. */
function onTheDemo(config) {
  const elsewhere = 'host port ssl replicas ca_file token memcache log_file storage_schemas storage_aggregation'.split(
    ' ',
  );
  return {
    ...without(config, ['search_index', 'cache', 'logging', 'workers', 'tls']),
    functions: [config.functions ?? []].flat().map((name) => (name.endsWith('js') ? join(dir, name) : name)),
    influxdb: [config.influxdb ?? {}].flat().map((section) => ({
      ...without(section, elsewhere),
      url: demo.influxUrl,
      db: DEMO_DB,
    })),
  };
}

describe('a config', () => {
  it.each(CONFIGS)('at $place is valid, and serves the demo’s database', async ({ code: printed }) => {
    // The guide's own test makes the files of secrets.
    const code = printed.replace(/\$\{file:([\w-]+)\}/g, (_, name) => `\${${name.replaceAll('-', '_')}}`);
    const env = Object.fromEntries([...code.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, `secret-${name}`]));
    const certificate = join(dir, 'ca.pem');
    writeFileSync(certificate, '-----BEGIN CERTIFICATE-----');
    const carbon = { storage_schemas: join(dir, 'schemas.conf'), storage_aggregation: join(dir, 'aggregation.conf') };
    writeFileSync(carbon.storage_schemas, '[all]\npattern = .\nretentions = 1m:1d\n');
    writeFileSync(carbon.storage_aggregation, '');
    const files = { ...carbon, ca_file: certificate, cert_file: tls.caFile, key_file: tls.keyFile };
    const asWritten = code.replace(
      /(?<=\b(ca_file|cert_file|key_file|storage_\w+): )[^\s,}]+/g,
      (_, key) => files[key],
    );
    expect(parseConfig(asWritten, undefined, env).warnings).toEqual([]);

    const config = onTheDemo(parse(code));
    // Only a real process resolves a custom function's import of "plumbago".
    const server = await (config.functions.length > 0 ? spawnPlumbago : startPlumbago)(stringify(config), { env });
    onTestFinished(server.stop);
    const { username, token } = config.auth ?? {};
    const secret = (text) => text.replace(/\$\{(\w+)\}/, 'secret-$1');
    const authorization = token
      ? `Bearer ${secret(token)}`
      : `Basic ${btoa(`${username}:${secret(config.auth?.password ?? '')}`)}`;
    const paths = await (await fetch(`${server.url}/metrics/index.json`, { headers: { authorization } })).json();
    expect(paths).toContainEqual(expect.stringMatching(/usage_user|stats\.gauges/));
  });
});

describe('a query', () => {
  it.each(QUERIES)('at $place is answered: $command', async ({ command }) => {
    // Whatever address it names, curl connects to the demo.
    const flags = `--silent --show-error --noproxy '*' --connect-to ::${new URL(demo.url).host}`;
    const token = demo.linkTo('').split('#token=')[1];
    const script = `TOKEN=${token}\ncurl() { command curl -q ${flags} --write-out '%{stderr}%{http_code}' "$@"; }\n${command}`;
    const { stdout, stderr } = await promisify(execFile)('sh', ['-c', script], { cwd: dir, maxBuffer: 2 ** 26 });
    expect(stderr, stdout).toMatch(/^20\d$/);
    if (!/\/(?:render|metrics|tags)/.test(command)) return;
    const [, saved] = / -o (\S+)/.exec(command) ?? [];
    const answer = saved ? readFileSync(join(dir, saved), 'utf8') : stdout;
    expect(answer).not.toMatch(/^(?:\[\])?\s*$/);
    if (answer.includes('"datapoints"')) expect(answer).toMatch(/\[-?[\d.e+-]+, ?\d+\]/);
  });
});

// Checks what Plumbago relies on against any real InfluxDB, in a scratch database that it creates and drops.
//
//   npm run test:influx -- --url URL [--token TOKEN | --user NAME --password WORD] [--db EMPTY_DATABASE]
import { parseArgs } from 'node:util';
import { runChecks } from './checks.mjs';

const text = { type: 'string' };
const { values: options } = parseArgs({ options: { url: text, token: text, user: text, password: text, db: text } });
if (!options.url) {
  console.error('Usage: npm run test:influx -- --url URL [--token TOKEN | --user NAME --password WORD] [--db NAME]');
  process.exit(2);
}
const url = options.url.replace(/\/$/, '');
const { token, user, password = '', db = `plumbago_check_${Date.now()}` } = options;

async function call(method, path, body) {
  const basic = user && `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  const authorization = token ? `Token ${token}` : basic;
  const headers = { ...(authorization && { authorization }), ...(body && { 'content-type': 'application/json' }) };
  const response = await fetch(url + path, { method, headers, body: body && JSON.stringify(body) });
  const reply = await response.text();
  if (!response.ok || reply.includes('"error"'))
    throw new Error(`${method} ${path} answered ${response.status}: ${reply}`);
  return reply.startsWith('{') ? JSON.parse(reply) : {};
}

/** One way for each major version. Each creates the database and gives the way to drop it. */
const CREATORS = [
  async () => {
    const statement = (verb) => call('POST', `/query?${new URLSearchParams({ q: `${verb} DATABASE "${db}"` })}`);
    await statement('CREATE');
    return () => statement('DROP');
  },
  async () => {
    const { buckets } = await call('GET', '/api/v2/buckets?limit=1');
    const { id } = await call('POST', '/api/v2/buckets', { orgID: buckets[0].orgID, name: db, retentionRules: [] });
    return () => call('DELETE', `/api/v2/buckets/${id}`);
  },
  async () => {
    await call('POST', '/api/v3/configure/database', { db });
    return () => call('DELETE', `/api/v3/configure/database?db=${db}`);
  },
];

async function createDatabase() {
  const failures = [];
  for (const create of CREATORS) {
    try {
      return await create();
    } catch (error) {
      failures.push(error.cause?.message ?? error.message);
    }
  }
  console.error(`No database could be created. Make an empty one and name it with --db.\n${failures.join('\n')}`);
  process.exit(2);
}

const drop = options.db ? undefined : await createDatabase();
try {
  const results = await runChecks({ url, db, token, user, password });
  for (const { name, failure } of results) console.log(failure ? `FAILED  ${name}\n${failure}` : `ok      ${name}`);
  const failed = results.filter(({ failure }) => failure).length;
  console.log(`${results.length - failed} passed, ${failed} failed`);
  process.exitCode = failed > 0 ? 1 : 0;
} finally {
  await drop?.();
}

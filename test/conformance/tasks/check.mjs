// Plays the recorded cases against a running server that speaks Kapacitor's HTTP API. See README.md.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { basename, join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { DATABASE, influxLines, loadInflux, START } from './dataset.mjs';

const USAGE = `usage: node check.mjs --url URL --influx URL [--cases DIR] [--only REGEX] [--verbose] [--record]
                      [--sink-port 21900] [--jobs 8] [--grace-ms 200] [--patience-ms 5000]`;
const RELATIVE_TOLERANCE = 1e-9;
const ZERO_TOLERANCE = 1e-12; // rounding noise around zero, where a relative bound means nothing
const TIMEOUT_MS = 30_000;
const POLL_MS = 25;
const DIFFERENCES_SHOWN = 3;
const ALERT_KEYS = ['id', 'message', 'details', 'time', 'duration', 'level', 'previousLevel', 'recoverable', 'data'];
const UNORDERED_LISTS = ['series', 'events', 'topics', 'handlers', 'tasks', 'templates'];

// Normalising

const isObject = (value) => typeof value === 'object' && value !== null;
const sortBy = (list, key) => list.toSorted((a, b) => (key(a) > key(b)) - (key(a) < key(b)));
const pick = (object, keys) =>
  Object.fromEntries(keys.filter((key) => object?.[key] !== undefined).map((key) => [key, object[key]]));
const label = (item) =>
  item?.id ??
  [
    item?.name,
    ...Object.entries(item?.tags ?? {})
      .map((tag) => tag.join('='))
      .sort(),
  ].join(',');

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Drops the keys left open, and those that are null or empty; sorts the lists whose order is free. */
function prune(value, ignore = []) {
  if (Array.isArray(value)) return value.map((item) => prune(item, ignore));
  if (!isObject(value)) return value;
  const isEmpty = (item) => item === null || (isObject(item) && Object.keys(item).length === 0);
  const order = (key, item) => (UNORDERED_LISTS.includes(key) && Array.isArray(item) ? sortBy(item, label) : item);
  return Object.fromEntries(
    Object.entries(value)
      .filter(([key, item]) => !ignore.includes(key) && !isEmpty(item))
      .map(([key, item]) => [key, order(key, prune(item, ignore))]),
  );
}

/** Sorts a group's rows within each message, and then the messages. */
const inFixedOrder = (messages) =>
  sortBy(
    messages.map((message) =>
      message.values ? { ...message, values: sortBy(message.values, JSON.stringify) } : message,
    ),
    ({ columns, values }) => JSON.stringify([values?.[0]?.[0], columns, values]),
  );

// The sink: takes httpPost's rows and alerts' events, and plays Docker Engine

const running = new Map(); // by run id
let scaling; // the one run that may use the engine

function deliver(run, key, message) {
  (run.posts[key] ??= []).push(message);
}

function receivePost(request, path, text) {
  const [, id, ...rest] = path.split('/');
  const run = running.get(id);
  const body = parse(text.replaceAll(id, '@ID@'));
  const where = `/${rest.join('/')}`;
  const headers = pick(
    request.headers,
    Object.keys(request.headers).filter((name) => name.startsWith('x-case-')),
  );
  const isJson = request.method === 'POST' && /^application\/json/.test(request.headers['content-type']);
  if (!run) return [200, {}];
  if (isJson && body?.series?.length === 1) {
    deliver(
      run,
      `${where} ${label(body.series[0])}`,
      prune({ ...pick(body.series[0], ['columns', 'values']), headers }),
    );
  } else if (isJson && body?.level) {
    deliver(run, `${where} ${body.id}`, prune({ ...pick(body, ALERT_KEYS), headers }, run.ignore));
  } else {
    deliver(run, where, { method: request.method, contentType: request.headers['content-type'], body });
  }
  return [Number(where.match(/^\/status(\d{3})$/)?.[1] ?? 200), {}];
}

function playDocker(request, url, [, nameOrId, update], text) {
  const name = decodeURIComponent(nameOrId).replace(/^id-/, '');
  const service = scaling?.services.get(name);
  if (!service) return [404, { message: `service ${name} not found` }];
  if (request.method === 'GET' && !update) return [200, service];
  if (request.method !== 'POST' || !update) return [405, { message: 'method not allowed' }];
  if (url.searchParams.get('version') !== `${service.Version.Index}`)
    return [500, { message: 'update out of sequence' }];
  const spec = parse(text);
  // An update replaces the whole spec, so the image and the labels must come back with it.
  deliver(scaling, `docker ${name}`, {
    replicas: spec?.Mode?.Replicated?.Replicas,
    image: spec?.TaskTemplate?.ContainerSpec?.Image,
    labels: spec?.Labels,
  });
  service.Spec = spec;
  service.Version.Index++;
  return [200, {}];
}

const dockerService = (name, replicas) => ({
  ID: `id-${name}`,
  Version: { Index: 11 },
  Spec: {
    Name: name,
    Labels: { team: 'ops' },
    TaskTemplate: { ContainerSpec: { Image: `${name}:1` } },
    Mode: { Replicated: { Replicas: replicas } },
  },
});

async function startSink(port) {
  const server = createServer(async (request, response) => {
    const text = await readText(request).catch(() => '');
    const url = new URL(request.url, 'http://sink');
    const route = url.pathname.match(/^(?:\/v[\d.]+)?\/services\/([^/]+)(\/update)?$/);
    const [status, body] = route ? playDocker(request, url, route, text) : receivePost(request, url.pathname, text);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}

// Asking

async function ask(run, base, method, path, body) {
  const fill = (text) => text.replaceAll('@SINK@', run.sink).replaceAll('@ID@', run.id);
  const isJson = isObject(body);
  const response = await fetch(base.replace(/\/$/, '') + fill(path), {
    method,
    headers: isJson ? { 'content-type': 'application/json' } : {},
    body: body === undefined ? undefined : fill(isJson ? JSON.stringify(body) : body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const text = (await response.text()).replaceAll(run.sink, '@SINK@').replaceAll(run.id, '@ID@');
  return { status: response.status, body: parse(text) };
}

const api = (run, method, path, body) => ask(run, run.options.url, method, `/kapacitor/v1${path}`, body);
const query = (run, q) =>
  ask(run, run.options.influx, 'POST', `/query?q=${encodeURIComponent(q.replaceAll('@ID@', run.id))}`);
const instant = (seconds) => new Date((START + seconds) * 1000).toISOString();

/** What a reply shows of itself: its status, a refusal's line, and the keys that the step keeps. */
function summary(run, { status, body }, { keep }) {
  if (status < 400) return { status, ...(keep && { body: prune(pick(body, keep), run.ignore) }) };
  run.lastError = body?.error ?? body;
  const line = `${run.lastError}`.match(/\bline (\d+)/)?.[1];
  return { status, ...(line && { line: Number(line) }) };
}

/** Sends a request once, then watches the sink. */
async function feed(run, step, path, body) {
  const reply = summary(run, await api(run, 'POST', path, body), step);
  const order = step.unordered ? inFixedOrder : (messages) => [...messages];
  const look = () => ({
    ...reply,
    posts: Object.fromEntries(
      Object.keys(run.posts)
        .sort()
        .map((key) => [key, order(run.posts[key])]),
    ),
  });
  const outcome = await settle(run, step, look);
  run.posts = {};
  return outcome;
}

async function change(run, step, method, path, body) {
  if (method === 'POST' && body?.id) run.created.unshift(`${path}/${body.id}`);
  return summary(run, await api(run, method, path, body), step);
}

const ACTIONS = {
  task: (run, step) =>
    change(run, step, 'POST', '/tasks', {
      id: '@ID@',
      dbrps: [{ db: run.isBatch ? DATABASE : '@ID@', rp: 'autogen' }],
      status: run.isBatch ? 'disabled' : 'enabled',
      ...step.task,
    }),
  template: (run, step) => change(run, step, 'POST', '/templates', { id: '@ID@', ...step.template }),
  call: (run, step) => change(run, step, ...step.call.split(' '), step.body),
  write: (run, step) =>
    feed(run, step, `/write?${step.params ?? 'db=@ID@&rp=autogen'}`, influxLines(step.write, step.from, step.until)),
  lines: (run, step) =>
    feed(run, step, `/write?${step.params ?? 'db=@ID@&rp=autogen&precision=s'}`, step.lines.join('\n')),
  replay: (run, step) =>
    feed(run, step, '/replays/batch', {
      task: '@ID@',
      start: instant(step.replay[0]),
      stop: instant(step.replay[1]),
      'recording-time': true,
      clock: 'fast',
    }),
  get: (run, step) => settle(run, step, async () => summary(run, await api(run, 'GET', step.get), step)),
  prepare: async (run, step) => pick(await query(run, step.prepare), ['status']),
  select: (run, step) =>
    settle(run, step, async () => {
      const { results } = (await query(run, step.select)).body;
      return { results: prune(results, ['statement_id']) };
    }),
};

// Waiting

const countPosts = ({ posts = {} }) => Object.values(posts).flat().length;

/** Looks until what was expected has come, or nothing has changed for long; then once more, for any surplus. */
async function settle({ options }, step, look) {
  const limit = Number(options['patience-ms']);
  const isComplete = (seen) =>
    step.expect.posts
      ? seen.status !== step.expect.status || countPosts(seen) >= countPosts(step.expect)
      : !compare(step.expect, seen).length;
  const deadline = Date.now() + TIMEOUT_MS;
  let last;
  for (let changed = Date.now(); Date.now() - changed < limit && Date.now() < deadline; await sleep(POLL_MS)) {
    const seen = await look();
    if (!options.record && isComplete(seen)) break;
    if (JSON.stringify(seen) !== last) [last, changed] = [JSON.stringify(seen), Date.now()];
  }
  await sleep(Number(options['grace-ms']));
  return look();
}

// Comparing

function brief(value) {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > 160 ? `${text.slice(0, 160)}...` : text;
}

const isClose = (a, b) =>
  Number.isFinite(a) &&
  Number.isFinite(b) &&
  !(Number.isSafeInteger(a) && Number.isSafeInteger(b)) &&
  Math.abs(a - b) <= Math.max(ZERO_TOLERANCE, RELATIVE_TOLERANCE * Math.abs(a));

function* differences(expected, actual, path) {
  if (Array.isArray(expected) && Array.isArray(actual)) {
    if (expected.length !== actual.length) yield `${path}: expected ${expected.length} items, got ${actual.length}`;
    for (let i = 0; i < Math.max(expected.length, actual.length); i++) {
      yield* differences(expected[i], actual[i], `${path}[${i}]`);
    }
  } else if ([expected, actual].every((value) => isObject(value) && !Array.isArray(value))) {
    for (const key of Object.keys({ ...expected, ...actual })) {
      yield* differences(
        expected[key],
        actual[key],
        path === 'posts' ? `posts[${key}]` : path ? `${path}.${key}` : key,
      );
    }
  } else if (expected !== actual && !isClose(expected, actual)) {
    yield `${path}: expected ${brief(expected)}, got ${brief(actual)}`;
  }
}

function compare(expected, actual) {
  // Kapacitor finds some faults only as a task starts, and then answers 500. Finding them earlier is fine.
  const status = expected.status === 500 && actual.status === 400 ? 500 : actual.status;
  return [...differences(expected, { ...actual, status, line: expected.line && actual.line }, '')];
}

// Running

async function cleanUp(run, { steps }) {
  const hasTopics = JSON.stringify(steps).includes('topic');
  const topics = hasTopics ? ['/alerts/topics/@ID@', '/alerts/topics/@ID@-b'] : [];
  for (const path of [...run.created, ...topics]) await api(run, 'DELETE', path).catch(() => {});
  if (steps.some((step) => step.select)) await query(run, 'DROP DATABASE "@ID@"');
}

/** The data's two days are in two of InfluxDB's shards, a border that the server under test knows nothing of. */
function lacksOneShard(expected, actual) {
  const shardsOf = (result) => new Set(JSON.stringify(result).match(/"2021-(?:02-28|03-01)T/g)).size;
  return shardsOf(expected) === 2 && shardsOf(actual) === 1;
}

/** Runs one case and returns what is wrong with the first step that goes wrong. */
async function problemsWith(testCase, options, { mayRepeat = true } = {}) {
  const id = `c${randomBytes(6).toString('hex')}`;
  const run = {
    id,
    options,
    sink: `http://127.0.0.1:${options['sink-port']}/${id}`,
    isBatch: testCase.steps.some((step) => step.replay),
    ignore: testCase.ignore ?? [],
    services: new Map(
      Object.entries(testCase.docker ?? {}).map(([name, replicas]) => [name, dockerService(name, replicas)]),
    ),
    created: [],
    posts: {},
  };
  running.set(id, run);
  if (testCase.docker) scaling = run;
  try {
    for (const [index, step] of testCase.steps.entries()) {
      const action = Object.keys(ACTIONS).find((name) => name in step);
      run.lastError = undefined;
      const outcome = await ACTIONS[action](run, step);
      if (options.record) step.expect = outcome;
      if (options.record && options.verbose && run.lastError)
        console.log(`note ${testCase.id}: ${outcome.status} ${brief(run.lastError)}`);
      const problems = compare(step.expect, outcome);
      // InfluxDB 1.6 can drop the cache of a new shard as idle during its first write, and still answers 204.
      if (problems.length && action === 'select' && mayRepeat && lacksOneShard(step.expect, outcome)) {
        console.log(`note ${testCase.id}: run again, since written points were not readable: ${problems[0]}`);
        return await problemsWith(testCase, options, { mayRepeat: false });
      }
      if (problems.length && run.lastError) problems.push(`the server said ${brief(run.lastError)}`);
      if (problems.length) return problems.map((problem) => `step ${index + 1} (${action}) ${problem}`);
    }
    return [];
  } catch (error) {
    return [error.cause?.message || error.message];
  } finally {
    running.delete(id);
    await cleanUp(run, testCase).catch(() => {});
  }
}

function reportFailure({ id, steps }, problems, verbose) {
  const shown = verbose ? problems : problems.slice(0, DIFFERENCES_SHOWN);
  console.log(`FAIL ${id}`);
  for (const script of steps.map((step) => (step.task ?? step.template ?? step.body)?.script).filter(Boolean)) {
    console.log(verbose ? script.replace(/^/gm, '  ') : `  ${script.replace(/\s*\n\s*/g, ' ').slice(0, 400)}`);
  }
  for (const problem of shown) console.log(`    ${problem}`);
  if (shown.length < problems.length) console.log(`    and ${problems.length - shown.length} more`);
}

async function runAll(cases, options) {
  const passed = new Set();
  const work = async (queue) => {
    while (queue.length) {
      const testCase = queue.shift();
      const problems = await problemsWith(testCase, options);
      if (problems.length) reportFailure(testCase, problems, options.verbose);
      else if (options.verbose) console.log(`ok   ${testCase.id}`);
      if (!problems.length) passed.add(testCase);
    }
  };
  // There is one mock engine, so its cases take turns.
  const shared = cases.filter(({ docker }) => !docker);
  await Promise.all([
    work(cases.filter(({ docker }) => docker)),
    ...Array.from({ length: Number(options.jobs) }, () => work(shared)),
  ]);
  return passed;
}

async function main() {
  const { values: options } = parseArgs({
    options: {
      url: { type: 'string' },
      influx: { type: 'string' },
      cases: { type: 'string', default: fileURLToPath(new URL('cases', import.meta.url)) },
      only: { type: 'string', default: '' },
      verbose: { type: 'boolean' },
      record: { type: 'boolean' },
      'sink-port': { type: 'string', default: '21900' },
      jobs: { type: 'string', default: '8' },
      'grace-ms': { type: 'string', default: '200' },
      'patience-ms': { type: 'string', default: '5000' },
    },
  });
  if (!options.url || !options.influx) throw new Error(USAGE);

  const groups = readdirSync(options.cases)
    .filter((name) => name.endsWith('.jsonl'))
    .sort()
    .map((name) => {
      const file = join(options.cases, name);
      const cases = readFileSync(file, 'utf8')
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line));
      return { file, cases, selected: cases.filter(({ id }) => new RegExp(options.only).test(id)) };
    });
  const chosen = groups.flatMap(({ selected }) => selected);
  await loadInflux(options.influx);
  const sink = await startSink(Number(options['sink-port']));
  const passed = await runAll(chosen, options);
  sink.close().closeAllConnections();

  for (const { file, cases, selected } of groups.filter((group) => group.selected.length)) {
    if (options.record) writeFileSync(file, cases.map((testCase) => `${JSON.stringify(testCase)}\n`).join(''));
    console.log(
      `${basename(file, '.jsonl').padEnd(16)}${selected.filter((testCase) => passed.has(testCase)).length}/${selected.length}`,
    );
  }
  console.log(`${passed.size} passed, ${chosen.length - passed.size} failed`);
  return passed.size > 0 && passed.size === chosen.length;
}

const succeeded = await main().catch((error) => console.error(error.cause?.message ?? error.message));
process.exitCode = succeeded ? 0 : 1;

import fc from 'fast-check';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { loadAndWarn } from '../../../app/cli/terminal.js';
import { withServices } from '../../../app/core/services.js';
import { renderAhead } from '../../../app/tasks/backtest/render-ahead.js';
import { renderForTask } from '../../../app/tasks/task-services.js';
import { InfluxClient } from '../../../finder/influx/client.js';
import { SILENT } from '../../../finder/observer.js';
import { queryAhead } from '../../../finder/points/query-ahead.js';
import { runTaskQuery } from '../../../finder/points/task-query.js';
import { SECOND } from '../../../src/tick/data/time.js';
import { TaskSelect } from '../../../src/tick/queries/select.js';
import { randomFrom } from '../../e2e/fuzz/mutate.mjs';
import { plumbago } from '../../support/cli.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { temporaryConfig } from '../../support/plumbago-process.mjs';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const T = 1614556800;
const WEEK = 7 * 86_400;
let influx;

beforeAll(async () => {
  influx = await startInflux();
  const random = randomFrom(1);
  // The hosts have gaps, equal values and equal times, and not every point has every field.
  const sparse = Array.from({ length: 1200 }, (_, i) => i).filter((i) => random() < (i % 300 < 200 ? 0.7 : 0.02));
  await influx.write('db', [
    ...sparse.map(
      (i) =>
        `m,host=h${i % 3} v=${Math.floor(random() * 20) / 2}${random() < 0.8 ? `,n=${i % 7}i` : ''},s="x" ${T + 5 * (i >> 1)}`,
    ),
    ...Array.from({ length: WEEK / 60 }, (_, i) => `week v=${i % 1440 < 10 ? 100 : 1} ${T + 60 * i}`),
  ]);
});

afterAll(() => influx?.stop());

it("a query's runs that are worked out from one long read equal InfluxDB's own answers", async () => {
  const client = new InfluxClient({ urls: [influx.url], db: 'db', verifySsl: true }, SILENT);
  onTestFinished(() => client.close());
  const ask = (query) => runTaskQuery(client, query, 1e6, new AbortController().signal);
  const call = fc.tuple(
    fc.constantFrom('count', 'sum', 'mean', 'median', 'spread', 'min', 'max', 'first', 'last'),
    fc.constantFrom('v', '"n"'),
  );
  const columns = fc.oneof(
    {
      weight: 6,
      arbitrary: fc
        .array(call, { minLength: 1, maxLength: 2 })
        .map((calls) => calls.map(([name, field], i) => `${name}(${field})${i ? ' AS other' : ''}`).join(', ')),
    },
    fc.constantFrom('v', '*', 'v * 2, n', 'last(s)', 'percentile(v, 90)', '100 - mean(v)'),
  );
  const seconds = (max) => fc.integer({ min: 7, max }).map((n) => BigInt(n) * SECOND);
  const cases = fc.record({
    columns,
    where: fc.constantFrom('', "WHERE host != 'h1'", 'WHERE v > 3'),
    tags: fc.constantFrom([], ['"host"'], ['*']),
    time: fc.option(fc.record({ length: seconds(60), offset: fc.constantFrom(0n, 3n * SECOND) }), {
      nil: undefined,
      freq: 2,
    }),
    fill: fc.constantFrom(undefined, 'none', 'null', '0', '1.5', 'previous'),
    period: seconds(200),
  });
  const rounded = (found) =>
    JSON.parse(
      JSON.stringify(found, (_, value) =>
        typeof value === 'bigint' ? `${value}` : typeof value === 'number' ? Number(value.toPrecision(12)) : value,
      ),
    );
  let [runs, asked] = [0, 0];
  for (const { columns, where, period, ...grouping } of fc.sample(cases, { seed: 1, numRuns: 120 })) {
    // InfluxDB refuses these without a function.
    if (!columns.includes('('))
      Object.assign(grouping, { time: undefined, fill: grouping.fill === 'none' ? undefined : grouping.fill });
    const select = new TaskSelect(`SELECT ${columns} FROM db.autogen.m ${where}`);
    const end = BigInt(T + 3000) * SECOND;
    const ahead = queryAhead((query) => (asked++, ask(query)), end);
    for (let until = BigInt(T + 50) * SECOND; until <= end; until += 331n * SECOND, runs++) {
      const query = { cluster: '', select, from: until - period, until, grouping };
      expect(rounded(await ahead(query)), select.statement(query.from, until, grouping)).toEqual(
        rounded(await ask(query)),
      );
    }
  }
  expect(asked).toBeLessThan(runs / 2);
});

it.each([
  ['sumSeries(m.*.v)', true],
  ['scale(m.*.v, 2)', true],
  ['highestCurrent(m.*.v, 1)', false],
])('the runs of %s equal their own renders', async (target, isCut) => {
  const begin = T + 86_400;
  await influx.write(
    'graphite',
    Array.from({ length: 4 * 720 }, (_, i) => `m,host=h${i % 2} v=${(i * 37) % 101} ${begin - 600 + 5 * i}`),
  );
  const file = temporaryConfig({
    influxdb: { url: influx.url, db: 'graphite', templates: ['measurement.host.field'] },
    tasks: { data_dir: 'state' },
  });
  onTestFinished(file.remove);
  await withServices(loadAndWarn(file.file), async (services) => {
    const render = (...run) => renderForTask(services, ...run);
    const end = BigInt(begin + 3 * 3600) * SECOND;
    let [runs, renders] = [0, 0];
    const ahead = renderAhead((...run) => (renders++, render(...run)), end, 100);
    for (let until = BigInt(begin + 7) * SECOND; until <= end; until += 120n * SECOND, runs++) {
      const own = await render(target, until - 300n * SECOND, until);
      expect(own.series[0].points.length).toBeGreaterThan(0);
      expect(await ahead(target, until - 300n * SECOND, until)).toEqual(own);
    }
    expect(renders < runs * 0.7).toBe(isCut);
  });
});

it('a week of a batch task takes a few queries, and a backtest that is held up holds up no alert', async () => {
  const [proxy, receiver] = await Promise.all([startInfluxProxy(influx.url), startReceiver()]);
  const server = await spawnTaskServer({ query: influx.query, url: proxy.url }, { feed: 'write' });
  for (const each of [server, proxy, receiver]) onTestFinished(() => each.stop());
  await server.define('live', `stream|from()|alert().crit(lambda: TRUE).post('${receiver.url}')`);
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const reads = () => proxy.selects().filter((q) => q.includes('autogen.week')).length;
  proxy.intercept = async ({ q }) => void (q.includes('autogen.week') && reads() === 4 && (await released));
  const script = `dbrp "db"."autogen"\nbatch|query('SELECT mean(v) FROM db.autogen.week').period(5m).every(1m)|alert().crit(lambda: "mean" > 50)`;
  const testing = server.call('POST', '/tasks/api/backtest', {
    id: 'week',
    script,
    from: String(T),
    until: String(T + WEEK),
  });
  await waitFor(async () => (await server.get('/tasks/api/backtests')).backtests[0]?.progress > 0);
  await server.write('m v=1');
  await waitFor(() => receiver.taken.length === 1);
  release();
  // Each day's ten high points lift the mean of five from its third minute to its twelfth.
  const days = Array.from({ length: 6 }, (_, day) => T + 86_400 * (day + 1));
  expect((await testing).body.episodes.slice(1).map(({ from, until }) => [from, until])).toEqual(
    days.map((day) => [day - 120, day + 780]),
  );
  expect(reads()).toBeLessThan(10);
});

it.each([
  ["measurement('absent')|alert().crit(lambda: TRUE)", 1, 'got no points'],
  [`measurement('m')|alert().crit(lambda: "typo" > 1)`, 1, 'dropped every point'],
  [`measurement('m')|eval(lambda: "typo").as('x')|log()`, 1, 'dropped every point'],
  [`measurement('m')|alert().crit(lambda: "n" > 100)`, 0, 'No alert would have fired'],
])('`tasks test` of from().%s exits with %i', async (rest, expected, text) => {
  const folder = temporaryFolder({ 'task.tick': `dbrp "db"."autogen"\nstream|from().${rest}` });
  onTestFinished(() => folder.remove());
  const args = ['tasks', 'test', `${folder.path}/task.tick`, '--from', String(T), '--until', String(T + 600)];
  expect(await plumbago(args, { influxdb: { url: influx.url, db: 'db' } })).toMatchObject({
    code: expected,
    out: expect.stringContaining(text),
  });
});

import { readdirSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { renderTargets } from '../../../../src/graphite/evaluation/render.js';
import { FunctionRegistry } from '../../../../src/graphite/functions/registry.js';
import { createQueryContext } from '../../../../src/base/query-context.js';
import { MemoryStore } from '../../../support/memory-store.js';
import { startPlumbago, type TestServer } from '../../../support/plumbago.js';
import { startInflux } from '../../../support/servers.mjs';
import { parseCaseFile, type Case, type Line } from './case-file.js';

const FOLDER = new URL('cases/', import.meta.url);
const functions = new FunctionRegistry();

const pointsOf = ({ start, step, values }: Line) =>
  values.map((value, i) => [start + i * step, value] as const).filter(([, value]) => !Number.isNaN(value));

const rounded = (lines: readonly Line[]) =>
  lines.map(({ name, start, step, values }) => ({
    name,
    start,
    step,
    values: values.map((value) => (Math.abs(value) < 1e-9 ? 0 : Number(value.toPrecision(9)))),
  }));

async function inMemory(loaded: readonly Line[], { from, until, targets }: Case): Promise<Line[]> {
  const store = new MemoryStore();
  for (const line of loaded) store.add(line.name, line.step, pointsOf(line));
  const request = {
    range: { from, until },
    zone: 'UTC',
    store,
    functions,
    queryContext: createQueryContext({ now: until }),
  };
  const result = await renderTargets(targets, request);
  for (const { name, start, step, values } of store.served) {
    const points = new Map(pointsOf(loaded.find((line) => line.name === name)!));
    expect([...values], `the input ${name}`).toEqual([...values].map((_, i) => points.get(start + i * step) ?? NaN));
  }
  for (const { start, end, step } of result) expect([start, end, step].every(Number.isInteger) && step > 0).toBe(true);
  return result.map((series) => ({ ...series, values: [...series.values] }));
}

async function overHttp(server: TestServer, { from, until, targets }: Case, extra: object): Promise<Line[]> {
  const response = await server.get('/render', { target: targets, from, until, now: until, format: 'raw', ...extra });
  const text = await response.text();
  if (!response.ok) throw Object.assign(new Error(text), { status: response.status });
  return Array.from(text.matchAll(/^(.*),(\d+),\d+,(\d+)\|(.*)$/gm), ([, name, start, step, values]) => ({
    name,
    start: Number(start),
    step: Number(step),
    values: values.split(',').map((value) => Number(value.replace('inf', 'Infinity'))),
  }));
}

let influx;
beforeAll(async () => {
  influx = await startInflux();
});
afterAll(() => influx.stop());

describe.each(readdirSync(FOLDER))('%s', (file) => {
  const { loaded, cases } = parseCaseFile(readFileSync(new URL(file, FOLDER), 'utf8'));
  let server: TestServer;

  beforeAll(async () => {
    const db = file.replace(/\W/g, '_');
    const lines = loaded.flatMap((line) =>
      pointsOf(line).map(([time, value]) => `${line.name} value=${value} ${time}`),
    );
    await influx.write(db, lines);
    server = await startPlumbago({
      influxdb: { url: influx.url, db, deltas: { 1e9: loaded[0].step }, intervals: { '.': loaded[0].step } },
    });
  });
  afterAll(() => server.stop());

  it.each(cases.map((one) => [one.title, one] as const))('%s', async (_, one) => {
    if (one.failure) {
      const message = expect.stringContaining(one.failure.mention);
      await expect(inMemory(loaded, one)).rejects.toMatchObject({ kind: one.failure.kind, message });
      await expect(overHttp(server, one, {})).rejects.toMatchObject({
        status: expect.toSatisfy((n) => n < 500),
        message,
      });
      return;
    }
    expect(rounded(await inMemory(loaded, one))).toEqual(rounded(one.expected));
    // Cold, warm, and with no cache.
    for (const extra of [{}, {}, { noCache: 1 }]) {
      expect(rounded(await overHttp(server, one, extra))).toEqual(rounded(one.expected));
    }
  });
});

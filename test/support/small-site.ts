import { afterAll, beforeAll } from 'vitest';
import { startPlumbago, type TestServer } from './plumbago.js';
import { startInflux } from './servers.mjs';

/** The three points of every series stand at START, one minute later, and two. */
export const START = 1_700_000_040;
export const WINDOW = { from: START - 60, until: START + 120, format: 'json' };

const SERIES = {
  'a.one': 1,
  'a.two': 2,
  'a.two.deep': 3,
  'a.50%': 4,
  'a.c++': 5,
  'a.q"é': 6,
  'load,host=w1,dc=eu': 7,
  'load,host=w2': 8,
};

/** A real InfluxDB with a few series, whose points are n, 2n and 3n, for the tests of one file. */
export function useSmallSite() {
  const servers: TestServer[] = [];
  const site = {
    influx: undefined as unknown as Awaited<ReturnType<typeof startInflux>>,
    config: (extra: Record<string, unknown> = {}) => ({
      time_zone: 'UTC',
      ...extra,
      influxdb: { url: site.influx.url, db: 'site', deltas: { 3_153_600_000: 60 }, ...(extra.influxdb as object) },
    }),
    /** A server on it, stopped when the file's tests end. */
    async serve(extra?: Record<string, unknown>, options?: Parameters<typeof startPlumbago>[1]) {
      const server = await startPlumbago(site.config(extra), options);
      servers.push(server);
      return server;
    },
  };
  beforeAll(async () => {
    site.influx = await startInflux();
    const lines = Object.entries(SERIES).flatMap(([key, n]) =>
      [0, 1, 2].map((i) => `${key} value=${n * (i + 1)} ${START + 60 * i}`),
    );
    await site.influx.write('site', lines);
  });
  afterAll(async () => {
    await Promise.all(servers.map((server) => server.stop()));
    await site.influx?.stop();
  });
  return site;
}

export const namesIn = (series: { target: string }[]) => series.map(({ target }) => target);

export async function statusAndText(pending: Response | Promise<Response>): Promise<[number, string]> {
  const response = await pending;
  return [response.status, await response.text()];
}

import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { Failure } from '../../../src/base/failure.js';
import type { Seconds } from '../../../src/base/time.js';
import type { TimeRange } from '../../../src/graphite/series/grid.js';
import { openQueryContext, render } from '../../core/render.js';
import type { Services } from '../../core/services.js';
import { type Remote, RequestError } from './remote.js';

/** One series of an answer. `NaN` is a gap. */
export interface AnsweredSeries {
  readonly name: string;
  readonly start: Seconds;
  /** Unset: it has fewer than two points, so JSON does not tell. */
  readonly step: Seconds | undefined;
  readonly values: Float64Array;
}

export interface Answer {
  readonly lines: readonly AnsweredSeries[];
  readonly milliseconds: number;
}

/** Renders one target as of `now`, or throws a RequestError. */
export type GraphiteServer = (target: string, range: TimeRange, now: Seconds) => Promise<Answer>;

const LONGEST_REST_MS = 10_000;

const isPoints = (points: unknown): boolean => Array.isArray(points) && points.every((point) => Array.isArray(point));
const renderJson = z.array(
  z.object({ target: z.coerce.string(), datapoints: z.custom<[number | null, number][]>(isPoints) }),
);

export function remoteServer(remote: Remote): GraphiteServer {
  return async (target, { from, until }, now) => {
    const began = performance.now();
    const times = { from: String(from), until: String(until), now: String(now) };
    const { data } = renderJson.safeParse(
      await remote.json('/render', { target, ...times, format: 'json', noCache: '1' }),
    );
    if (!data) throw new RequestError(`${remote.url} did not answer with a list of series`);
    const lines = data.map(({ target: name, datapoints }) => {
      const [first, second] = datapoints;
      const values = Float64Array.from(datapoints, ([value]) => value ?? NaN);
      return { name, start: first?.[1] ?? until, step: first && second && second[1] - first[1], values };
    });
    return { lines, milliseconds: performance.now() - began };
  };
}

/** Plumbago in this process. Its failures get the statuses that matter to a comparison: 400, or 502. */
export function localServer(services: Services): GraphiteServer {
  return async (target, range, now) => {
    const began = performance.now();
    try {
      const series = await render(
        services,
        { targets: [target], range },
        openQueryContext(services, { now, noCache: true }),
      );
      const lines = series.map(({ name, start, end, step, values }) => {
        const shown = values.subarray(0, Math.floor((end - start) / step) + 1);
        return { name, start, step: shown.length > 1 ? step : undefined, values: shown };
      });
      return { lines, milliseconds: performance.now() - began };
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      throw new RequestError(error.message, error.kind === 'bad-request' || error.kind === 'over-limit' ? 400 : 502);
    }
  };
}

/** After each request, leaves the server alone for as long as that request took. Callers ask one at a time. */
export function gently(server: GraphiteServer): GraphiteServer {
  let restUntil = 0;
  return async (...question) => {
    await sleep(Math.max(0, restUntil - performance.now()));
    const began = performance.now();
    try {
      return await server(...question);
    } finally {
      restUntil = performance.now() + Math.min(LONGEST_REST_MS, performance.now() - began);
    }
  };
}

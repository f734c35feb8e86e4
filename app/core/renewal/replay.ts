import { setTimeout as sleep } from 'node:timers/promises';
import { wallClock } from '../../../finder/clock.js';
import type { MemoryAccount } from '../../../src/base/budget.js';
import { messageOf } from '../../../src/base/failure.js';
import { createQueryContext, type QueryContext, type QueryContextOptions } from '../../../src/base/query-context.js';
import type { Seconds } from '../../../src/base/time.js';
import { encode } from '../../../src/graphite/formats/encoding.js';
import { jsonEncoding } from '../../../src/graphite/formats/json.js';
import { PreparedJson } from '../../../src/graphite/formats/prepared-json.js';
import { dataPointLimiter } from '../../../src/graphite/series/consolidate.js';
import type { ProcessContext } from '../job.js';
import { renderByTarget } from '../render.js';
import type { Services } from '../services.js';
import { servicesFor } from '../user-services.js';
import { movedOn, type WantedRender } from './wanted-render.js';

/** What it has read by then is kept, and the next renewal goes on from there. */
const LONGEST_RENEWAL_MS = 20_000;
const WARM_UP_MS = 2000;
/** V8 compiles the code of a render well after about this many. */
const WARM_UP_PASSES = 12;
const WARM_UP_DATA_POINTS = 1000;

export interface RenewalReport {
  /** The oldest read or check of what the render takes from the cache now. Unset if it failed. */
  readonly cachedSince?: Seconds;
  readonly error?: string;
  /** The time of each query, by the URL of its InfluxDB. */
  readonly costs: readonly (readonly [url: string, milliseconds: number])[];
}

/** A render as its dashboard would send it now. A user who is no longer in the config gets nothing. */
async function replay(services: Services, render: WantedRender, queryContext: QueryContext) {
  const user = services.config.auth?.users.find(({ name }) => name === render.user);
  if (render.user !== undefined && !user) return [];
  const own = user ? await servicesFor(user, services) : services;
  return (await renderByTarget(own, movedOn(render, queryContext.now), queryContext)).flat();
}

function queryContextFor({ config }: Services, options: Omit<QueryContextOptions, 'now'>): QueryContext {
  return createQueryContext({ ...options, now: wallClock(), limits: config.limits });
}

/** A renewal is the render itself, for which everything that is half way to its next check counts as old. */
export async function renew(services: Services, render: WantedRender, memory?: MemoryAccount): Promise<RenewalReport> {
  const renewsWithin = services.config.finder.cache.ttl / 2;
  const signal = AbortSignal.timeout(LONGEST_RENEWAL_MS);
  const queryContext = queryContextFor(services, { signal, memory, renewsWithin, traced: true });
  const outcome = await replay(services, render, queryContext).then(
    () => ({ cachedSince: queryContext.trace.cachedSince }),
    (error: unknown) => ({ error: messageOf(error) }),
  );
  // The next worker's turn then finds the blocks on disk, and need not ask InfluxDB too.
  await services.store.flushCache();
  const queries = queryContext.trace.entries.filter((entry) => entry.kind === 'query');
  return { ...outcome, costs: queries.map(({ server, milliseconds }) => [server, milliseconds] as const) };
}

/** It goes the same ways as a dashboard's request, since V8 drops compiled code that meets anything new. */
async function renderAndEncode(services: Services, render: WantedRender, maxDataPoints: number, signal: AbortSignal) {
  const queryContext = queryContextFor(services, { signal });
  const prepared = new PreparedJson(queryContext.budget, maxDataPoints);
  const series = await replay(services, render, { ...queryContext, onCachedStart: prepared.add.bind(prepared) });
  const shown = series.map(dataPointLimiter(series, maxDataPoints));
  await encode(jsonEncoding(shown, { prepared }), queryContext.budget, () => undefined);
}

const warmingUp = new WeakSet<ProcessContext>();

export function isWarmingUp(process: ProcessContext): boolean {
  return warmingUp.has(process);
}

/**
 * A new process takes many times as long over its first renders, whose blocks are on disk and whose code is not yet
 * compiled. So once it has an index, it goes through the latest ones for a moment before it says that it is ready.
 */
export async function warmUp(process: ProcessContext, latest: () => Promise<readonly WantedRender[]>): Promise<void> {
  warmingUp.add(process);
  try {
    for (let polls = 0; !process.services().store.ready; polls++) await sleep(Math.min(polls, 200), 0, { ref: false });
    const renders = await latest();
    const signal = AbortSignal.timeout(WARM_UP_MS);
    for (let pass = 0; pass < WARM_UP_PASSES; pass++) {
      const maxDataPoints = pass % 2 === 0 ? Infinity : WARM_UP_DATA_POINTS;
      for (const render of renders) await renderAndEncode(process.services(), render, maxDataPoints, signal);
    }
  } catch (error) {
    process.log.debug({}, `The warm-up ended early: ${messageOf(error)}`);
  } finally {
    warmingUp.delete(process);
  }
}

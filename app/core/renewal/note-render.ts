import { getOrInsert } from '../../../src/base/collections.js';
import type { QueryContext } from '../../../src/base/query-context.js';
import type { Seconds } from '../../../src/base/time.js';
import type { User } from '../../config/auth.js';
import { defineCall } from '../calls.js';
import type { ProcessContext } from '../job.js';
import type { RenderQuery } from '../render.js';
import { keyOf, type WantedRender } from './wanted-render.js';

export const NOTE_RENDER = defineCall<WantedRender>('cache.note');

/** The primary hears of a render twice in such a share of `ttl` at most: enough to know that it is in use. */
const PERIOD_SHARE = 1 / 12;
const MOST_KEYS = 10_000;
const LONGEST_KEY = 64 * 1024;

const noted = new WeakMap<ProcessContext, { since: Seconds; readonly counts: Map<string, number> }>();

/** Tells the primary of a render that has been answered, if it used the cache. */
export function noteRender(
  process: ProcessContext,
  user: User | undefined,
  query: RenderQuery,
  queryContext: QueryContext,
): void {
  const { cachedSince } = queryContext.trace;
  if (cachedSince === Infinity) return;
  const askedAt = Date.now() / 1000;
  const period = getOrInsert(noted, process, () => ({ since: askedAt, counts: new Map<string, number>() }));
  const isOver = askedAt - period.since > PERIOD_SHARE * process.services().config.finder.cache.ttl;
  if (isOver || period.counts.size > MOST_KEYS) {
    period.since = askedAt;
    period.counts.clear();
  }
  const { targets, range, zone, template = [], xFilesFactor } = query;
  const render: WantedRender = {
    targets,
    range,
    zone,
    template: [...template],
    xFilesFactor,
    user: user?.series && user.name,
    askedAt,
    points: queryContext.budget.points,
    cachedSince,
  };
  const key = keyOf(render);
  const count = period.counts.get(key) ?? 0;
  if (count === 2 || key.length > LONGEST_KEY) return;
  period.counts.set(key, count + 1);
  process.primary.notify(NOTE_RENDER, render);
}

import { z } from 'zod';
import type { Seconds } from '../../../src/base/time.js';
import type { RenderQuery } from '../render.js';

/** A range that ends this near the clock moves on with it. */
const LIVE: Seconds = 120;

export const wantedRenderSchema = z.object({
  targets: z.array(z.string()).readonly(),
  range: z.object({ from: z.number(), until: z.number() }),
  zone: z.string().optional(),
  template: z.array(z.tuple([z.string(), z.string()])),
  xFilesFactor: z.number().optional(),
  /** The name of a user who sees only some series. */
  user: z.string().optional(),
  askedAt: z.number(),
  points: z.number(),
  /** The oldest read or check of what it takes from the cache. */
  cachedSince: z.number(),
});

/** A render whose blocks are kept fresh. Plain data. */
export type WantedRender = z.infer<typeof wantedRenderSchema>;

function isLive({ range, askedAt }: WantedRender): boolean {
  return range.until > askedAt - LIVE;
}

/** Equal for the refreshes of one panel. */
export function keyOf(render: WantedRender): string {
  const { targets, range, zone, template, xFilesFactor, user } = render;
  const length = Math.round(8 * Math.log2(range.until - range.from + 1));
  return JSON.stringify([length, isLive(render) || range.until, zone, template, xFilesFactor, user, targets]);
}

/** The query as its dashboard would send it now. */
export function movedOn(render: WantedRender, clock: Seconds): RenderQuery {
  const { targets, range, zone, template, xFilesFactor, askedAt } = render;
  const shift = isLive(render) ? Math.floor(clock - askedAt) : 0;
  const moved = { from: range.from + shift, until: range.until + shift };
  return { targets, range: moved, zone, template: new Map(template), xFilesFactor };
}

import { z } from 'zod';
import type { Seconds } from '../../../src/base/time.js';
import type { RenderQuery } from '../render.js';

/** A range that ends this near the clock moves on with it. */
const LIVE: Seconds = 120;
/** With this, all the ranges that end in the last two or three minutes count as equally old. */
const AGE_OFFSET: Seconds = 1985;

export const wantedRenderSchema = z.object({
  targets: z.array(z.string()).readonly(),
  range: z.object({ from: z.number(), until: z.number() }),
  zone: z.string().optional(),
  template: z.array(z.tuple([z.string(), z.string()])),
  xFilesFactor: z.number().optional(),
  /** The name of a user who sees only some series. */
  user: z.string().optional(),
  askedAt: z.number(),
  isSliding: z.boolean().optional(),
  points: z.number(),
  /** The oldest read or check of what it takes from the cache. */
  cachedSince: z.number(),
});

/** A render whose blocks are kept fresh. Plain data. */
export type WantedRender = z.infer<typeof wantedRenderSchema>;

/**
 * Equal for the refreshes of one panel, whose range has about the same length and ends about as long ago. A range that
 * stays where it is gets a new key now and then; with `aged` 1 this gives the one before.
 */
export function keyOf({ targets, range, zone, template, xFilesFactor, user, askedAt }: WantedRender, aged = 0): string {
  const rounded = (seconds: Seconds): number => Math.round(8 * Math.log2(seconds));
  const age = rounded(Math.max(0, askedAt - range.until) + AGE_OFFSET) - aged;
  return JSON.stringify([rounded(range.until - range.from + 1), age, zone, template, xFilesFactor, user, targets]);
}

/** Whether a later refresh shows that a panel's range moves on with the clock, as one that ends at `-5min` does. */
export function slides(earlier: WantedRender, later: WantedRender): boolean {
  const moved = later.range.until - earlier.range.until;
  return moved === 0 ? earlier.isSliding === true : Math.abs(later.askedAt - earlier.askedAt - moved) < LIVE;
}

/** The query as its dashboard would send it now. */
export function movedOn(render: WantedRender, clock: Seconds): RenderQuery {
  const { targets, range, zone, template, xFilesFactor, askedAt, isSliding } = render;
  const shift = isSliding === true || range.until > askedAt - LIVE ? Math.floor(clock - askedAt) : 0;
  const moved = { from: range.from + shift, until: range.until + shift };
  return { targets, range: moved, zone, template: new Map(template), xFilesFactor };
}

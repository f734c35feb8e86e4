import type { Point } from '../data/messages.js';

/** Gives undefined for a point on which it cannot be evaluated. */
type Condition = ((point: Point) => boolean | undefined) | undefined;

/**
 * Finds a point's level from the group's present one. Levels are ranks, from 0 for OK up to 3 for CRITICAL, and index
 * both lists. Undefined if the point cannot tell whether the present level still holds.
 */
export function levelFinder(conditions: readonly Condition[], resets: readonly Condition[]) {
  const [, info, warn, crit] = conditions;
  return (point: Point, present: number): number | undefined => {
    if (present === 0) return crit?.(point) ? 3 : warn?.(point) ? 2 : Number(info?.(point) ?? 0);
    for (let rank = 3; rank > 0; rank--) {
      const [condition, reset] = [conditions[rank], resets[rank]];
      const holds = condition ? condition(point) : false;
      if (holds) return rank;
      if (rank !== present) continue;
      if (holds === undefined) return undefined;
      const isReset = reset ? reset(point) : true;
      if (isReset !== true) return isReset === undefined ? undefined : present;
    }
    return 0;
  };
}

/**
 * The weighted share of changes in a history of levels, oldest first. The pairs and their weights are Kapacitor's:
 * the newest two, then the oldest with the newest, then onward from the oldest.
 */
export function flappingShare(history: readonly number[]): number {
  const pairs = history.length - 1;
  let sum = 0;
  let weight = 1.2 / 1.5;
  const increment = (1.2 - weight) / pairs;
  for (let i = 0; i < pairs; i++, weight += increment) if (history.at(i - 1) !== history.at(i - 2)) sum += weight;
  return sum / pairs;
}

import type { Point } from '../data/messages.js';

/** Levels are ranks here: 0 for OK up to 3 for CRITICAL. */
type Condition = ((point: Point) => boolean) | undefined;

/** Finds a point's level from the group's present one. Both lists are indexed by rank. */
export function levelFinder(conditions: readonly Condition[], resets: readonly Condition[]) {
  const [, info, warn, crit] = conditions;
  return (point: Point, present: number): number => {
    if (present === 0) return crit?.(point) ? 3 : warn?.(point) ? 2 : Number(info?.(point) ?? 0);
    for (let rank = 3; rank > 0; rank--) {
      if (rank === present - 1 && resets[present]?.(point) === false) return present;
      if (conditions[rank]?.(point)) return rank;
    }
    return present === 1 && resets[1]?.(point) === false ? present : 0;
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
  const step = (1.2 - weight) / pairs;
  for (let i = 0; i < pairs; i++, weight += step) if (history.at(i - 1) !== history.at(i - 2)) sum += weight;
  return sum / pairs;
}

import { createHash } from 'node:crypto';
import type { Nanos } from '../data/time.js';
import { Duration, Regex } from '../lambda/values.js';
import type { PlannedNode } from './definition.js';

/** Settings as text that is equal for equal settings, wherever they stand in a script. */
export function describeSettings(settings: unknown): string {
  return JSON.stringify(settings, (key, value: unknown): unknown => {
    if (key === 'at') return undefined;
    if (value instanceof Regex) return { regex: value.source };
    if (value instanceof Duration) return { duration: String(value.nanos) };
    if (typeof value === 'number') return { float: Object.is(value, -0) ? '-0' : String(value) };
    return typeof value === 'bigint' || typeof value === 'symbol' ? { [typeof value]: value.toString() } : value;
  });
}

export const digestSettings = (settings: unknown): string =>
  createHash('sha256').update(describeSettings(settings)).digest('base64url').slice(0, 16);

/** The node, and every node that feeds it. */
export function lineageOf(node: PlannedNode): PlannedNode[] {
  const found = new Set([node]);
  for (const { parents } of found) for (const parent of parents) found.add(parent);
  return [...found];
}

/** Differs after an edit that may have changed which groups reach the node. */
export function sourceOf(node: PlannedNode): string {
  return digestSettings(lineageOf(node).flatMap(({ definition, settings }) => definition.chooses?.(settings) ?? []));
}

/** Equal for nodes that do the same with the same input, in whichever script they stand. */
export function workOf(node: PlannedNode): string {
  const lineage = lineageOf(node);
  return digestSettings(
    lineage.map(({ definition, settings, parents }) => [
      definition.name,
      settings,
      parents.map((each) => lineage.indexOf(each)),
    ]),
  );
}

/** The longest time for which the node can get nothing of a group that is alive. */
export function longestIntervalOf(node: PlannedNode): Nanos {
  return lineageOf(node)
    .map(({ definition, settings }) => definition.interval?.(settings) ?? 0n)
    .reduce((a, b) => (a > b ? a : b));
}

/** The interval of the `stats` node that feeds this one. An alert that has one fires on silence: it is a deadman. */
export function deadmanIntervalOf(node: PlannedNode): Nanos | undefined {
  return lineageOf(node).find(({ definition }) => definition.name === 'stats')?.settings.interval as Nanos | undefined;
}

import type { Budget } from './budget.js';

/** The map's value for a key, made and stored first if there is none. */
export function remembered<Key, Value>(
  map: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  make: () => Value,
): Value {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = make()));
  return value;
}

/** The items that share a key, in order of first appearance. Node 20 has no `Map.groupBy`. */
export function groups<Item>(items: Iterable<Item>, keyOf: (item: Item) => unknown): Item[][] {
  const byKey = new Map<unknown, Item[]>();
  for (const item of items) remembered(byKey, keyOf(item), () => []).push(item);
  return [...byKey.values()];
}

export function chunks<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}

/** The lines, each ended, in texts that stop at the first line to reach `length` characters. */
export function* lineBatches(lines: Iterable<string>, length: number): Iterable<string> {
  let batch = '';
  for (const line of lines) {
    batch += `${line}\n`;
    if (batch.length < length) continue;
    yield batch;
    batch = '';
  }
  if (batch) yield batch;
}

/** Maps a list, giving other requests their turns. */
export async function mapFairly<Item, Result>(
  items: readonly Item[],
  budget: Budget,
  map: (item: Item, position: number) => Result,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const item of items) {
    if (budget.due) await budget.pause();
    results.push(map(item, results.length));
  }
  return results;
}

import type { TimeSlice } from './time-slice.js';

/** The map's value for a key, made and stored first if there is none. */
export function getOrInsert<Key, Value>(
  map: { get(key: Key): Value | undefined; set(key: Key, value: NoInfer<Value>): unknown },
  key: Key,
  make: () => Value,
): Value {
  const known = map.get(key);
  if (known !== undefined) return known;
  const made = make();
  map.set(key, made);
  return made;
}

/** The items that share a key, in order of first appearance. Node 20 has no `Map.groupBy`. */
export function groupBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => unknown): Item[][] {
  const byKey = new Map<unknown, Item[]>();
  for (const item of items) getOrInsert(byKey, keyOf(item), () => []).push(item);
  return [...byKey.values()];
}

export function chunks<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}

/** Joins lines, each with its newline, into batches. A batch ends with the line that brings it to `length` characters. */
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

/** `items.map(map)`, which yields to the event loop whenever the time slice is used up. */
export async function mapWithPauses<Item, Result>(
  items: readonly Item[],
  slice: TimeSlice,
  map: (item: Item, position: number) => Result,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const item of items) {
    if (slice.due) await slice.pause();
    results.push(map(item, results.length));
  }
  return results;
}

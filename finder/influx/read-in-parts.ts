import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { hasCode, TooManyRows } from './influx-error.js';
import { LATEST_TIME } from './influxql.js';

// InfluxDB's limits are for one statement, so a read that is over one passes in smaller parts.

/** How to make a read smaller. A cut gives the parts in the order to read them, or none if it cannot cut further. */
export interface Cuts<Part> {
  readonly byTime?: (part: Part) => readonly Part[];
  readonly bySeries?: (part: Part) => readonly Part[];
  /** Also cuts after `query-timeout`. That is for work that no request is waiting for, since each try is slow. */
  readonly afterTimeouts?: boolean;
}

/** Whether a read failed for its size, so that a shorter span may pass. */
export function isTooLarge(error: unknown, { afterTimeouts = false } = {}): boolean {
  return (
    error instanceof TooManyRows ||
    hasCode(error, 'too-many-buckets', 'too-many-points', 'too-many-series', 'too-many-files') ||
    (afterTimeouts && hasCode(error, 'query-timeout'))
  );
}

/** Yields the result of the whole read, or of each part in turn. A part is not read until it is asked for. */
export async function* eachPart<Part, Result>(
  whole: Part,
  read: (part: Part) => Promise<Result>,
  cuts: Cuts<Part>,
): AsyncGenerator<Result, void> {
  let result: Result;
  try {
    result = await read(whole);
  } catch (error) {
    const parts = isTooLarge(error, cuts) ? smallerParts(whole, error, cuts) : [];
    if (parts.length === 0) throw error;
    for (const part of parts) yield* eachPart(part, read, cuts);
    return;
  }
  yield result;
}

export async function readInParts<Part, Result>(
  whole: Part,
  read: (part: Part) => Promise<Result>,
  cuts: Cuts<Part>,
): Promise<Result[]> {
  const results: Result[] = [];
  for await (const result of eachPart(whole, read, cuts)) results.push(result);
  return results;
}

/** Tries the cut that suits the limit first. */
function smallerParts<Part>(whole: Part, error: unknown, { byTime, bySeries }: Cuts<Part>): readonly Part[] {
  const [first, second] = hasCode(error, 'too-many-series') ? [bySeries, byTime] : [byTime, bySeries];
  const parts = first?.(whole) ?? [];
  return parts.length > 0 ? parts : (second?.(whole) ?? []);
}

/** InfluxDB 3 Core writes a file for each table and ten minutes, so a shorter span seldom helps. */
const SHORTEST_SPAN: Seconds = 600;

/** The cut by time of anything that has a span: its halves, older first. */
export function halves<Part extends Span>(part: Part): Part[] {
  const [from, to] = [Math.max(part.start, -LATEST_TIME), Math.min(part.end, LATEST_TIME)];
  if (to - from <= SHORTEST_SPAN) return [];
  const middle = Math.floor((from + to) / 2);
  return [
    { ...part, end: middle },
    { ...part, start: middle },
  ];
}

/** The cut of a list: its halves. */
export function halvesOfList<Item>(items: readonly Item[]): Item[][] {
  const half = Math.ceil(items.length / 2);
  return items.length > 1 ? [items.slice(0, half), items.slice(half)] : [];
}

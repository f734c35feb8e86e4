import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { says } from './influx-error.js';
import { LATEST_TIME } from './influxql.js';

/** InfluxDB 3 Core writes a file for each table and ten minutes, so a shorter span cannot help. */
const SHORTEST_SPAN: Seconds = 600;

/** InfluxDB 3 Core refuses a statement that touches more than 432 files of a table: about 72 hours of steady data. */
export function isOverFileLimit(error: unknown): boolean {
  return says(error, /file limit|Parquet files/i);
}

/** The halves of a span that was over the file limit, older first. Undefined for another failure, or if none can help. */
export function halvesUnderFileLimit({ start, end }: Span, error: unknown): [Span, Span] | undefined {
  const [from, to] = [Math.max(start, -LATEST_TIME), Math.min(end, LATEST_TIME)];
  if (!isOverFileLimit(error) || to - from <= SHORTEST_SPAN) return undefined;
  const middle = Math.floor((from + to) / 2);
  return [
    { start, end: middle },
    { start: middle, end },
  ];
}

/** Reads a span, in as many parts as the file limit makes necessary. The results are in time order. */
export async function readUnderFileLimit<Result>(span: Span, read: (part: Span) => Promise<Result>): Promise<Result[]> {
  try {
    return [await read(span)];
  } catch (error) {
    const halves = halvesUnderFileLimit(span, error);
    if (!halves) throw error;
    return [...(await readUnderFileLimit(halves[0], read)), ...(await readUnderFileLimit(halves[1], read))];
  }
}

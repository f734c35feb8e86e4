import { Point } from './messages.js';
import { type Fields, singleField } from './records.js';
import type { SeriesIdentity } from './series.js';
import type { Nanos } from './time.js';

/**
 * A queue of points, as plain data in columns that are used again. Points that are held for a while as objects are
 * what the garbage collector spends its time on.
 */
export interface PointBuffer {
  /** The points are those from `start` up to `end`. */
  start: number;
  end: number;
  readonly series: SeriesIdentity[];
  readonly times: Nanos[];
  /** A point whose only field is a float named `field` is kept as that number. */
  readonly values: (number | Fields)[];
  field: string | undefined;
}

export const newPointBuffer = (): PointBuffer => ({
  start: 0,
  end: 0,
  series: [],
  times: [],
  values: [],
  field: undefined,
});

export const lengthOf = ({ start, end }: PointBuffer): number => end - start;

export function append(buffer: PointBuffer, { series, fields, time }: Point): void {
  let value: number | Fields | undefined;
  for (const name in fields) {
    const only = value === undefined && name === (buffer.field ??= name) ? fields[name] : undefined;
    value = typeof only === 'number' ? only : fields;
    if (value === fields) break;
  }
  const at = buffer.end++;
  buffer.series[at] = series;
  buffer.times[at] = time;
  buffer.values[at] = value ?? fields;
}

export function dropOldest(buffer: PointBuffer, count: number): void {
  const { series, times, values, end } = buffer;
  const start = (buffer.start += count);
  if (count === 0 || start * 2 < end) return;
  for (let i = start; i < end; i++) {
    series[i - start] = series[i]!;
    times[i - start] = times[i]!;
    values[i - start] = values[i]!;
  }
  buffer.start = 0;
  buffer.end = end - start;
  for (let i = buffer.end; i < end; i++) values[i] = 0;
  // After a burst, the room that it took is given back.
  if (values.length > 2 * end) for (const column of [series, times, values]) column.length = end;
}

export function toPoints({ start, end, series, times, values, field }: PointBuffer): Point[] {
  const points = new Array<Point>(end - start);
  for (let i = start; i < end; i++) {
    const value = values[i]!;
    points[i - start] = new Point(
      series[i]!,
      typeof value === 'number' ? singleField(field!, value) : value,
      times[i]!,
    );
  }
  return points;
}

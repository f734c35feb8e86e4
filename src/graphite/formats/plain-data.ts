import type { Series } from '../series/series.js';
import type { ByteWriter } from './byte-writer.js';
import { writeInRanges } from './encoding.js';

/** What the binary formats can hold. In a Float64Array, NaN is null. */
export type PlainData = string | number | boolean | Float64Array | readonly PlainData[] | PlainRecord;

export interface PlainRecord {
  readonly [key: string]: PlainData;
}

/** A series as graphite-web's cluster protocol has it. */
export function seriesRecord(series: Series): PlainRecord {
  const { name, start, end, step, values, pathExpression, consolidationFunc, xFilesFactor } = series;
  return { name, start, end, step, values, pathExpression, valuesPerPoint: 1, consolidationFunc, xFilesFactor };
}

/** Writes each value as `floatMark` and a big-endian double, or as `nullMark`. Both formats do it this way. */
export function writeDoubles(
  out: ByteWriter,
  values: Float64Array,
  floatMark: number,
  nullMark: number,
): Iterable<void> {
  return writeInRanges(values.length, (from, to) => {
    out.reserve((to - from) * 9);
    for (let i = from; i < to; i++) {
      const gap = Number.isNaN(values[i]);
      out.view.setUint8(out.length++, gap ? nullMark : floatMark);
      if (gap) continue;
      out.view.setFloat64(out.length, values[i]!);
      out.length += 8;
    }
  });
}

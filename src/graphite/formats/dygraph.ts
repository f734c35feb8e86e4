import type { Series } from '../series/series.js';
import { JSON_SPELLINGS, writeValue } from './decimal.js';
import { POINTS_PER_YIELD, type Encoding } from './encoding.js';

/**
 * `{labels, data: [[milliseconds, value, …]]}`. Series of one length share the first one's times, as in graphite-web.
 * Others, on which graphite-web fails, get a row for each time that any of them has.
 */
export function dygraphEncoding(list: readonly Series[]): Encoding {
  return function* (out) {
    const [first] = list;
    if (!first) {
      out.ascii('{}');
      return;
    }
    const byPosition = list.every((series) => series.values.length === first.values.length);
    const positions = new Uint32Array(list.length);
    const nextTime = (column: number): number => {
      const series = list[column]!;
      const { start, step } = byPosition ? first : series;
      return positions[column]! < series.values.length ? start + positions[column]! * step : Infinity;
    };

    out.text(`{"labels":${JSON.stringify(['Time', ...list.map((series) => series.name)])},"data":[`);
    const rowsPerYield = Math.ceil(POINTS_PER_YIELD / list.length);
    for (let row = 0; ; row++) {
      let time = Infinity;
      for (let column = 0; column < list.length; column++) time = Math.min(time, nextTime(column));
      if (time === Infinity) break;
      out.ascii(`${row ? ',' : ''}[${time * 1000}`);
      for (let column = 0; column < list.length; column++) {
        out.ascii(',');
        writeValue(out, nextTime(column) === time ? list[column]!.values[positions[column]!++]! : NaN, JSON_SPELLINGS);
      }
      out.ascii(']');
      if (row % rowsPerYield === 0) yield;
    }
    out.ascii(']}');
  };
}

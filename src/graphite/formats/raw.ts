import type { Series } from '../series/series.js';
import { writeValue, type Spellings } from './decimal.js';
import { writeInRanges, type Encoding } from './encoding.js';

const SPELLINGS: Spellings = { gap: 'None', infinity: 'inf' };

/** A line for each series: `name,start,end,step|1.0,None`. */
export function rawEncoding(list: readonly Series[]): Encoding {
  return function* (out) {
    for (const { name, start, end, step, values } of list) {
      out.text(`${name.replace(/[\r\n]/g, ' ')},${Math.trunc(start)},${Math.trunc(end)},${Math.trunc(step)}|`);
      yield* writeInRanges(values.length, (from, to) => {
        for (let i = from; i < to; i++) {
          if (i > 0) out.ascii(',');
          writeValue(out, values[i]!, SPELLINGS);
        }
      });
      out.ascii('\n');
    }
  };
}

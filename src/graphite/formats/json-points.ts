import type { OnGrid } from '../series/points.js';
import type { ByteWriter } from './byte-writer.js';
import { DECIMAL_BYTES, JSON_SPELLINGS, putAscii, putTenDigits, putValue } from './decimal.js';
import { POINTS_PER_YIELD } from './encoding.js';

/** The 12 bytes after a value, which are copied as one 64-bit and one 32-bit number. */
const TIME_SUFFIX = ',0000000000]';
export const MOST_BYTES_PER_POINT = 2 + DECIMAL_BYTES + TIME_SUFFIX.length;
const COMMA = 0x2c;
const BRACKET = 0x5b;

/** The time suffixes of the range written last. The series of one answer nearly always share them. */
const timeSuffixes = {
  view: new DataView(new ArrayBuffer(POINTS_PER_YIELD * TIME_SUFFIX.length)),
  start: NaN,
  step: NaN,
  count: 0,
};
putAscii(timeSuffixes.view, 0, TIME_SUFFIX.repeat(POINTS_PER_YIELD));

function timeSuffixesFor(start: number, step: number, count: number): DataView {
  if (start !== timeSuffixes.start || step !== timeSuffixes.step || count > timeSuffixes.count) {
    for (let i = 0; i < count; i++) putTenDigits(timeSuffixes.view, i * TIME_SUFFIX.length + 1, start + i * step);
    Object.assign(timeSuffixes, { start, step, count });
  }
  return timeSuffixes.view;
}

export function hasTenDigitTimes({ start, step }: OnGrid, count: number): boolean {
  return start >= 1e9 && start + count * step < 1e10 && step % 1 === 0 && start % 1 === 0;
}

/** The hot loop, for up to `POINTS_PER_YIELD` points as `[value,time]`. Returns whether the list has a point yet. */
export function writeTenDigitPoints(
  out: ByteWriter,
  series: OnGrid,
  from: number,
  to: number,
  withGaps: boolean,
  begun: boolean,
) {
  const { values, start, step } = series;
  const table = timeSuffixesFor(start + from * step, step, to - from);
  out.reserve((to - from) * MOST_BYTES_PER_POINT);
  const { view } = out;
  let at = out.length;
  // A flat line or a steady gauge repeats its value, whose text is then copied.
  let [previous, textAt, textLength] = [NaN, 0, 0];
  for (let i = from, slot = 0; i < to; i++, slot += TIME_SUFFIX.length) {
    const value = values[i]!;
    if (!withGaps && Number.isNaN(value)) continue;
    if (begun) view.setUint8(at++, COMMA);
    begun = true;
    view.setUint8(at++, BRACKET);
    if (value === previous && value !== 0) {
      for (let k = 0; k < textLength; k += 4) view.setUint32(at + k, view.getUint32(textAt + k, true), true);
    } else {
      previous = value;
      textAt = at;
      textLength = putValue(view, at, value, JSON_SPELLINGS) - at;
    }
    at += textLength;
    view.setFloat64(at, table.getFloat64(slot, true), true);
    view.setUint32(at + 8, table.getUint32(slot + 8, true), true);
    at += TIME_SUFFIX.length;
  }
  out.length = at;
  return begun;
}

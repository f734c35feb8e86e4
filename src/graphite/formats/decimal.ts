import { floatText } from '../text/python-numbers.js';
import type { ByteWriter } from './byte-writer.js';

/** Room that `putDecimal` may touch. */
export const DECIMAL_BYTES = 26;

const ZERO = 0x30;
const POINT = 0x2e;
const MINUS = 0x2d;

/** The four digits of each number below 10,000, as a little-endian word. */
const FOUR_DIGITS = Uint32Array.from({ length: 10_000 }, (_, n) =>
  Buffer.from(String(n).padStart(4, '0')).readUInt32LE(),
);

/** Splits a double into halves whose products are exact (Dekker). */
const SPLITTER = 2 ** 27 + 1;
export const upperHalf = (x: number): number => x * SPLITTER - (x * SPLITTER - x);

/** Indexed by decimal exponent + 5: that power of ten, and the exact factor that gives 17 digits before the point. */
const POWERS = Float64Array.from({ length: 22 }, (_, i) => Number(`1e${i - 5}`));
const SCALES = Float64Array.from({ length: 22 }, (_, i) => Number(`1e${21 - i}`));
const SCALE_UPPERS = SCALES.map(upperHalf);

/** Indexed by binary exponent + 14, from just under 1e-4 to just over 1e15. */
const DECADES = Uint8Array.from({ length: 64 }, (_, i) => Math.floor((i - 14) * Math.log10(2)) + 5);
const HALF_ULPS = Float64Array.from({ length: 64 }, (_, i) => 2 ** (i - 14 - 53));

/** Closer than this to a tie, the rounding in our own arithmetic could decide it. */
const MARGIN = 1e-6;

const bits = new DataView(new ArrayBuffer(8));

/**
 * Writes a finite number as Python's `repr` does, with the fewest digits that read back exactly. Returns the end.
 *
 * The number is scaled to 17 digits in double-double arithmetic, which is exact. The nearest multiple of 100, 10 or 1
 * that lies within half a unit in the last place is then the shortest form.
 */
export function putDecimal(view: DataView, start: number, value: number): number {
  let at = start;
  let size = value;
  if (value < 0) {
    view.setUint8(at++, MINUS);
    size = -value;
  }
  if (size < 10_000 && size === (size | 0) && !Object.is(value, -0)) return putSmallInteger(view, at, size | 0);
  if (!(size >= 1e-4 && size < 1e15)) return putSlowly(view, start, value);

  bits.setFloat64(0, size, true);
  const binade = (bits.getUint16(6, true) >> 4) - 1009;
  let decade = DECADES[binade]!;
  if (size >= POWERS[decade + 1]!) decade++;
  const scale = SCALES[decade]!;
  const scaleUpper = SCALE_UPPERS[decade]!;
  const scaleLower = scale - scaleUpper;
  const sizeUpper = size * SPLITTER - (size * SPLITTER - size);
  const sizeLower = size - sizeUpper;
  const product = size * scale;
  const error =
    sizeUpper * scaleUpper - product + sizeUpper * scaleLower + sizeLower * scaleUpper + sizeLower * scaleLower;

  // The first nine digits, one too few so that what remains is positive.
  let high = ((product * 1e-8) | 0) - 1;
  const rest = product - high * 1e8 + error;
  const halfUlp = HALF_ULPS[binade]! * scale;
  let low = ((rest * 0.01 + 0.5) | 0) * 100;
  let excess = Math.abs(low - rest) - halfUlp;
  if (excess > MARGIN) {
    low = ((rest * 0.1 + 0.5) | 0) * 10;
    const distance = Math.abs(low - rest);
    excess = distance - halfUlp;
    if (excess > MARGIN) {
      low = (rest + 0.5) | 0;
      excess = Math.abs(low - rest) - 0.5;
    } else if (distance > 5 - MARGIN) excess = 0;
  }
  if (excess > -MARGIN) return putSlowly(view, start, value);
  while (low >= 100_000_000) {
    low -= 100_000_000;
    high++;
  }
  if (high < 100_000_000 || high >= 1_000_000_000) return putSlowly(view, start, value);
  return putDigits(view, at, high, low, decade - 4);
}

/** Writes the 17 digits of `high` and `low`, `whole` of them before the point, less the zeros at their end. */
function putDigits(view: DataView, start: number, high: number, low: number, whole: number): number {
  let first = start + 1;
  if (whole <= 0) {
    view.setUint32(start, 0x30302e30, true);
    view.setUint8(start + 4, ZERO);
    first = start + 2 - whole;
  }
  const top = (high / 10_000) | 0;
  const lead = (top / 10_000) | 0;
  view.setUint8(first, ZERO + lead);
  view.setUint32(first + 1, FOUR_DIGITS[top - lead * 10_000]!, true);
  view.setUint32(first + 5, FOUR_DIGITS[high - top * 10_000]!, true);
  const third = (low / 10_000) | 0;
  view.setUint32(first + 9, FOUR_DIGITS[third]!, true);
  view.setUint32(first + 13, FOUR_DIGITS[low - third * 10_000]!, true);
  if (whole > 0) {
    for (let i = start; i < start + whole; i++) view.setUint8(i, view.getUint8(i + 1));
    view.setUint8(start + whole, POINT);
  }
  let end = first + (low === 0 && whole < 9 ? 9 : 17);
  while (view.getUint8(end - 1) === ZERO) end--;
  return view.getUint8(end - 1) === POINT ? end + 1 : end;
}

function putSmallInteger(view: DataView, at: number, value: number): number {
  const digits = value < 10 ? 1 : value < 100 ? 2 : value < 1000 ? 3 : 4;
  view.setUint32(at, FOUR_DIGITS[value]! >>> (32 - 8 * digits), true);
  view.setUint16(at + digits, POINT | (ZERO << 8), true);
  return at + digits + 2;
}

function putSlowly(view: DataView, at: number, value: number): number {
  return putAscii(view, at, floatText(value));
}

export function putAscii(view: DataView, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) view.setUint8(at + i, text.charCodeAt(i));
  return at + text.length;
}

/** How a format spells what is not a finite number. */
export interface Spellings {
  readonly gap: string;
  /** With a minus sign before it, it is negative infinity. */
  readonly infinity: string;
}

/** JSON has no infinity; every parser reads a number too large for a double as one. */
export const JSON_SPELLINGS: Spellings = { gap: 'null', infinity: '1e9999' };

export function putValue(view: DataView, at: number, value: number, { gap, infinity }: Spellings): number {
  if (value - value === 0) return putDecimal(view, at, value);
  return putAscii(view, at, value > 0 ? infinity : value < 0 ? `-${infinity}` : gap);
}

export function writeValue(out: ByteWriter, value: number, spellings: Spellings): void {
  out.reserve(DECIMAL_BYTES);
  out.length = putValue(out.view, out.length, value, spellings);
}

/** Writes a time of ten digits, as all are from 2001 to 2286. */
export function putTenDigits(view: DataView, at: number, time: number): void {
  const top = (time / 1e8) | 0;
  const rest = (time - top * 1e8) | 0;
  const middle = (rest / 10_000) | 0;
  view.setUint16(at, FOUR_DIGITS[top]! >>> 16, true);
  view.setUint32(at + 2, FOUR_DIGITS[middle]!, true);
  view.setUint32(at + 6, FOUR_DIGITS[rest - middle * 10_000]!, true);
}

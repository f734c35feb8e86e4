import { upperHalf } from '../../src/graphite/formats/decimal.js';

const COMMA = 0x2c;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const OPEN = 0x5b;
const CLOSE = 0x5d;
const F = 0x66;
const N = 0x6e;
const T = 0x74;
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

/** One more digit keeps a number below this exact. */
const ROOM_FOR_A_DIGIT = 9e14;

/** What rounding took from `product`, which is `a * b`. */
function productError(a: number, b: number, product: number): number {
  const aUpper = upperHalf(a);
  const bUpper = upperHalf(b);
  return aUpper * bUpper - product + aUpper * (b - bUpper) + (a - aUpper) * bUpper + (a - aUpper) * (b - bUpper);
}

/**
 * The double nearest `(leading * scale + trailing) / divisor`, for means, which have more digits than a double holds.
 * It works at twice the precision, and gives `NaN` where even that cannot tell which way to round.
 */
function longQuotient(leading: number, scale: number, trailing: number, divisor: number): number {
  const upper = leading * scale;
  const lower = productError(leading, scale, upper) + trailing;
  const estimate = upper / divisor;
  const back = estimate * divisor;
  const correction = (upper - back - productError(estimate, divisor, back) + lower) / divisor;
  const value = estimate + correction * (1 - 1e-9);
  return value === estimate + correction * (1 + 1e-9) ? value : NaN;
}

/** Rows of numbers, flat. Null is `NaN`; booleans are 0 and 1. The memory is reused for the next series. */
export class NumberRows {
  cells = new Float64Array(1024);
  length = 0;

  /**
   * Reads `[1,2],[3,null]]` from `start`, and returns the offset after it.
   * Returns -1 at anything else, such as a string or whitespace: the caller then uses `JSON.parse`.
   */
  parse(bytes: Buffer, start: number): number {
    // A cell takes at least two bytes.
    this.#reserve(((bytes.length - start) >> 1) + 1);
    const { cells } = this;
    let count = 0;
    let at = start;
    while (bytes[at++] === OPEN) {
      let byte: number | undefined;
      do {
        const cellStart = at;
        byte = bytes[at];
        if (byte === N || byte === T || byte === F) {
          cells[count++] = byte === N ? NaN : Number(byte === T);
          at += byte === F ? 5 : 4;
          byte = bytes[at++];
          continue;
        }
        const sign = byte === MINUS ? (at++, -1) : 1;
        let digits = 0;
        let trailing = 0;
        let scale = 1;
        let dot = -1;
        for (; at < bytes.length; at++) {
          const digit = bytes[at]! - ZERO;
          if (digit < 0 || digit > 9) {
            if (bytes[at] !== DOT || dot >= 0) break;
            dot = at;
          } else if (digits < ROOM_FOR_A_DIGIT) {
            digits = digits * 10 + digit;
          } else {
            trailing = trailing * 10 + digit;
            scale *= 10;
          }
        }
        const decimals = dot < 0 ? 0 : at - dot - 1;
        byte = bytes[at];
        let value = NaN;
        if ((byte === COMMA || byte === CLOSE) && at > cellStart && scale <= 1000 && decimals <= 22) {
          const divisor = POWERS_OF_TEN[decimals]!;
          // The quotient of two exact operands is correctly rounded.
          value = sign * (scale === 1 ? digits / divisor : longQuotient(digits, scale, trailing, divisor));
        }
        if (Number.isNaN(value)) {
          while (at < bytes.length && bytes[at] !== COMMA && bytes[at] !== CLOSE) at++;
          value = Number(bytes.toString('latin1', cellStart, at) || NaN);
          if (!Number.isFinite(value)) return -1;
        }
        cells[count++] = value;
        byte = bytes[at++];
      } while (byte === COMMA);
      if (byte !== CLOSE) return -1;
      byte = bytes[at++];
      this.length = count;
      if (byte === CLOSE) return at;
      if (byte !== COMMA) return -1;
    }
    return -1;
  }

  /** Takes rows that have been decoded already. False if a cell is no number. */
  load(rows: readonly (readonly unknown[])[]): boolean {
    this.#reserve(rows.reduce((sum, { length }) => sum + length, 0));
    this.length = 0;
    for (const row of rows) {
      for (const cell of row) {
        if (typeof cell !== 'number' && typeof cell !== 'boolean' && cell !== null) return false;
        this.cells[this.length++] = cell === null ? NaN : Number(cell);
      }
    }
    return true;
  }

  #reserve(size: number): void {
    if (size > this.cells.length) this.cells = new Float64Array(size);
  }
}

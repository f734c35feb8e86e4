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
        let dot = -1;
        for (; at < bytes.length; at++) {
          const digit = bytes[at]! - ZERO;
          if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
          else if (bytes[at] === DOT && dot < 0) dot = at;
          else break;
        }
        const decimals = dot < 0 ? 0 : at - dot - 1;
        byte = bytes[at];
        // Both operands are exact, so their quotient is the correctly rounded value.
        if ((byte === COMMA || byte === CLOSE) && at > cellStart && digits < 2 ** 53 && decimals <= 22) {
          cells[count++] = (sign * digits) / POWERS_OF_TEN[decimals]!;
        } else {
          while (at < bytes.length && bytes[at] !== COMMA && bytes[at] !== CLOSE) at++;
          const value = Number(bytes.toString('latin1', cellStart, at) || NaN);
          if (!Number.isFinite(value)) return -1;
          cells[count++] = value;
        }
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

  /** Takes rows that `JSON.parse` has read. False if a cell is no number. */
  load(rows: readonly (readonly unknown[])[]): boolean {
    const flat = rows.flat();
    this.#reserve(flat.length);
    this.length = flat.length;
    this.cells.set(flat.map((cell) => (cell === null ? NaN : Number(cell))));
    return flat.every((cell) => cell === null || typeof cell === 'number' || typeof cell === 'boolean');
  }

  #reserve(size: number): void {
    if (size > this.cells.length) this.cells = new Float64Array(size);
  }
}

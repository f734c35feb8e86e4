import type { IndexArrays } from './index-data.js';

/** The first position in `[from, to)` of a sorted array whose item is at least `wanted`; else `to`. */
export function lowerBound(sorted: ArrayLike<number>, wanted: number, from = 0, to = sorted.length): number {
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (sorted[middle]! < wanted) from = middle + 1;
    else to = middle;
  }
  return from;
}

const DECODED_CACHE_SIZE = 4096;

/** Every name in the index, sorted by code point. A string's id is its position. */
export class StringTable {
  readonly #bytes: Buffer;
  readonly #offsets: Uint32Array;
  // Field names and tag keys are decoded again and again.
  readonly #recentIds = new Int32Array(DECODED_CACHE_SIZE).fill(-1);
  readonly #recentTexts = new Array<string>(DECODED_CACHE_SIZE).fill('');

  constructor({ stringBytes, stringOffsets }: IndexArrays) {
    this.#bytes = Buffer.from(stringBytes.buffer, stringBytes.byteOffset, stringBytes.length);
    this.#offsets = stringOffsets;
  }

  text(id: number): string {
    const slot = id % DECODED_CACHE_SIZE;
    if (this.#recentIds[slot] !== id) {
      this.#recentIds[slot] = id;
      this.#recentTexts[slot] = this.#bytes.toString('utf8', this.#offsets[id], this.#offsets[id + 1]);
    }
    return this.#recentTexts[slot]!;
  }

  /** -1 if the index has no such string. */
  idOf(text: string): number {
    const wanted = Buffer.from(text);
    const id = this.#firstWith(wanted, 0);
    const isSame =
      this.#offsets[id + 1]! - this.#offsets[id]! === wanted.length && this.#compareStart(id, wanted) === 0;
    return isSame ? id : -1;
  }

  /** The ids of the strings that start with a prefix. */
  withPrefix(prefix: string): [from: number, to: number] {
    const wanted = Buffer.from(prefix);
    return [this.#firstWith(wanted, 0), this.#firstWith(wanted, 1)];
  }

  /** The first id whose start compares to `wanted` as `order`, or higher. */
  #firstWith(wanted: Uint8Array, order: 0 | 1): number {
    let from = 0;
    let to = this.#offsets.length - 1;
    while (from < to) {
      const middle = (from + to) >>> 1;
      if (this.#compareStart(middle, wanted) < order) from = middle + 1;
      else to = middle;
    }
    return from;
  }

  #compareStart(id: number, wanted: Uint8Array): number {
    const start = this.#offsets[id]!;
    const length = this.#offsets[id + 1]! - start;
    for (let i = 0; i < wanted.length; i++) {
      const difference = i < length ? this.#bytes[start + i]! - wanted[i]! : -1;
      if (difference !== 0) return difference;
    }
    return 0;
  }
}

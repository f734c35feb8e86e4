import type { Seconds } from '../../src/base/time.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import { lowerBound } from './data/string-table.js';

/** The last time of a series that is still being written. So the table changes only when a series stops or resumes. */
export const ALIVE = 0xffffffff;

/** The first and last times of some series, side by side with their hashes. */
export interface LifetimeColumns {
  readonly hashes: Uint32Array;
  readonly firsts: Uint32Array;
  readonly lasts: Uint32Array;
}

/** Sorts by hash. Series with the same hash get one lifetime that covers both, so none is ever taken for idle. */
export function sortLifetimes(parts: readonly LifetimeColumns[]): LifetimeColumns {
  const all = new Uint32Array(parts.reduce((count, part) => count + part.hashes.length, 0));
  let offset = 0;
  for (const part of parts) {
    all.set(part.hashes, offset);
    offset += part.hashes.length;
  }
  const hashes = all.sort().filter((hash, i) => hash !== all[i - 1]);
  const firsts = new Uint32Array(hashes.length).fill(ALIVE);
  const lasts = new Uint32Array(hashes.length);
  for (const part of parts) {
    part.hashes.forEach((hash, i) => {
      const at = lowerBound(hashes, hash);
      firsts[at] = Math.min(firsts[at]!, part.firsts[i]!);
      lasts[at] = Math.max(lasts[at]!, part.lasts[i]!);
    });
  }
  return { hashes, firsts, lasts };
}

export function packLifetimes({ hashes, firsts, lasts }: LifetimeColumns): Uint8Array {
  const words = new Uint32Array(3 * hashes.length);
  [hashes, firsts, lasts].forEach((column, i) => words.set(column, i * hashes.length));
  return new Uint8Array(words.buffer);
}

/** Roughly when each series of a section had points. A series that it does not know counts as always alive. */
export class Lifetimes {
  readonly #columns: LifetimeColumns;
  readonly #latestFirst: Seconds;
  readonly #earliestLast: Seconds;

  constructor(packed: Uint8Array) {
    // Bytes from another process may be unaligned.
    const { buffer, byteOffset } = packed.byteOffset % 4 === 0 ? packed : new Uint8Array(packed);
    const words = new Uint32Array(buffer, byteOffset, packed.length / 4);
    const column = (i: number): Uint32Array => words.subarray((i * words.length) / 3, ((i + 1) * words.length) / 3);
    this.#columns = { hashes: column(0), firsts: column(1), lasts: column(2) };
    this.#latestFirst = this.#columns.firsts.reduce((a, b) => Math.max(a, b), 0);
    this.#earliestLast = this.#columns.lasts.reduce((a, b) => Math.min(a, b), ALIVE);
  }

  /** A test of a series' hash for points in the range. Undefined if every series would pass. */
  during(range: TimeRange): ((hash: number) => boolean) | undefined {
    const [from, until] = [toStoredTime(range.from), toStoredTime(range.until)];
    if (this.#earliestLast >= from && this.#latestFirst <= until) return undefined;
    const { hashes, firsts, lasts } = this.#columns;
    return (hash) => {
      const at = lowerBound(hashes, hash);
      return hashes[at] !== hash || (lasts[at]! >= from && firsts[at]! <= until);
    };
  }
}

/** Times before 1970 and after 2106 count as those. */
export function toStoredTime(time: Seconds): number {
  return Math.max(0, Math.min(ALIVE, Math.floor(time)));
}

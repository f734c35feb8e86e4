import { concatenated } from '../../src/base/floats.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { indexAt } from '../../src/graphite/series/intervals.js';

/** Part of every key. Raise it when the layout of a block, or the meaning of a key, changes. */
export const CACHE_VERSION = 8;

/** Enough that little of a file's last page goes to waste. */
export const CHUNKS_PER_BLOCK = 64;

/** All that a series has in a span: its buckets, or with `times`, its points. Never write to the arrays. */
export interface SpanValues extends Span {
  readonly values: Float64Array;
  readonly times?: Float64Array | undefined;
}

/** The count and the sum of the stored points that a chunk comes from. */
export interface Checksum {
  readonly count: number;
  readonly sum: number;
}

/** How far a chunk can be trusted. Its checksum is from before it was read, and `NaN` if none was taken. */
export interface Stamp extends Checksum {
  /** When it was read or last checked, by the wall clock. */
  readonly checkedAt: Seconds;
  /** How often it has been checked since it was read. */
  readonly checks: number;
}

/** The unit of freshness: settled data within one aligned stretch of time, which it need not fill. */
export type Chunk = SpanValues & Stamp;

/** The part of a piece that lies in a span. They must overlap. */
export function cut(piece: SpanValues, span: Span): SpanValues {
  const start = Math.max(piece.start, span.start);
  const end = Math.min(piece.end, span.end);
  if (start === piece.start && end === piece.end) return piece;
  const { times, values } = piece;
  const step = (piece.end - piece.start) / values.length;
  const from = times ? indexAt(times, start) : (start - piece.start) / step;
  const to = times ? indexAt(times, end) : (end - piece.start) / step;
  return { start, end, values: values.subarray(from, to), times: times?.subarray(from, to) };
}

/** Neighbouring pieces, in time order, as one. */
export function join(pieces: readonly SpanValues[]): SpanValues {
  const first = pieces[0]!;
  if (pieces.length === 1) return first;
  const values = concatenated(pieces.map((piece) => piece.values));
  const times = first.times && concatenated(pieces.map((piece) => piece.times!));
  return { start: first.start, end: pieces.at(-1)!.end, values, times };
}

const [START, END, CHECKED_AT, CHECKS, COUNT, SUM, LENGTH] = [0, 1, 2, 3, 4, 5, 6];
const COLUMNS = 7;
const HEADER_CELLS = 3;

/**
 * The unit of storage: the chunks of one series within one aligned stretch of time, in one array. That holds the
 * numbers of chunks, values and times; a column for each fact about the chunks; all the values; and all the times.
 */
export class Block {
  readonly chunkCount: number;

  constructor(
    readonly cells: Float64Array,
    /** Set if a replica answered for some of it: the block lasts only as long as this outage of the first URL. */
    readonly outage?: number | undefined,
  ) {
    this.chunkCount = cells[0]! | 0;
  }

  /** The chunks are in time order. */
  static of(chunks: readonly Chunk[], outage?: number): Block {
    const length = chunks.reduce((sum, { values }) => sum + values.length, 0);
    const timesLength = chunks[0]?.times ? length : -1;
    let at = HEADER_CELLS + chunks.length * COLUMNS;
    const cells = new Float64Array(at + length + Math.max(0, timesLength));
    cells.set([chunks.length, length, timesLength]);
    chunks.forEach(({ start, end, checkedAt, checks, count, sum, values, times }, i) => {
      const facts = [start, end, checkedAt, checks, count, sum, values.length];
      facts.forEach((fact, column) => (cells[HEADER_CELLS + column * chunks.length + i] = fact));
      cells.set(values, at);
      if (times) cells.set(times, at + length);
      at += values.length;
    });
    return new Block(cells, outage);
  }

  chunks(): Chunk[] {
    const chunks: Chunk[] = [];
    for (let i = 0, at = 0; i < this.chunkCount; i++) {
      const { start, end, values, times } = this.#piece(i, i, at, (at += this.#fact(LENGTH, i)));
      const [checkedAt, checks] = [this.#fact(CHECKED_AT, i), this.#fact(CHECKS, i)];
      chunks.push({
        start,
        end,
        values,
        times,
        checkedAt,
        checks,
        count: this.#fact(COUNT, i),
        sum: this.#fact(SUM, i),
      });
    }
    return chunks;
  }

  /** A copy in which some chunks have new stamps; or undefined if `stampOf` gives none. */
  restamped(stampOf: (chunk: Chunk) => Stamp | undefined, outage?: number): Block | undefined {
    let cells: Float64Array | undefined;
    this.chunks().forEach((chunk, i) => {
      const stamp = stampOf(chunk);
      if (!stamp) return;
      cells ??= this.cells.slice();
      cells[this.#cellOf(CHECKED_AT, i)] = stamp.checkedAt;
      cells[this.#cellOf(CHECKS, i)] = stamp.checks;
      cells[this.#cellOf(COUNT, i)] = stamp.count;
      cells[this.#cellOf(SUM, i)] = stamp.sum;
    });
    return cells && new Block(cells, outage ?? this.outage);
  }

  /**
   * Adds to `pieces` what it has of a span in chunks that were checked within a period, with neighbours as one piece.
   * Returns the oldest of those checks.
   */
  take(span: Span, checked: Span, pieces: SpanValues[]): Seconds {
    let oldest = Infinity;
    let [first, from, at] = [-1, 0, 0];
    for (let i = 0; i <= this.chunkCount; at += this.#fact(LENGTH, i++)) {
      const start = this.#fact(START, i);
      const checkedAt = this.#fact(CHECKED_AT, i);
      const isInSpan = i < this.chunkCount && start < span.end && this.#fact(END, i) > span.start;
      const isWanted = isInSpan && checkedAt > checked.start && checkedAt <= checked.end;
      if (first >= 0 && !(isWanted && start === this.#fact(END, i - 1))) {
        pieces.push(cut(this.#piece(first, i - 1, from, at), span));
        first = -1;
      }
      if (!isWanted) continue;
      oldest = Math.min(oldest, checkedAt);
      if (first < 0) [first, from] = [i, at];
    }
    return oldest;
  }

  #fact(column: number, chunk: number): number {
    return this.cells[this.#cellOf(column, chunk)]!;
  }

  #cellOf(column: number, chunk: number): number {
    return HEADER_CELLS + column * this.chunkCount + chunk;
  }

  /** Some neighbouring chunks, given where their values lie among all the values. */
  #piece(first: number, last: number, from: number, to: number): SpanValues {
    const { cells } = this;
    const valuesAt = HEADER_CELLS + this.chunkCount * COLUMNS;
    const timesAt = valuesAt + cells[2]!;
    return {
      start: this.#fact(START, first),
      end: this.#fact(END, last),
      values: cells.subarray(valuesAt + from, valuesAt + to),
      times: timesAt < valuesAt ? undefined : cells.subarray(timesAt + from, timesAt + to),
    };
  }
}

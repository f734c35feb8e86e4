import { concatenated } from '../../src/base/floats.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { indexAt } from '../../src/graphite/series/intervals.js';

/** Part of every key. Raise it when the layout of a block, or the meaning of a key, changes. */
export const CACHE_VERSION = 6;

export const CHUNKS_PER_BLOCK = 32;

/** All that a series has in a span: its buckets, or with `times`, its points. Never write to the arrays. */
export interface Piece extends Span {
  readonly values: Float64Array;
  readonly times?: Float64Array | undefined;
}

/** The count and the sum of the stored points that a chunk comes from. */
export interface Digest {
  readonly count: number;
  readonly sum: number;
}

/** How far a chunk can be trusted. Its digest is from before it was read, and `NaN` if none was taken. */
export interface Stamp extends Digest {
  /** When it was read or last checked, by the wall clock. */
  readonly checkedAt: Seconds;
  /** How often it has been checked since it was read. */
  readonly checks: number;
}

/** The unit of freshness: settled data within one aligned stretch of time, which it need not fill. */
export type Chunk = Piece & Stamp;

/** The part of a piece that lies in a span. They must overlap. */
export function cut(piece: Piece, span: Span): Piece {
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
export function join(pieces: readonly Piece[]): Piece {
  const first = pieces[0]!;
  if (pieces.length === 1) return first;
  const values = concatenated(pieces.map((piece) => piece.values));
  const times = first.times && concatenated(pieces.map((piece) => piece.times!));
  return { start: first.start, end: pieces.at(-1)!.end, values, times };
}

const [START, END, CHECKED_AT, CHECKS, COUNT, SUM, LENGTH] = [0, 1, 2, 3, 4, 5, 6];
const ROW_CELLS = 7;
const HEADER_CELLS = 3;

/**
 * The unit of storage: the chunks of one series within one aligned stretch of time, in one array. That holds the
 * numbers of chunks, values and times; a row for each chunk; all the values; and all the times.
 */
export class Block {
  constructor(
    readonly cells: Float64Array,
    /** Set if a replica answered for some of it: the block lasts only as long as this outage of the first URL. */
    readonly outage?: number | undefined,
  ) {}

  /** The chunks are in time order. */
  static of(chunks: readonly Chunk[], outage?: number): Block {
    const length = chunks.reduce((sum, { values }) => sum + values.length, 0);
    const timesLength = chunks[0]?.times ? length : -1;
    let at = HEADER_CELLS + chunks.length * ROW_CELLS;
    const cells = new Float64Array(at + length + Math.max(0, timesLength));
    cells.set([chunks.length, length, timesLength]);
    chunks.forEach(({ start, end, checkedAt, checks, count, sum, values, times }, i) => {
      cells.set([start, end, checkedAt, checks, count, sum, values.length], HEADER_CELLS + i * ROW_CELLS);
      cells.set(values, at);
      if (times) cells.set(times, at + length);
      at += values.length;
    });
    return new Block(cells, outage);
  }

  chunks(): Chunk[] {
    const { cells } = this;
    const chunks: Chunk[] = [];
    for (
      let row = HEADER_CELLS, at = this.#valuesAt;
      row < this.#valuesAt;
      at += cells[row + LENGTH]!, row += ROW_CELLS
    ) {
      const { start, end, values, times } = this.#piece(row, row, at, at + cells[row + LENGTH]!);
      const [checkedAt, checks] = [cells[row + CHECKED_AT]!, cells[row + CHECKS]!];
      chunks.push({ start, end, values, times, checkedAt, checks, count: cells[row + COUNT]!, sum: cells[row + SUM]! });
    }
    return chunks;
  }

  /**
   * Adds to `pieces` what it has of a span in chunks that were checked within a period, with neighbours as one piece.
   * Returns the oldest of those checks.
   */
  take(span: Span, checked: Span, pieces: Piece[]): Seconds {
    const { cells } = this;
    const rowsEnd = this.#valuesAt;
    const isWanted = (row: number): boolean =>
      cells[row + START]! < span.end &&
      cells[row + END]! > span.start &&
      cells[row + CHECKED_AT]! > checked.start &&
      cells[row + CHECKED_AT]! <= checked.end;
    let oldest = Infinity;
    let firstRow = -1;
    for (let row = HEADER_CELLS, from = 0, at = rowsEnd; row < rowsEnd; row += ROW_CELLS) {
      if (firstRow < 0) from = at;
      at += cells[row + LENGTH]!;
      if (firstRow < 0 && !isWanted(row)) continue;
      if (firstRow < 0) firstRow = row;
      oldest = Math.min(oldest, cells[row + CHECKED_AT]!);
      const next = row + ROW_CELLS;
      if (next < rowsEnd && cells[next + START] === cells[row + END] && isWanted(next)) continue;
      pieces.push(cut(this.#piece(firstRow, row, from, at), span));
      firstRow = -1;
    }
    return oldest;
  }

  get #valuesAt(): number {
    return HEADER_CELLS + this.cells[0]! * ROW_CELLS;
  }

  #piece(firstRow: number, lastRow: number, from: number, to: number): Piece {
    const { cells } = this;
    const timesLength = cells[2]!;
    return {
      start: cells[firstRow + START]!,
      end: cells[lastRow + END]!,
      values: cells.subarray(from, to),
      times: timesLength < 0 ? undefined : cells.subarray(from + timesLength, to + timesLength),
    };
  }
}

import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { fewestSpans } from '../reads/open-spans.js';
import { Block, type Chunk, CHUNKS_PER_BLOCK, cut, join, type SpanValues } from './block.js';
import type { ChecksumSource } from './checksums.js';
import type { SharedCache } from './shared-cache.js';

/** Some of one series' buckets of one kind, or of its points. */
export interface CacheRequest extends Span {
  /** Names everything that shapes them, but for their time. Unset: they go into no block. */
  readonly key: string | undefined;
  /** Chunks are this long, and one begins at `anchor`. */
  readonly chunkLength: Seconds;
  readonly anchor: Seconds;
  /** Nothing from here on can have settled. */
  readonly settledEnd: Seconds;
  readonly shared: SharedCache | undefined;
  /** Set while the first URL of its InfluxDB is down: a number that no other outage has. */
  readonly outage: number | undefined;
  /** Undefined if an old chunk is not to be checked, but read again. */
  checksumSource(): ChecksumSource | undefined;
}

/** One block's share of a request. */
export interface BlockShare extends Span {
  readonly key: string;
  block: Block | undefined;
}

/** Each is a statement of its own, so further ones are read together with what lies between them. */
const MOST_HOLES = 6;

/** What the cache has of a request, and the holes that are left to read. */
export class Lookup {
  readonly slots: BlockShare[] = [];
  /** The oldest check of anything in `pieces`. */
  checkedAt: Seconds = Infinity;
  pieces: SpanValues[] = [];
  holes: Span[] = [];

  /** A chunk is fresh if it was checked within the period `fresh`. Without one, the cache is not used. */
  constructor(
    readonly request: CacheRequest,
    private readonly fresh: Span | undefined,
  ) {
    const { key, start, settledEnd, chunkLength, anchor } = request;
    if (key === undefined || !fresh) return;
    const length = chunkLength * CHUNKS_PER_BLOCK;
    for (let from = start, to; from < settledEnd; from = to) {
      const position = Math.floor((from - anchor) / length);
      to = Math.min(settledEnd, anchor + (position + 1) * length);
      this.slots.push({ key: `${position} ${key}`, start: from, end: to, block: undefined });
    }
  }

  /** The start of the chunk that a time is in. */
  chunkAt(time: Seconds): Seconds {
    const { anchor, chunkLength } = this.request;
    return anchor + alignDown(time - anchor, chunkLength);
  }

  /** Works out `pieces` and `holes` from the slots' blocks. */
  update(): this {
    const { start, end } = this.request;
    const pieces: SpanValues[] = [];
    this.checkedAt = Infinity;
    for (const slot of this.slots) {
      if (slot.block) this.checkedAt = Math.min(this.checkedAt, slot.block.take(slot, this.fresh!, pieces));
    }
    const holes: Span[] = [];
    let known = start;
    for (const piece of pieces) {
      if (piece.start > known) holes.push({ start: known, end: piece.start });
      known = piece.end;
    }
    if (known < end || pieces.length === 0) holes.push({ start: known, end });
    const isMerged = holes.length > MOST_HOLES;
    this.holes = isMerged ? fewestSpans(holes, MOST_HOLES) : holes;
    this.pieces = isMerged ? pieces.filter((piece) => !this.holes.some((hole) => overlaps(hole, piece))) : pieces;
    return this;
  }

  /** The slots that lack more than the newest few buckets or points, which are read with the unsettled ones anyway. */
  lacking(): BlockShare[] {
    const { settledEnd, chunkLength } = this.request;
    const isShort = ({ start }: Span): boolean => settledEnd - start <= chunkLength / 4;
    const holes = this.holes.filter((hole) => !isShort(hole));
    return this.slots.filter((slot) => !slot.block || holes.some((hole) => overlaps(hole, slot)));
  }

  isFresh({ checkedAt }: Chunk): boolean {
    return checkedAt > this.fresh!.start && checkedAt <= this.fresh!.end;
  }

  /** A block with further chunks. Two that are in one place are joined if both are fresh; else the better one stays. */
  merged(block: Block | undefined, chunks: readonly Chunk[], outage?: number): Block {
    const byPlace = new Map(block?.chunks().map((chunk) => [this.chunkAt(chunk.start), chunk]));
    for (const chunk of chunks) {
      const place = this.chunkAt(chunk.start);
      const other = byPlace.get(place);
      byPlace.set(place, other ? this.#combined(other, chunk) : chunk);
    }
    const inOrder = [...byPlace.values()].sort((a, b) => a.start - b.start);
    return Block.of(inOrder, outage ?? block?.outage);
  }

  #combined(known: Chunk, added: Chunk): Chunk {
    if (this.isFresh(known) !== this.isFresh(added)) return this.isFresh(known) ? known : added;
    const [older, newer] = known.checkedAt > added.checkedAt ? [added, known] : [known, added];
    const addsNothing = older.start >= newer.start && older.end <= newer.end;
    if (addsNothing || older.start > newer.end || older.end < newer.start || !this.isFresh(older)) return newer;
    const before = older.start < newer.start ? [cut(older, { start: older.start, end: newer.start })] : [];
    const after = older.end > newer.end ? [cut(older, { start: newer.end, end: older.end })] : [];
    const { start, end, values, times } = join([...before, newer, ...after]);
    // The older checksum is from before both were read.
    const { checkedAt, checks, count, sum } = older;
    return { start, end, values, times, checkedAt, checks, count, sum };
  }
}

export function overlaps(a: Span, b: Span): boolean {
  return a.start < b.end && b.start < a.end;
}

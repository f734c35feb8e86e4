import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Seconds } from '../../src/base/time.js';
import type { PlanContext } from '../plan/section-layout.js';
import { type Chunk, cut, type Checksum, type SpanValues, type Stamp } from './block.js';
import type { Allowance, BlockStore } from './block-store.js';
import type { Replica } from './cached-section.js';
import { canCheck, type ChecksumRead, isUnchanged, NO_CHECKSUM, readChecksums } from './checksums.js';
import { type CacheRequest, Lookup, overlaps } from './lookup.js';
import { newestStart } from './newest-points.js';

/** A correction can keep a chunk's count and sum, so after this many checks the chunk is read again. */
const MOST_CHECKS = 16;
/** Fewer chunks than this are quicker to read than to check. */
const FEWEST_CHUNKS = 4;
/** Servers that share memcached have clocks of their own. A check that seems later than this is not trusted. */
const CLOCK_SKEW: Seconds = 10;

/** What has been read for a hole. If cached points went into it, it is only as fresh as they were: `since`. */
type FreshPiece = SpanValues & { readonly since?: Seconds };

/** The pieces for each request's holes, in time order; and when the oldest of the shared queries behind them were sent. */
export interface HolesRead {
  readonly pieces: readonly (readonly FreshPiece[])[];
  readonly sharedSince: Seconds;
  /** The same for the read of the newest points, which no checksum covers. */
  readonly newestSince: Seconds;
}

/** How the holes of some lookups are read. A number is a lookup's position. */
export interface HoleReader {
  read(): Promise<HolesRead>;
  /** Up to where all that a request has got will not change, given that older points than `settledUntil` do not. */
  settledEnd(position: number, whole: readonly SpanValues[], settledUntil: Seconds): Seconds;
  replica(position: number, since: Seconds): Replica;
}

/** The checksums that were taken for a lookup, by the start of their chunks. */
type Taken = (chunkStart: Seconds) => Checksum | undefined;

/**
 * One fetch's way through the cache, for buckets or for points. A chunk is used for `ttl` after it was read or checked.
 * Then it is checked against InfluxDB's count and sum, and read again if they differ.
 */
export class BlockCache {
  readonly #allowance: Allowance;

  /** The fetch may fill `memoryShare` of the level in memory. */
  constructor(
    private readonly store: BlockStore,
    private readonly context: PlanContext,
    private readonly queryContext: QueryContext,
    memoryShare = Infinity,
  ) {
    this.#allowance = { bytes: memoryShare * (store.memory?.maxSize ?? 1) };
  }

  async lookUp(requests: readonly CacheRequest[]): Promise<Lookup[]> {
    const { store, queryContext } = this;
    const { ttl } = store.settings;
    const period = { start: this.context.clock - ttl + queryContext.renewsWithin, end: Date.now() / 1000 + CLOCK_SKEW };
    const fresh = !queryContext.noCache && ttl > 0 ? period : undefined;
    const hasLevel = (store.memory ?? store.disk) !== undefined;
    const lookups = requests.map((request) => new Lookup(request, hasLevel || request.shared ? fresh : undefined));
    await store.fill(lookups, this.#allowance, queryContext);
    return lookups;
  }

  /** All that each lookup's request asks for, as neighbouring pieces. What is read is kept, as far as it has settled. */
  async complete(lookups: readonly Lookup[], reader: HoleReader): Promise<SpanValues[][]> {
    const { trace, budget } = this.queryContext;
    const { taken, answeredAt } = await this.#check(lookups, reader);
    const { pieces, sharedSince, newestSince } = await reader.read();
    const readAt = Math.min(this.context.clock, sharedSince, newestSince);
    trace.sharedSince = Math.min(trace.sharedSince, sharedSince, newestSince);
    return mapWithPauses(lookups, budget, (lookup, i) => {
      const fresh = pieces[i]!;
      const whole = inOrder(lookup.pieces, fresh);
      if (lookup.slots.length === 0) return whole;
      trace.cachedSince = Math.min(trace.cachedSince, lookup.checkedAt, readAt);
      const replica = fresh[0] && fresh[0].start < lookup.request.settledEnd ? reader.replica(i, readAt) : 'none';
      if (replica !== 'none') {
        const settledEnd = reader.settledEnd(i, whole, readAt - this.store.settings.settle);
        const stampOf = ({ since = Infinity }: FreshPiece, chunkStart: Seconds): Stamp => {
          // A checksum would hide a write that came between an earlier read and itself.
          const checksum = Math.min(since, sharedSince) >= answeredAt ? taken.get(lookup)?.(chunkStart) : undefined;
          return { checkedAt: Math.min(readAt, since), checks: 0, ...(checksum ?? NO_CHECKSUM) };
        };
        this.#keep(lookup, fresh, settledEnd, stampOf, replica);
      }
      // A fetch larger than the cache would otherwise keep every evicted block alive until it ends.
      lookup.slots.length = lookup.pieces.length = 0;
      return whole;
    });
  }

  /** Takes the checksums that are worth it, and makes the old chunks fresh again whose checksums are unchanged. */
  async #check(lookups: readonly Lookup[], reader: HoleReader) {
    const { budget } = this.queryContext;
    const taken = new Map<Lookup, Taken>();
    const planned = await mapWithPauses(lookups, budget, (lookup) => this.#checksumRead(lookup));
    const reads = planned.filter((read) => read !== undefined);
    if (reads.length === 0) return { taken, answeredAt: -Infinity };
    const { checksums, sharedSince, answeredAt } = await readChecksums(reads, this.queryContext);
    const checksumsOf = new Map(reads.map((read, i) => [read, checksums[i]!]));
    const checkedAt = Math.min(this.context.clock, sharedSince);

    await mapWithPauses(lookups, budget, (lookup, i) => {
      const read = planned[i];
      const replica = read && reader.replica(i, checkedAt);
      if (!read || replica === 'none') return;
      const own = checksumsOf.get(read)!;
      const checksumAt: Taken = (chunkStart) => own[(chunkStart - read.start) / read.step];
      taken.set(lookup, checksumAt);
      const stampIfUnchanged = (chunk: Chunk): Stamp | undefined => {
        const checksum = checksumAt(lookup.chunkAt(chunk.start));
        const isDue = checksum && !lookup.isFresh(chunk) && chunk.checks < MOST_CHECKS;
        if (!isDue || !isUnchanged(chunk, checksum, read.source, read.step)) return undefined;
        return { checkedAt, checks: chunk.checks + 1, count: checksum.count, sum: checksum.sum };
      };
      for (const slot of lookup.slots) this.store.restamp(lookup, slot, stampIfUnchanged, replica, this.#allowance);
      lookup.update();
    });
    return { taken, answeredAt };
  }

  /** For the settled chunks that a lookup's holes touch, if some can be checked now or will be worth checking later. */
  #checksumRead(lookup: Lookup): ChecksumRead | undefined {
    const { request, holes, slots } = lookup;
    const step = request.chunkLength;
    if (slots.length === 0 || holes.length === 0) return undefined;
    const start = lookup.chunkAt(holes[0]!.start);
    const settled = lookup.chunkAt(newestStart(this.context.settledUntil));
    if (settled - start < FEWEST_CHUNKS * step) return undefined;
    const source = request.checksumSource();
    if (!source) return undefined;
    const lastEnd = holes.findLast((hole) => hole.start < settled)!.end;
    const end = Math.min(lookup.chunkAt(lastEnd - 1) + step, settled - (source.hasContext ? step : 0));
    const missing = holes.reduce((sum, hole) => sum + Math.max(0, Math.min(hole.end, end) - hole.start), 0);
    // A few scattered holes are quicker to read than all that lies between them is to check.
    if (missing < Math.max(FEWEST_CHUNKS * step, (end - start) / 4)) return undefined;

    const isCheckable = (chunk: Chunk): boolean =>
      overlaps(chunk, request) && !lookup.isFresh(chunk) && canCheck(chunk, source, step);
    // What is computed from every point costs many times its checksums, and the disk keeps it until they are needed.
    const isForLater = this.queryContext.renewsWithin > 0 || (source.hasContext && this.store.disk !== undefined);
    const isWorthwhile = isForLater || slots.some(({ block }) => block?.chunks().some(isCheckable));
    return isWorthwhile ? { source, start, end, step } : undefined;
  }

  #keep(
    lookup: Lookup,
    fresh: readonly FreshPiece[],
    settledEnd: Seconds,
    stampOf: (piece: FreshPiece, chunkStart: Seconds) => Stamp,
    outage: number | undefined,
  ): void {
    for (const slot of lookup.slots) {
      const chunks: Chunk[] = [];
      for (const piece of fresh) {
        const last = Math.min(piece.end, slot.end, settledEnd);
        for (let start = Math.max(piece.start, slot.start), end; start < last; start = end) {
          const place = lookup.chunkAt(start);
          end = Math.min(last, place + lookup.request.chunkLength);
          chunks.push(chunkOf(cut(piece, { start, end }), stampOf(piece, place)));
        }
      }
      if (chunks.length > 0) this.store.add(lookup, slot, chunks, outage, this.#allowance);
    }
  }
}

function chunkOf({ start, end, values, times }: SpanValues, { checkedAt, checks, count, sum }: Stamp): Chunk {
  return { start, end, values, times, checkedAt, checks, count, sum };
}

function inOrder(cached: readonly SpanValues[], fresh: readonly SpanValues[]): SpanValues[] {
  const all = cached.concat(fresh);
  const isInOrder = fresh.length === 0 || cached.length === 0 || fresh[0]!.start > cached.at(-1)!.start;
  return isInOrder ? all : all.sort((a, b) => a.start - b.start);
}

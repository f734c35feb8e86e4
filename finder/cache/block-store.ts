import { LRUCache } from 'lru-cache';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { CacheLevel } from '../../src/base/trace.js';
import type { Observer } from '../observer.js';
import type { CacheSettings } from '../settings.js';
import type { Block, Chunk, Stamp } from './block.js';
import { DiskCache } from './disk-cache.js';
import type { Lookup, BlockShare } from './lookup.js';

/** What V8 and the list spend on an entry besides its key and cells. */
const ENTRY_OVERHEAD = 400;

/** How many more bytes of memory one fetch's blocks may take. The rest go only to the other levels. */
export interface Allowance {
  bytes: number;
}

/** Where blocks are kept: this process's memory, the disk that the workers share, and memcached behind both. */
export class BlockStore {
  readonly memory: LRUCache<string, Block> | undefined;
  readonly disk: DiskCache | undefined;

  constructor(
    readonly settings: CacheSettings,
    private readonly observer: Observer,
  ) {
    const { bytes, disk } = settings;
    const sizeCalculation = ({ cells }: Block, key: string): number => cells.byteLength + key.length + ENTRY_OVERHEAD;
    this.memory = bytes >= 1 ? new LRUCache({ maxSize: Math.floor(bytes), sizeCalculation }) : undefined;
    this.disk = disk && new DiskCache(disk, observer);
  }

  /** Gives the lookups their blocks. A level is asked only for those that the levels before it leave incomplete. */
  async fill(lookups: readonly Lookup[], allowance: Allowance, queryContext: QueryContext): Promise<void> {
    const { memory, disk } = this;
    const { budget } = queryContext;
    let [hits, asked] = [0, 0];
    await mapWithPauses(lookups, budget, (lookup) => {
      for (const slot of lookup.slots) {
        slot.block = this.#inMemory(lookup, slot);
        allowance.bytes -= slot.block?.cells.byteLength ?? 0;
        disk?.noteUse(slot.key);
        hits += Number(slot.block !== undefined);
        asked++;
      }
      lookup.update();
    });
    if (memory) this.#count('memory', hits, asked, queryContext);

    const take = async (level: CacheLevel, some: readonly Lookup[], find: (slot: BlockShare) => Block | undefined) => {
      [hits, asked] = [0, 0];
      for (const lookup of some) {
        const slots = lookup.lacking();
        for (const slot of slots) {
          if (budget.due) await budget.pause();
          const found = find(slot);
          asked++;
          if (!found) continue;
          hits++;
          if (found === slot.block) continue;
          this.#hold(slot, slot.block ? lookup.merged(slot.block, found.chunks()) : found, allowance);
        }
        if (slots.length > 0) lookup.update();
      }
      this.#count(level, hits, asked, queryContext);
    };
    if (disk) await take('disk', lookups, ({ key, block }) => disk.get(key, block));
    const sharing = lookups.filter(({ request }) => request.shared);
    for (const own of groupBy(sharing, ({ request }) => request.shared)) {
      const keys = new Set(own.flatMap((lookup) => lookup.lacking().map(({ key }) => key)));
      const found = keys.size > 0 ? await own[0]!.request.shared!.get([...keys], budget) : undefined;
      if (found) await take('memcached', own, ({ key }) => found.get(key));
    }
  }

  /** Adds chunks to a slot's block. */
  add(
    lookup: Lookup,
    slot: BlockShare,
    chunks: readonly Chunk[],
    outage: number | undefined,
    allowance: Allowance,
  ): void {
    // Another request may have added to it meanwhile.
    const known = this.#inMemory(lookup, slot) ?? slot.block;
    const { settledEnd, chunkLength } = lookup.request;
    const hasOnlyGrown = chunks[0]!.start >= settledEnd - chunkLength / 4;
    this.#keep(lookup, slot, lookup.merged(known, chunks, outage), allowance, hasOnlyGrown ? known : undefined);
  }

  /** Gives new stamps to some of the chunks of a slot's block. */
  restamp(
    lookup: Lookup,
    slot: BlockShare,
    stampOf: (chunk: Chunk) => Stamp | undefined,
    outage: number | undefined,
    allowance: Allowance,
  ): void {
    // Another request may have added to it meanwhile.
    const known = this.#inMemory(lookup, slot) ?? slot.block;
    const block = known?.restamped(stampOf, outage);
    if (block) this.#keep(lookup, slot, block, allowance);
    else slot.block = known;
  }

  /** Other processes may still reach the first URL, so a replica's blocks stay in memory. */
  #keep({ request }: Lookup, slot: BlockShare, block: Block, allowance: Allowance, grownFrom?: Block): void {
    this.#hold(slot, block, allowance);
    if (block.outage !== undefined) return;
    this.disk?.set(slot.key, block, grownFrom !== undefined);
    // Each refresh adds a little, which other servers can as well read themselves.
    if (!grownFrom || !this.memory || block.chunkCount > grownFrom.chunkCount) request.shared?.set(slot.key, block);
  }

  #inMemory({ request }: Lookup, { key }: BlockShare): Block | undefined {
    const block = this.memory?.get(key);
    return block?.outage === undefined || block.outage === request.outage ? block : undefined;
  }

  #hold(slot: BlockShare, block: Block, allowance: Allowance): void {
    allowance.bytes -= block.cells.byteLength - (slot.block?.cells.byteLength ?? 0);
    slot.block = block;
    if (allowance.bytes >= 0 || this.memory?.has(slot.key)) this.memory?.set(slot.key, block);
  }

  #count(level: CacheLevel, hits: number, lookups: number, { trace }: QueryContext): void {
    if (lookups === 0) return;
    const misses = lookups - hits;
    this.observer.cacheLookup(level, hits, misses);
    trace.record(() => ({ kind: 'cache', level, hits, misses }));
  }
}

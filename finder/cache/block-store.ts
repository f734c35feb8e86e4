import type { Budget } from '../../src/base/budget.js';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { Buckets } from '../plan/read-plan.js';
import { type Block, BLOCK_BUCKETS, endOf } from './block.js';
import type { MemoryCache } from './memory-cache.js';
import type { SharedCache } from './shared-cache.js';

export interface CacheRequest extends Buckets {
  /** Names everything that shapes the buckets, but for their position. */
  readonly key: string;
  /** False for buckets that only a repeat of the same request would want. They go into no block. */
  readonly isReusable: boolean;
  readonly shared: SharedCache | undefined;
  /** Set while the first URL of its InfluxDB is down: a number that no other outage has. */
  readonly outage: number | undefined;
}

/** One block's share of a request, by bucket numbers. */
export interface Slot {
  readonly key: string;
  readonly shared: SharedCache | undefined;
  readonly from: number;
  readonly to: number;
  block: Block | undefined;
}

/** The buckets of a slot that a block has. */
export function overlap({ from, to }: Slot, block: Block): [from: number, to: number] {
  return [Math.max(from, block.first), Math.min(to, endOf(block))];
}

export function covered(slot: Slot, block: Block | undefined): number {
  return block ? Math.max(0, Math.min(slot.to, endOf(block)) - Math.max(slot.from, block.first)) : 0;
}

/** Where blocks are kept: this process's memory, and memcached behind it. */
export class BlockStore {
  constructor(readonly memory: MemoryCache | undefined) {}

  /** The slots of a request up to a bucket, each with the block in memory if that lasts beyond `validAfter`. */
  slotsOf({ key, isReusable, shared, outage, start, step }: CacheRequest, end: number, validAfter: number): Slot[] {
    if (!isReusable || !(this.memory ?? shared)) return [];
    const slots: Slot[] = [];
    for (let from = Math.floor(start / step), to; from < end; from = to) {
      const position = Math.floor(from / BLOCK_BUCKETS);
      to = Math.min(end, (position + 1) * BLOCK_BUCKETS);
      const blockKey = `${position} ${key}`;
      const block = this.memory?.get(blockKey);
      const isValid = block && block.expires > validAfter && (block.outage === undefined || block.outage === outage);
      slots.push({ key: blockKey, shared, from, to, block: isValid ? block : undefined });
    }
    return slots;
  }

  /** Asks memcached, and gives each slot the block found there if `isBetter`. Returns the number of those. */
  async takeShared(slots: readonly Slot[], budget: Budget, isBetter: (found: Block, slot: Slot) => boolean) {
    let taken = 0;
    for (const own of groupBy(slots, ({ shared }) => shared)) {
      const found = await own[0]!.shared?.get([...new Set(own.map(({ key }) => key))], budget);
      await mapWithPauses(own, budget, (slot) => {
        const block = found?.get(slot.key);
        if (!block || !isBetter(block, slot)) return;
        slot.block = block;
        this.memory?.set(slot.key, block);
        taken++;
      });
    }
    return taken;
  }

  /** Other servers may still reach the first URL, so they never get what a replica answered. */
  set(slot: Slot, block: Block): void {
    slot.block = block;
    this.memory?.set(slot.key, block);
    if (block.outage === undefined) slot.shared?.set(slot.key, block);
  }

  /** Takes a block that another worker has renewed. */
  adopt(key: string, block: Block): void {
    if (block.expires > (this.memory?.peek(key)?.expires ?? 0)) this.memory?.set(key, block);
  }
}

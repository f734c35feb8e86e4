import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Budget } from '../../src/base/budget.js';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import { DAY, type Seconds } from '../../src/base/time.js';
import type { Observer } from '../observer.js';
import type { MemcachedSettings } from '../settings.js';
import type { Block } from './block.js';
import { decodeBlock, encodeBlock } from './block-encoding.js';
import { addressText, MemcachedServer } from './memcached-server.js';

/** An old block is still worth checking. */
const LIFETIME: Seconds = 7 * DAY;
const BASE_WAIT_MS = 100;
const WAIT_MS_PER_BLOCK = 0.25;

/** Blocks in memcached, shared by every server that names the same memcacheds. */
export class SharedCache {
  readonly #servers: readonly MemcachedServer[];

  constructor(
    private readonly settings: MemcachedSettings,
    observer: Observer,
  ) {
    // Sorted, so that the order in each server's config does not matter.
    const addresses = settings.servers.toSorted((a, b) => (addressText(a) < addressText(b) ? -1 : 1));
    this.#servers = addresses.map((address) => new MemcachedServer(address, observer));
  }

  /** The blocks that were found intact. */
  async get(keys: readonly string[], budget: Budget): Promise<Map<string, Block>> {
    const located = await mapWithPauses(keys, budget, (key) => ({ key, ...this.#locate(key) }));
    const deadline = performance.now() + BASE_WAIT_MS + keys.length * WAIT_MS_PER_BLOCK;
    const found = new Map<string, Block>();
    const ask = async (items: typeof located): Promise<void> => {
      const values = await items[0]!.server.get(
        items.map(({ hashed }) => hashed),
        deadline,
      );
      await mapWithPauses(values, budget, (value, i) => {
        const block = value && decodeBlock(items[i]!.key, value);
        if (block) found.set(items[i]!.key, block);
      });
    };
    await Promise.all(groupBy(located, ({ server }) => server).map(ask));
    return found;
  }

  set(key: string, block: Block): void {
    const value = encodeBlock(key, block);
    const { server, hashed } = this.#locate(key);
    if (value.length <= this.settings.maxValueBytes) {
      server.set({ key: hashed, value, ttl: LIFETIME });
    }
  }

  close(): void {
    for (const server of this.#servers) server.close();
  }

  #locate(key: string): { server: MemcachedServer; hashed: string } {
    const hashed = `plumbago:${hash('sha256', key, 'base64url')}`;
    return { server: this.#servers[crc32(hashed) % this.#servers.length]!, hashed };
  }
}

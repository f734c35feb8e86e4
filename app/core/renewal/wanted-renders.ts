import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import type { CacheSettings } from '../../../finder/settings.js';
import type { Seconds } from '../../../src/base/time.js';
import { replaceFile } from '../replace-file.js';
import { keyOf, slides, type WantedRender, wantedRenderSchema } from './wanted-render.js';

const FILE = 'renders.json';
const fileSchema = z.object({
  version: z.literal(1),
  renders: z.array(z.object({ render: wantedRenderSchema, isRepeated: z.boolean(), dueAt: z.number() })),
});

/** What there is room for when the blocks are only in memcached. */
const BYTES_WITHOUT_OWN_CACHE = 64 * 2 ** 20;
const MOST_RENDERS = 10_000;
const MOST_TEXT = 8 * 2 ** 20;

export interface RememberedRender {
  render: WantedRender;
  isRepeated: boolean;
  /** When it should next be renewed. */
  dueAt: Seconds;
}

/** The renders that are in use, or were within `keep_warm`. No more are remembered than half the cache holds. */
export class WantedRenders {
  readonly #entries: LRUCache<string, RememberedRender>;

  constructor(private readonly settings: CacheSettings) {
    const maxSize = Math.ceil((settings.disk?.bytes ?? (settings.bytes || BYTES_WITHOUT_OWN_CACHE)) / 2);
    const sizeCalculation = ({ render }: RememberedRender, key: string): number =>
      Math.ceil(Math.max(render.points * Float64Array.BYTES_PER_ELEMENT, (maxSize * key.length) / MOST_TEXT));
    this.#entries = new LRUCache({ max: MOST_RENDERS, maxSize, sizeCalculation });
  }

  get size(): number {
    return this.#entries.size;
  }

  /** Blocks are renewed with a third of their time left. */
  dueAt(cachedSince: Seconds): Seconds {
    return cachedSince + (2 * this.settings.ttl) / 3;
  }

  /** Returns whether it is newly remembered, or newly in use. */
  note(render: WantedRender): boolean {
    const key = keyOf(render);
    const younger = this.#entries.peek(keyOf(render, 1));
    if (younger?.render.range.until === render.range.until) {
      this.#entries.delete(keyOf(render, 1));
      this.#entries.set(key, younger);
    }
    const known = this.#entries.get(key);
    const isNews = !known?.isRepeated;
    if (known)
      Object.assign(known, { render: { ...render, isSliding: slides(known.render, render) }, isRepeated: true });
    else this.#entries.set(key, { render, isRepeated: false, dueAt: this.dueAt(render.cachedSince) });
    return isNews;
  }

  /** The most recently asked for first. */
  all(clock: Seconds): RememberedRender[] {
    const { ttl, keepWarm } = this.settings;
    for (const [key, { render }] of [...this.#entries.entries()]) {
      if (clock - render.askedAt > Math.max(ttl, keepWarm)) this.#entries.delete(key);
    }
    return [...this.#entries.values()];
  }

  /** Those to renew now, in the same order. */
  due(clock: Seconds): RememberedRender[] {
    return this.all(clock).filter(
      ({ render, isRepeated, dueAt }) =>
        dueAt <= clock && (isRepeated || clock - render.askedAt < this.settings.keepWarm),
    );
  }

  /** `entries` are in the order of `all`. */
  adopt(entries: readonly RememberedRender[]): void {
    for (const entry of entries.toReversed()) this.#entries.set(keyOf(entry.render), entry);
  }

  /** Throws if there is no file, or it is damaged or of another version. */
  load(dir: string): void {
    this.adopt(fileSchema.parse(JSON.parse(readFileSync(join(dir, FILE), 'utf8'))).renders);
  }

  save(dir: string): void {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    replaceFile(join(dir, FILE), JSON.stringify({ version: 1, renders: [...this.#entries.values()] }), 0o600);
  }
}

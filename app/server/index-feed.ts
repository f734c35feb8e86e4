import { isDeepStrictEqual } from 'node:util';
import { Indexer, type IndexUpdate } from '../../finder/index/indexer.js';
import type { Observer } from '../../finder/observer.js';
import type { FinderSettings } from '../../finder/settings.js';

/** The scanning side: one Indexer at a time, replaced when a reload changes its settings. */
export class IndexFeed {
  #current: { readonly indexer: Indexer; readonly settings: FinderSettings } | undefined;

  constructor(
    private readonly observer: Observer,
    private readonly publish: (update: IndexUpdate) => void,
  ) {}

  /** From this call on, only updates for these settings are published. */
  async follow(settings: FinderSettings): Promise<void> {
    const previous = this.#current;
    if (isDeepStrictEqual(previous?.settings, settings)) return;
    const indexer: Indexer = new Indexer(settings, this.observer, (update) => {
      if (this.#current?.indexer === indexer) this.publish(update);
    });
    this.#current = { indexer, settings };
    await previous?.indexer.stop();
    if (this.#current.indexer === indexer) indexer.start();
  }

  latest(): readonly IndexUpdate[] {
    return this.#current?.indexer.latest() ?? [];
  }

  async stop(): Promise<void> {
    await this.#current?.indexer.stop();
  }
}

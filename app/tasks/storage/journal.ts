import type { Store } from './store.js';

/** The latest entries of one kind, as JSON. */
export class Journal<Entry> {
  #next: number;

  constructor(
    private readonly store: Store,
    private readonly kind: string,
    private readonly length: number,
  ) {
    const [last] = store.keys([kind], { reverse: true });
    this.#next = last ? Number(last[1]) + 1 : 0;
  }

  /** It is written at the store's next flush. */
  add(entry: Entry): void {
    this.store.stage([this.kind, this.#next], JSON.stringify(entry));
    if (this.#next >= this.length) this.store.stage([this.kind, this.#next - this.length], undefined);
    this.#next++;
  }

  newest(count: number, isWanted: (entry: Entry) => boolean = () => true): Entry[] {
    const found: Entry[] = [];
    for (const [, entry] of this.store.entries([this.kind], (text) => JSON.parse(text) as Entry, { reverse: true })) {
      if (found.length >= count) break;
      if (isWanted(entry)) found.push(entry);
    }
    return found;
  }
}

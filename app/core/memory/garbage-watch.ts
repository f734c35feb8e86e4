import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const POLL_MS = 10;
/** Of the resident size that is allowed: the part that may be in use before a collection is forced. */
const FORCE_ABOVE = 0.7;
/** Another is forced only when this part has been allocated since, so that live data alone causes no more. */
const LEAST_GROWTH = 0.05;

let collect: ((options?: { type: 'minor' }) => void) | undefined;

export function collectGarbage(generation: 'all' | 'young' = 'all'): void {
  if (!collect) {
    // The flag gives `gc` to contexts that are made after it, so Node needs no option.
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as () => void;
  }
  if (generation === 'young') collect({ type: 'minor' });
  else collect();
}

/**
 * V8 allocates in the old generation at places in the code whose objects once lived long, as some do at the start.
 * Every later request's garbage would then pile up there.
 */
export function keepGarbageYoung(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}

function allocatedBytes(): number {
  const { heapTotal, external } = process.memoryUsage();
  return heapTotal + external;
}

/** V8 knows nothing of our limit, and lets garbage pile up far beyond it. This collects it in time. */
export class GarbageWatch {
  #isWatching = false;
  #afterLastCollection = 0;

  constructor(
    private readonly allowedBytes: () => number,
    private readonly isBusy: () => boolean,
  ) {}

  /** Watches for as long as `isBusy` holds. */
  start(): void {
    if (!this.#isWatching) void this.#watch();
  }

  /** Collects now if allocating this much more could otherwise pass the limit. */
  makeRoom(bytes: number): void {
    const allowed = this.allowedBytes();
    if (process.memoryUsage.rss() + bytes < FORCE_ABOVE * allowed) return;
    const allocated = allocatedBytes();
    this.#afterLastCollection = Math.min(this.#afterLastCollection, allocated);
    if (bytes + allocated - this.#afterLastCollection < LEAST_GROWTH * allowed) return;
    collectGarbage();
    this.#afterLastCollection = allocatedBytes();
  }

  async #watch(): Promise<void> {
    this.#isWatching = true;
    do {
      await sleep(POLL_MS, undefined, { ref: false });
      this.makeRoom(0);
    } while (this.isBusy());
    this.#isWatching = false;
  }
}

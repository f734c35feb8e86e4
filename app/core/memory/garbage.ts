import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Both of its halves. Node 20 stops here by itself, but Node 24 goes on to twice as much. */
const YOUNG_GENERATION_BYTES = 32 * 2 ** 20;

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

/** Keeps the garbage of a serving process within what the memory plan allows for it. */
export function boundGarbage(): void {
  // V8 allocates in the old generation at places in the code whose objects once lived long, as some do at the start.
  // Every later request's garbage would then pile up there.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // On a large machine, V8 would let the old generation grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=100');
  // The young generation's limit can only be set before Node starts, but its growth can be stopped at any time.
  let mayGrow = true;
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space')!;
    if (mayGrow === young.space_size < YOUNG_GENERATION_BYTES) return;
    mayGrow = !mayGrow;
    setFlagsFromString(`--semi-space-growth-factor=${mayGrow ? 2 : 1}`);
  }).observe({ entryTypes: ['gc'] });
}

import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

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

import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Buckets } from '../plan/read-plan.js';

/** The buckets that are not final, in at most so many spans. */
export function openSpans(isFinal: Uint8Array, { start, step }: Buckets, mostSpans: number): Span[] {
  const runs: Span[] = [];
  for (let from = isFinal.indexOf(0), to; from >= 0; from = isFinal.indexOf(0, to)) {
    to = isFinal.indexOf(1, from);
    if (to < 0) to = isFinal.length;
    runs.push({ start: start + from * step, end: start + to * step });
  }
  return fewestSpans(runs, mostSpans);
}

/** Joins spans, which are in time order, into at most so many. Only the longest distances keep them apart. */
export function fewestSpans(runs: Span[], mostSpans: number): Span[] {
  if (runs.length <= mostSpans) return runs;
  const distance = (i: number): Seconds => runs[i]!.start - runs[i - 1]!.end;
  const cuts = [...runs.keys()].slice(1).sort((a, b) => distance(b) - distance(a));
  const firsts = [0, ...cuts.slice(0, mostSpans - 1).sort((a, b) => a - b)];
  return firsts.map((first, i) => ({ start: runs[first]!.start, end: runs[(firsts[i + 1] ?? runs.length) - 1]!.end }));
}

import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import { alignUp, type Span } from '../../src/graphite/series/grid.js';
import { readMeasurements } from './measurements.js';
import { Outcome } from './outcome.js';
import { SliceCutter } from './slices.js';
import type { Depth } from './suspects.js';
import { rawHistory, sweep } from './sweep.js';
import type { RollupTarget } from './target.js';

/** A stretch of a rollup that upkeep checks again and again. */
interface RoundKind {
  /** The ages of its newest and its oldest rows. */
  readonly ages: readonly [Seconds, Seconds];
  readonly depth: Depth;
  /** The least time from the end of one round to the start of the next. */
  readonly pauseMs: number;
  /** Its claim on the time for checks, when that is short. */
  readonly weight: number;
}

/** Late points are mostly recent. The last kind finds what leaves counts and sums as they were, such as a swap. */
export const ROUND_KINDS: readonly RoundKind[] = [
  { ages: [0, HOUR], depth: 'digests', pauseMs: 5000, weight: 2 },
  { ages: [HOUR, DAY], depth: 'digests', pauseMs: 10_000, weight: 2 },
  { ages: [DAY, Infinity], depth: 'digests', pauseMs: 15_000, weight: 4 },
  { ages: [0, Infinity], depth: 'points', pauseMs: 30_000, weight: 1 },
];

const RECORD_EVERY_MS = 60_000;

/** One kind of round for one rollup, taken a slice at a time. */
export class Round {
  /** The time that it has had, over its weight. The round with the least goes next. */
  spent = 0;
  /** What the last whole round found. */
  lastOutcome = new Outcome();
  #outcome = new Outcome();
  #slices: AsyncGenerator<Outcome> | undefined;
  #endedAt = -Infinity;
  readonly #cutter: SliceCutter;

  constructor(
    readonly kind: RoundKind,
    every: Seconds,
  ) {
    this.#cutter = new SliceCutter(every, 'newest first');
  }

  get isReady(): boolean {
    return this.#slices !== undefined || performance.now() - this.#endedAt >= this.kind.pauseMs;
  }

  /** Works on one slice. After a failure the round starts again. */
  async step(target: RollupTarget): Promise<Outcome | undefined> {
    const slices = (this.#slices ??= this.#run(target));
    const next = await slices.next().catch((error: unknown) => {
      this.abandon();
      throw error;
    });
    if (!next.done) {
      this.#outcome.include(next.value);
      return next.value;
    }
    this.lastOutcome = this.#outcome;
    this.abandon();
    return undefined;
  }

  abandon(): void {
    this.#slices = undefined;
    this.#outcome = new Outcome();
    this.#endedAt = performance.now();
  }

  async *#run(target: RollupTarget): AsyncGenerator<Outcome> {
    const { ages, depth } = this.kind;
    const { every } = target;
    // What has yet to be rolled up would differ for every series.
    const due = Math.min(target.due, target.state?.rolledUntil ?? Infinity);
    const measurements = await readMeasurements(target);
    const isEndless = ages[1] === Infinity;
    const end = due - alignUp(ages[0], every);
    const start = isEndless ? (await rawHistory(target, measurements)).start : due - alignUp(ages[1], every);
    // The long round of digests can outlast the process, so it notes how far it has come.
    const isResumable = isEndless && depth === 'digests';
    const resumeAt = isResumable ? target.state?.checkedBackTo : undefined;
    const span: Span = { start, end: resumeAt ? Math.min(resumeAt, end) : end };

    let recordedAt = performance.now();
    for await (const { slice, outcome } of sweep(target, span, { depth, measurements, cutter: this.#cutter })) {
      const isBackfill = slice.start < (target.state?.rolledFrom ?? 0) && outcome.failures.size === 0;
      if (isBackfill || (isResumable && performance.now() - recordedAt > RECORD_EVERY_MS)) {
        const swept = isBackfill ? { start: slice.start, end: span.end } : slice;
        await target.recordRolledUp(swept, isResumable ? { checkedBackTo: slice.start } : {});
        recordedAt = performance.now();
      }
      yield outcome;
    }
    if (isEndless && (target.state?.rolledFrom !== 0 || (isResumable && target.state.checkedBackTo !== 0))) {
      await target.recordRolledUp(
        { start: 0, end: Math.max(start, span.end) },
        isResumable ? { checkedBackTo: 0 } : {},
      );
    }
  }
}

import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import { alignUp, type Span } from '../../src/graphite/series/grid.js';
import { readMeasurements } from './measurements.js';
import { RepairOutcome } from './outcome.js';
import { SliceCutter } from './slices.js';
import { rawHistory, sweep } from './sweep.js';
import type { RollupTarget } from './target.js';

/** The ages of a stretch's newest and oldest rows. */
type Ages = readonly [newest: Seconds, oldest: Seconds];

/** Late points are mostly recent, and a short stretch is gone through more often in the same time. */
export const STRETCHES: readonly Ages[] = [
  [0, HOUR],
  [HOUR, DAY],
  [DAY, Infinity],
];

const PAUSE_MS = 10_000;
/** One round in so many reads every point, to find what leaves counts and sums as they were, such as a swap. */
const ROUNDS_PER_FULL_READ = 4;
const RECORD_EVERY_MS = 60_000;

/** Compares one stretch of a rollup with the raw data again and again, a slice at a time. */
export class Round {
  /** What the last whole round found. */
  lastOutcome = new RepairOutcome();
  #outcome = new RepairOutcome();
  #slices: AsyncGenerator<RepairOutcome> | undefined;
  #endedAt = -Infinity;
  #finished = 0;
  readonly #cutter: SliceCutter;

  constructor(
    private readonly ages: Ages,
    every: Seconds,
  ) {
    this.#cutter = new SliceCutter(every, 'newest first');
  }

  get isReady(): boolean {
    return this.#slices !== undefined || performance.now() - this.#endedAt >= PAUSE_MS;
  }

  /** Works on one slice. After a failure the round starts again. */
  async advance(target: RollupTarget): Promise<RepairOutcome | undefined> {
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
    this.#finished++;
    this.abandon();
    return undefined;
  }

  abandon(): void {
    this.#slices = undefined;
    this.#outcome = new RepairOutcome();
    this.#endedAt = performance.now();
  }

  async *#run(target: RollupTarget): AsyncGenerator<RepairOutcome> {
    const { every } = target;
    const [newest, oldest] = this.ages;
    // What has yet to be rolled up would differ for every series.
    const due = Math.min(target.due, target.state?.rolledUntil ?? Infinity);
    const measurements = await readMeasurements(target);
    const isLongest = oldest === Infinity;
    const renewsAll = isLongest && target.hasChangingRules;
    const depth = renewsAll || this.#finished % ROUNDS_PER_FULL_READ === 1 ? 'points' : 'checksums';
    const end = due - (renewsAll ? 0 : alignUp(newest, every));
    const start = isLongest ? (await rawHistory(target, measurements)).start : due - alignUp(oldest, every);
    // The longest round can outlast the process, so it notes how far it has come.
    const resumeAt = isLongest ? target.state?.checkedBackTo : undefined;
    const span: Span = { start, end: resumeAt ? Math.min(resumeAt, end) : end };

    let recordedAt = performance.now();
    for await (const { slice, outcome } of sweep(target, span, { depth, measurements, cutter: this.#cutter })) {
      const isBackfill = slice.start < (target.state?.rolledFrom ?? 0) && outcome.failures.size === 0;
      if (isBackfill || (isLongest && performance.now() - recordedAt > RECORD_EVERY_MS)) {
        const swept = isBackfill ? { start: slice.start, end: span.end } : slice;
        await target.recordRolledUp(swept, isLongest ? { checkedBackTo: slice.start } : {});
        recordedAt = performance.now();
      }
      yield outcome;
    }
    if (isLongest && (target.state?.rolledFrom !== 0 || target.state.checkedBackTo !== 0)) {
      await target.recordRolledUp({ start: 0, end: Math.max(start, span.end) }, { checkedBackTo: 0 });
    }
    if (renewsAll && this.#outcome.failures.size === 0) await target.recordRulesFollowed();
  }
}

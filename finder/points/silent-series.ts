import { type Nanos, toMilliseconds } from '../../src/tick/data/time.js';
import type { PointInput, SeriesTime, StoredSeries } from './point-source.js';

const LEAST_SILENCE_MS = 20_000;
const LEAST_PAUSE_MS = 10_000;
/** A clock that steps back shows soon, so a series is checked the less often the longer it has been silent. */
const PAUSE_PER_SILENCE = 0.25;

/** A series, and the last point that tasks have had of it. */
export interface HeardSeries {
  readonly input: PointInput;
  readonly stored: StoredSeries;
  last: Nanos;
  /** When to check it next, by `Clock.elapsed`. */
  dueAt: number;
  /** Of its points up to `last`, at the latest check. */
  checksum: string | undefined;
}

/** The time for which a series that is alive may store nothing. */
export const patienceMs = ({ shortestDistance = 0n }: StoredSeries): number =>
  Math.max(LEAST_SILENCE_MS, 2 * toMilliseconds(shortestDistance));

/** Says which series have fallen silent, and when to check whether they are storing points before their last one. */
export class SilentSeries {
  readonly #series = new Map<number, HeardSeries>();

  /** False if the series has had as new a point before. */
  heard(input: PointInput, { stored, time }: SeriesTime, elapsed: number): boolean {
    const known = this.#series.get(stored.id);
    const dueAt = elapsed + patienceMs(stored);
    if (!known) this.#series.set(stored.id, { input, stored, last: time, dueAt, checksum: undefined });
    else if (time <= known.last) return false;
    else [known.last, known.dueAt, known.checksum] = [time, dueAt, undefined];
    return true;
  }

  /** Of those that are due, the one that fell silent last. Those that `isWanted` refuses are let go. */
  next(elapsed: number, isWanted: (series: HeardSeries) => boolean): HeardSeries | undefined {
    let next: HeardSeries | undefined;
    for (const [id, series] of this.#series) {
      if (series.dueAt > elapsed || (next && series.last <= next.last)) continue;
      if (isWanted(series)) next = series;
      else this.#series.delete(id);
    }
    return next;
  }

  /** Takes the result of a check, which is undefined if it failed. True if the series' points have changed. */
  checked(series: HeardSeries, checksum: string | undefined, now: Nanos, elapsed: number): boolean {
    const before = series.checksum;
    series.checksum = checksum ?? before;
    series.dueAt = elapsed + Math.max(LEAST_PAUSE_MS, PAUSE_PER_SILENCE * toMilliseconds(now - series.last));
    return before !== undefined && series.checksum !== before;
  }
}

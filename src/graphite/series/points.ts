import { floats } from '../../base/floats.js';
import type { Seconds } from '../../base/time.js';
import { alignDown, alignUp, type Span } from './grid.js';
import { GAP_INTERVALS, indexAt, type Timing } from './intervals.js';

/** A series' points at their own times, oldest first, with `NaN` entries for those that are missing. */
export interface Points extends Timing {
  readonly times: Float64Array;
  readonly values: Float64Array;
  /** How many points each entry stands for. Unset: one. */
  readonly weights?: Float64Array | undefined;
  /** The values are rates per second, so their mean weighs each by the time that it holds. */
  readonly isPerSecond?: boolean | undefined;
}

/** Stored points, with what the interval rule says of them. */
export interface TimedPoints extends Timing {
  readonly times: ArrayLike<Seconds>;
  readonly values: ArrayLike<number>;
}

export interface GapLayout {
  /** Missing points get entries only here. */
  readonly span: Span;
  /** How many stored points from before the span to keep. */
  readonly earlier: number;
  /** For a series that has no points at all. */
  readonly interval: Seconds;
  /** The path's entry in `intervals`. A gap has slots of that length, even beside a point that holds for less. */
  readonly configuredInterval?: Seconds | undefined;
  /** The missing points from a time up to the one that this gives can be one entry. */
  readonly alikeUntil: (time: Seconds) => Seconds;
}

/** A rate of a rate still changes so many points into a gap, so each of those has an entry of its own. */
const SINGLE_ENTRIES = 3;

class PointsBuilder {
  #columns: Record<'times' | 'values' | 'holds' | 'elapsed', Float64Array> & { isIrregular: Uint8Array };
  readonly #weighty: [index: number, weight: number][] = [];
  #length = 0;

  constructor(capacity: number) {
    this.#columns = PointsBuilder.#allocate(capacity);
  }

  static #allocate(length: number) {
    const column = (): Float64Array => floats(length);
    return {
      times: column(),
      values: column(),
      holds: column(),
      elapsed: column(),
      isIrregular: new Uint8Array(length),
    };
  }

  add(time: Seconds, value: number, hold: Seconds, elapsed: Seconds, isIrregular: number, weight = 1): void {
    if (this.#length === this.#columns.times.length) {
      const larger = PointsBuilder.#allocate(Math.ceil(1.5 * this.#length));
      for (const key of Object.keys(larger) as (keyof typeof larger)[]) larger[key].set(this.#columns[key]);
      this.#columns = larger;
    }
    const columns = this.#columns;
    const i = this.#length++;
    columns.times[i] = time;
    columns.values[i] = value;
    columns.holds[i] = hold;
    columns.elapsed[i] = elapsed;
    columns.isIrregular[i] = isIrregular;
    if (weight !== 1) this.#weighty.push([i, weight]);
  }

  finish(): Points {
    const length = this.#length;
    const { times, values, holds, elapsed, isIrregular } = this.#columns;
    const weights = this.#weighty.length > 0 ? new Float64Array(length).fill(1) : undefined;
    for (const [i, weight] of this.#weighty) weights![i] = weight;
    return {
      times: times.subarray(0, length),
      values: values.subarray(0, length),
      holds: holds.subarray(0, length),
      elapsed: elapsed.subarray(0, length),
      isIrregular: isIrregular.subarray(0, length),
      weights,
    };
  }
}

/** The points of a span, with the missing ones where a whisper file at their interval would have empty slots. */
export function withGaps(stored: TimedPoints, layout: GapLayout): Points {
  const { span, earlier, interval, configuredInterval, alikeUntil } = layout;
  const { times, values, holds, elapsed, isIrregular } = stored;
  const first = Math.max(0, indexAt(times, span.start) - earlier);
  const end = indexAt(times, span.end);
  const builder = new PointsBuilder(end - first + 16);

  /** Gives the length of the slots, if the gap takes any. */
  function addGapBefore(i: number): Seconds {
    const neighbour = Math.max(0, i - 1);
    const slot = Math.max(1, Math.round(configuredInterval ?? holds[neighbour] ?? interval));
    const irregular = isIrregular[neighbour] ?? 0;
    const [previous, next] = [times[i - 1] ?? -Infinity, times[i] ?? Infinity];
    const from = Math.max(alignDown(previous, slot) + slot, alignUp(span.start, slot));
    const until = Math.min(alignDown(next, slot), span.end);
    const middle = (previous + next) / 2;
    // Jitter, or the edge of the span, can leave a gap without a slot, but it must still part its neighbours.
    if (from >= until && !irregular && i > first && middle < span.end) builder.add(middle, NaN, slot, slot, 0);
    for (let time = from, count; time < until; time += count * slot) {
      const isSingle = time < from + SINGLE_ENTRIES * slot;
      count = isSingle ? 1 : Math.max(1, Math.ceil((Math.min(until, alikeUntil(time)) - time) / slot));
      builder.add(time, NaN, slot, count * slot, irregular, count);
    }
    return from < until || !irregular ? slot : next - previous;
  }

  for (let i = first; i <= end; i++) {
    let since = elapsed[i] ?? NaN;
    if (Number.isNaN(since)) since = addGapBefore(i);
    else if (isIrregular[i - 1] && since > GAP_INTERVALS * holds[i - 1]!) since = addGapBefore(i);
    if (i < end) builder.add(times[i]!, values[i]!, holds[i]!, since, isIrregular[i]!);
  }
  return builder.finish();
}

/** The points of several series that share a path. There is a gap only where none of them holds. */
export function mergeSeries(list: readonly Points[], layout: GapLayout): Points {
  const entries = list.flatMap(({ times, values, holds }) =>
    Array.from(times.keys())
      .filter((i) => !Number.isNaN(values[i]))
      .map((i) => ({ time: times[i]!, value: values[i]!, hold: holds[i]! })),
  );
  entries.sort((a, b) => a.time - b.time);
  let heldUntil = -Infinity;
  const elapsed = Float64Array.from(entries, ({ time, hold }) => {
    const followsGap = time > heldUntil;
    heldUntil = Math.max(heldUntil, time + GAP_INTERVALS * hold);
    return followsGap ? NaN : hold;
  });
  const merged = {
    times: entries.map(({ time }) => time),
    values: entries.map(({ value }) => value),
    holds: Float64Array.from(entries, ({ hold }) => hold),
    elapsed,
    isIrregular: new Uint8Array(entries.length),
  };
  return { ...withGaps(merged, layout), isPerSecond: list[0]?.isPerSecond };
}

export interface OnGrid {
  readonly start: Seconds;
  readonly step: Seconds;
  readonly values: Float64Array;
}

/** The points behind a series of slots. A slot in which a point only holds on is none, so no total takes it twice. */
export function countedPoints({ start, step, values }: OnGrid, counts: OnGrid): Points {
  const builder = new PointsBuilder(values.length + 1);
  const offset = Math.round((start - counts.start) / step);
  const isHeld = (i: number): boolean => counts.values[offset + i] === 0 && !Number.isNaN(values[i]);
  const isBetweenIrregular = (i: number): boolean => counts.values[offset + i] === 0 && Number.isNaN(values[i]);
  let [previous, isIrregular] = [-1, false];
  for (let i = 0, next; i < values.length; previous = i, i = next) {
    for (next = i + 1; next < values.length && isHeld(next);) next++;
    if (isHeld(i)) continue;
    const count = counts.values[offset + i] || 1;
    isIrregular = isBetweenIrregular(i) || isBetweenIrregular(next) || (isIrregular && !Number.isNaN(values[i]));
    builder.add(
      start + i * step,
      values[i]!,
      ((next - i) * step) / count,
      (i - previous) * step,
      Number(isIrregular),
      count,
    );
  }
  return builder.finish();
}

/** Each value of a regular series as a point; or as several, if the stored points are a shorter `interval` apart. */
export class GridPoints implements Points {
  readonly values: Float64Array;

  constructor(
    private readonly series: OnGrid,
    private readonly interval = series.step,
  ) {
    this.values = series.values;
  }

  // Most transforms read only the values, so the other columns are made when they are asked for.

  get times(): Float64Array {
    const { start, step } = this.series;
    const times = new Float64Array(this.values.length);
    for (let i = 0; i < times.length; i++) times[i] = start + i * step;
    return times;
  }

  get holds(): Float64Array {
    return this.#constant(this.interval);
  }

  get elapsed(): Float64Array {
    return this.#constant(this.series.step);
  }

  get isIrregular(): Uint8Array {
    return new Uint8Array(this.values.length);
  }

  get weights(): Float64Array | undefined {
    return this.interval < this.series.step ? this.#constant(this.series.step / this.interval) : undefined;
  }

  #constant(value: number): Float64Array {
    return new Float64Array(this.values.length).fill(value);
  }
}

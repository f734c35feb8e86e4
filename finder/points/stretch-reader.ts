import { Failure } from '../../src/base/failure.js';
import { DAY, MILLISECOND, type Nanos, SECOND } from '../../src/tick/data/time.js';
import type { PointSelection } from '../../src/tick/engine/definition.js';
import { isMissing } from '../influx/influx-error.js';
import { isTooLarge, readInParts } from '../influx/read-in-parts.js';
import { earlier, type PointInput, type SeriesPoints, type StoredSeries, type TimeSpan } from './point-source.js';

/** About 100,000 points of one field, or 3,000 of 200 fields. */
const VALUES_PER_STRETCH = 600_000;
const FIRST_STRETCH = 60n * SECOND;

/** Runs one read: when there is room for it, and with a time limit. */
export type RunRead = <Result>(input: PointInput, read: (signal: AbortSignal) => Promise<Result>) => Promise<Result>;

export interface ReadRequest {
  readonly input: PointInput;
  /** Nothing before this is wanted. */
  readonly from: Nanos;
  readonly among?: readonly StoredSeries[] | undefined;
}

export interface InputPoints {
  readonly input: PointInput;
  readonly found: readonly SeriesPoints[];
  /** The error, if the database or the policy does not exist. */
  readonly missing?: unknown;
}

/** A read has failed, for a reason that a shorter one would not mend. */
export class ReadFailure extends Error {
  constructor(
    readonly input: PointInput,
    override readonly cause: unknown,
  ) {
    super('A read failed');
  }
}

/** The selections whose database or policy is on none of the clusters that were read. */
export function lackingSelections(selections: readonly PointSelection[], reads: readonly InputPoints[]) {
  return selections.flatMap((selection) => {
    const own = reads.filter(({ input }) => input.selection === selection);
    return own.every(({ missing }) => missing) ? { selection, error: own[0]?.missing } : [];
  });
}

export const isOverlong = (error: unknown): boolean => error instanceof Failure && error.kind === 'timeout';

/** Reads a long span in stretches, each as long as fits the memory and InfluxDB's limits. */
export class StretchReader {
  #length: Nanos;

  constructor(
    private readonly run: RunRead,
    firstLength = FIRST_STRETCH,
  ) {
    this.#length = firstLength;
  }

  /** The first stretch of the span, from all inputs together. Rejects with a `ReadFailure`. */
  async next(requests: readonly ReadRequest[], span: TimeSpan): Promise<{ until: Nanos; reads: InputPoints[] }> {
    const shorten = ({ from, until }: TimeSpan): TimeSpan[] => {
      this.#length = (until - from) / 4n;
      return [{ from, until: from + this.#length }];
    };
    const first = { from: span.from, until: earlier(span.until, span.from + this.#length) };
    const [stretch] = await readInParts(first, (part) => this.#readAll(requests, part), {
      byTime: shorten,
      afterTimeouts: true,
    });
    return stretch!;
  }

  async #readAll(requests: readonly ReadRequest[], stretch: TimeSpan): Promise<{ until: Nanos; reads: InputPoints[] }> {
    const length = stretch.until - stretch.from;
    const due = requests.filter(({ from }) => from < stretch.until);
    // The points of one second may all have the same time, and could then never be read in parts.
    const maxValues = length > SECOND ? (2 * VALUES_PER_STRETCH) / Math.min(due.length, 10) : Infinity;
    const outcomes = await Promise.allSettled(due.map((each) => this.#read(each, stretch, maxValues)));
    const failures = outcomes.flatMap((each) => (each.status === 'rejected' ? (each.reason as ReadFailure) : []));
    if (length > SECOND && failures.some(({ cause }) => isOverlong(cause))) this.#length = length / 4n;
    const final = failures.find(({ cause }) => length <= MILLISECOND || !isTooLarge(cause, { afterTimeouts: true }));
    if (failures[0]) throw final ?? (failures[0].cause as Error);
    const reads = outcomes.flatMap((each) => (each.status === 'fulfilled' ? each.value : []));
    const values = reads.reduce((sum, each) => sum + each.values, 0);
    if (values > VALUES_PER_STRETCH && length > SECOND) this.#length = length / 2n;
    else if (values < VALUES_PER_STRETCH / 3 && length * 2n > this.#length && this.#length < DAY) this.#length *= 2n;
    return { until: stretch.until, reads };
  }

  async #read({ input, from, among }: ReadRequest, stretch: TimeSpan, maxValues: number) {
    const span = { from: from > stretch.from ? from : stretch.from, until: stretch.until };
    try {
      const result = await this.run(input, (signal) =>
        input.source.read(input.selection, span, { maxValues, among, signal }),
      );
      return { input, ...result };
    } catch (error) {
      if (isMissing(error)) return { input, found: [], values: 0, missing: error };
      throw new ReadFailure(input, error);
    }
  }
}

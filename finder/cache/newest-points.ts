import { groupBy } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import { HOUR, type Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { IRREGULAR_HOLD } from '../../src/graphite/series/intervals.js';
import { count } from '../../src/graphite/series/reducers.js';
import type { IndexedSeries } from '../index/section-index.js';
import { isRefusal } from '../influx/influx-error.js';
import type { ColumnRead } from '../plan/read-plan.js';
import { type PlanContext, policiesFor, sectionOf } from '../plan/section-layout.js';
import type { SelectedLeaf } from '../plan/series-plan.js';
import type { BucketReader } from '../reads/bucket-reader.js';
import type { StoredPoints } from '../reads/raw-points.js';
import { MOST_ROWS } from '../reads/statements.js';
import { NUMBER } from '../schema/fields.js';
import type { SpanValues } from './block.js';
import { SETTLING_UNIT } from './settling.js';

/** Up to so many points of a series cost InfluxDB about as much to send as to aggregate. */
const MOST_POINTS = 100;
/** Longer buckets are left to InfluxDB, unless a function needs their points. */
const LONGEST_STEP: Seconds = HOUR / 2;

/** Where the newest points begin: a minute before those that have not settled, for what has since the last refresh. */
export function newestStart(settledUntil: Seconds): Seconds {
  return alignDown(settledUntil, SETTLING_UNIT) - SETTLING_UNIT;
}

/**
 * The newest points of one fetch's series. They are asked for before anything is planned, so InfluxDB works while the
 * rest is taken from the cache. The read is the same whatever is made of them, so a dashboard's panels share it.
 */
export class NewestPoints implements Span {
  readonly start: Seconds;
  readonly end: Seconds;
  /** When the oldest query that was shared with another request was sent. */
  sharedSince: Seconds = Infinity;
  readonly #reads = new Map<string, ColumnRead[]>();
  readonly #replies = new Map<ColumnRead, SpanValues & StoredPoints>();
  #arrival: Promise<unknown> | undefined;

  constructor(private readonly context: PlanContext) {
    this.start = newestStart(context.settledUntil);
    this.end = alignDown(context.clock, SETTLING_UNIT) + 2 * LONGEST_STEP;
  }

  /** Sends the read, for the leaves that it suits. Returns whether there are any. */
  ask(
    leaves: readonly SelectedLeaf[],
    readers: readonly { readonly buckets: BucketReader }[],
    queryContext: QueryContext,
  ) {
    const reads = leaves.map((one) => this.#newRead(one)).filter((read) => read !== undefined);
    if (reads.length === 0) return false;
    const readSection = async (own: readonly ColumnRead[]): Promise<void> => {
      const { values, sharedSince } = await readers[own[0]!.section]!.buckets.read(own, queryContext);
      this.sharedSince = Math.min(this.sharedSince, sharedSince);
      own.forEach((read, i) => {
        if (values[i]!.length < 2 * MOST_ROWS) this.#replies.set(read, this.#pieceOf(values[i]!));
      });
    };
    // What InfluxDB refuses, as under a limit on points, may be answered when it is asked for in the plain way.
    const unlessRefused = (error: unknown): void => {
      if (!isRefusal(error)) throw error;
    };
    const bySection = groupBy(reads, ({ section }) => section);
    this.#arrival = Promise.all(bySection.map((own) => readSection(own).catch(unlessRefused)));
    // The fetch may end without them.
    this.#arrival.catch(() => undefined);
    return true;
  }

  /** The read that was sent for a field, if any. */
  readOf(section: number, series: IndexedSeries, field: string, policy: string | undefined): ColumnRead | undefined {
    return this.#reads
      .get(series.identity)
      ?.find((read) => read.field === field && read.policy === policy && read.section === section);
  }

  arrival(): Promise<unknown> | undefined {
    return this.#arrival;
  }

  /** Once they have arrived. Undefined if there were too many, or InfluxDB refused. */
  pointsOf(read: ColumnRead): (SpanValues & StoredPoints) | undefined {
    return this.#replies.get(read);
  }

  #newRead(one: SelectedLeaf): ColumnRead | undefined {
    const { leaf, request, description } = one;
    const { start, end, context } = this;
    const { section, series, field } = leaf.fields[0];
    if (request.until < start || request.from > context.clock || description.isSilent) return undefined;
    if (leaf.fields.length > 1 || field.types !== NUMBER) return undefined;
    const { interval = IRREGULAR_HOLD } = description;
    if ((context.clock - start) / interval > MOST_POINTS || interval > context.clock - start) return undefined;
    const layout = sectionOf(leaf, context);
    const step = layout.rules.step(request.view);
    if (step > LONGEST_STEP && !request.need?.transforms.length) return undefined;
    const policies = policiesFor(layout, request.need ? 1 : step, request.from, context.clock);
    const [policy] = policies;
    if (policies.length > 1 || this.readOf(section, series, field.name, policy)) return undefined;
    const read: ColumnRead = {
      section,
      policy,
      measurement: series.measurement,
      series: [series],
      field: field.name,
      type: 'float',
      aggregation: 'points',
      step: end - start,
      start,
      end,
    };
    this.#reads.set(series.identity, [...(this.#reads.get(series.identity) ?? []), read]);
    return read;
  }

  /** A row has no value where only another field of the same statement has a point. */
  #pieceOf(cells: Float64Array): SpanValues & StoredPoints {
    const { start, end } = this;
    const [times, values] = [cells.subarray(0, cells.length / 2), cells.subarray(cells.length / 2)];
    if (count(values, 0, values.length) === values.length) return { start, end, values, times };
    const isPresent = (_: number, i: number): boolean => !Number.isNaN(values[i]);
    return { start, end, values: values.filter(isPresent), times: times.filter(isPresent) };
  }
}

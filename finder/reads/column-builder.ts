import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import {
  bucketCount,
  type Buckets,
  type ColumnPlan,
  gaps,
  type RawSource,
  type RollupSource,
  type Source,
} from '../plan/read-plan.js';
import { applyRawFormula, applyRollupFormula } from './formulas.js';
import { openSpans } from './open-spans.js';

const MAX_SPANS = 6;

/** Some buckets to ask of one source. */
export interface SourceRead extends Buckets {
  readonly source: Source;
}

/** Puts a column together from its sources, round by round. It reads nothing itself. */
export interface ColumnBuilder {
  /** Nothing once every source that could help has been asked. */
  nextReads(): SourceRead[];
  /** `columns` are the source's, in order; for points, the one column of results. */
  accept(read: SourceRead, columns: readonly Float64Array[]): void;
  readonly values: Float64Array;
}

export function createColumnBuilder({ sources }: ColumnPlan, buckets: Buckets): ColumnBuilder {
  return sources.length === 1 ? new FromOneSource(sources[0]!, buckets) : new FromSeveralSources(sources, buckets);
}

class FromOneSource implements ColumnBuilder {
  values!: Float64Array;
  readonly #reads: SourceRead[];

  constructor(source: Source, { start, end, step }: Buckets) {
    this.#reads = [{ source, start, end, step }];
  }

  nextReads(): SourceRead[] {
    return this.#reads.splice(0);
  }

  accept({ source }: SourceRead, columns: readonly Float64Array[]): void {
    this.values = source.kind === 'raw' ? applyRawFormula(source.formula, columns) : columns[0]!;
  }
}

/**
 * Takes each bucket from the coarsest source that is complete for it.
 *
 * A record of what a rollup covers is not enough. A bucket is final only if every one of its rows is there, and so are
 * the rows after it for as long as it could still be rewritten. The rest is asked of the next finer source, down to
 * raw data; so an unfinished backfill, stopped upkeep and the newest minutes are all the same case.
 */
class FromSeveralSources implements ColumnBuilder {
  readonly values: Float64Array;
  /** The share of each bucket that its value stands for. */
  readonly #coverage: Float32Array;
  readonly #isFinal: Uint8Array;
  readonly #unasked: Source[];

  constructor(
    sources: readonly Source[],
    private readonly buckets: Buckets,
  ) {
    const length = bucketCount(buckets);
    this.values = gaps(length);
    this.#coverage = new Float32Array(length);
    this.#isFinal = new Uint8Array(length);
    this.#unasked = [...sources];
  }

  nextReads(): SourceRead[] {
    const { step } = this.buckets;
    while (this.#unasked.length > 0) {
      const source = this.#unasked.shift()!;
      const open = openSpans(this.#isFinal, this.buckets, MAX_SPANS);
      const spans = source.kind === 'rollup' ? open.flatMap((span) => rollupSpan(source, span, step)) : open;
      if (spans.length > 0) return spans.map((span) => ({ source, ...span, step }));
    }
    return [];
  }

  accept(read: SourceRead, columns: readonly Float64Array[]): void {
    const { source } = read;
    if (source.kind === 'rollup') this.#acceptRollup(source, read, columns);
    else if (source.kind === 'raw') this.#acceptRaw(source, read, columns);
    else columns[0]!.forEach((value, i) => this.#offerRaw(read.start + i * read.step, value, source.from));
  }

  #acceptRollup(source: RollupSource, read: Buckets, columns: readonly Float64Array[]): void {
    const { start, step } = read;
    const rowsPerBucket = step / source.every;
    const { values, rows } = applyRollupFormula(source.formula, columns, read);
    let completeRun = 0;
    for (let i = values.length - 1; i >= source.lookBack; i--) {
      const coverage = Number.isNaN(values[i]) ? 0 : source.pool ? 1 : Math.min(1, rows[i]! / rowsPerBucket);
      completeRun = coverage === 1 ? completeRun + 1 : 0;
      // A backfill may have stopped after some series, which merged rows do not show.
      const mayBeCut = source.pool !== undefined && start + i * step < source.pool.rolledFrom;
      this.#offer(start + i * step, values[i]!, coverage, completeRun > source.lookAhead && !mayBeCut);
    }
  }

  /** A bucket that several policies have stays open, for the source after this one. */
  #acceptRaw(source: RawSource, read: Buckets, columns: readonly Float64Array[]): void {
    const width = columns.length / source.policies.length;
    const byPolicy = source.policies.map((_, i) =>
      applyRawFormula(source.formula, columns.slice(i * width, (i + 1) * width)),
    );
    for (let i = 0, time = read.start; time < read.end; i++, time += read.step) {
      let value = NaN;
      let holders = 0;
      for (const values of byPolicy) {
        if (Number.isNaN(values[i])) continue;
        value = values[i]!;
        holders++;
      }
      if (holders > (source.formula === 'emptiness' ? 0 : 1)) continue;
      this.#offerRaw(time, value, source.from);
      this.#isFinal[(time - this.buckets.start) / read.step] = 1;
    }
  }

  #offerRaw(time: Seconds, value: number, retainedFrom: Seconds): void {
    const { step } = this.buckets;
    this.#offer(time, value, Math.min(1, Math.max(0, (time + step - retainedFrom) / step)), false);
  }

  /** A finer source's value replaces a coarser one's, unless it stands for less of the bucket. */
  #offer(time: Seconds, value: number, coverage: number, isFinal: boolean): void {
    if (time >= this.buckets.end) return;
    const bucket = (time - this.buckets.start) / this.buckets.step;
    if (this.#isFinal[bucket] || Number.isNaN(value) || Math.fround(coverage) < this.#coverage[bucket]!) return;
    this.values[bucket] = value;
    this.#coverage[bucket] = coverage;
    this.#isFinal[bucket] = Number(isFinal);
  }
}

/** The span with the buckets before it that bear on it, and those after it that tell whether it is final. */
function rollupSpan(source: RollupSource, open: Span, step: Seconds): Span[] {
  const { from, lookBack, lookAhead, until, rawFrom } = source;
  const [start, end] = [Math.max(open.start, from), open.end];
  if (start >= end) return [];
  const extended = Math.min(end + lookAhead * step, until);
  // Where nothing could be final and raw data is at hand, asking would only cost a round trip.
  const isUseless = extended - lookAhead * step <= start && start >= rawFrom;
  return extended <= start || isUseless ? [] : [{ start: start - lookBack * step, end: extended }];
}

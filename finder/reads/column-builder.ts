import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { Term } from '../plan/leaf.js';
import { type Column, rawRecipe, type Recipe } from './execute-plans.js';
import { bucketCount, gaps } from '../plan/read-plan.js';
import type { Aggregation } from '../settings.js';
import { serves, tierRecipe } from '../plan/plan-rollup.js';
import type { Rollup } from '../schema/rollup.js';

const MAX_SPANS = 6;

/** The rollups that can give a term's aggregation at a step, coarsest first. */
export function tiersFor(term: Term, aggregation: Aggregation, step: Seconds): Rollup[] {
  return term.section.rollups.filter((rollup) => step % rollup.every === 0 && serves(rollup, term, aggregation));
}

/**
 * One series' buckets, taken from the coarsest source that is complete for each.
 *
 * No record of what a rollup covers is trusted. A bucket is final only if every one of its rows is there, and so are
 * the rows after it for as long as it could still be rewritten. The rest is asked of the next finer source, down to
 * raw data; so an unfinished backfill, a stopped continuous query and the newest minutes are all the same case.
 */
export class TieredColumn {
  readonly values: Float64Array;
  /** The share of each bucket that its value stands for. */
  readonly #coverage: Float32Array;
  readonly #isFinal: Uint8Array;
  readonly #sources: (Rollup | 'raw')[];

  constructor(
    private readonly column: Column,
    private readonly now: Seconds,
  ) {
    const length = bucketCount(column);
    this.values = gaps(length);
    this.#coverage = new Float32Array(length);
    this.#isFinal = new Uint8Array(length);
    this.#sources = [...tiersFor(column.term, column.aggregation, column.step), 'raw'];
  }

  /** What to read next; nothing once every source that could help has been asked. */
  nextRecipes(): Recipe<void>[] {
    for (let source; (source = this.#sources.shift());) {
      const rollup = source;
      const recipes = this.#openSpans().flatMap((span) =>
        rollup === 'raw' ? this.#fromRaw(span) : this.#fromTier(rollup, span),
      );
      if (recipes.length > 0) return recipes;
    }
    return [];
  }

  #fromRaw(span: Span): Recipe<void> {
    const { step, term } = this.column;
    const horizon = term.section.rawHorizon(step, this.now);
    const recipe = rawRecipe({ ...this.column, ...span });
    return {
      ...recipe,
      combine: (columns) =>
        recipe.combine(columns).forEach((value, i) => {
          const time = span.start + i * step;
          this.#offer(time, value, Math.min(1, Math.max(0, (time + step - horizon) / step)));
        }),
    };
  }

  #fromTier(rollup: Rollup, span: Span): Recipe<void> | [] {
    const { step } = this.column;
    const lookAhead = alignUp(rollup.revisedFor, step) / step;
    const end = Math.min(span.end + lookAhead * step, alignDown(this.now, step));
    // Where nothing could be final and raw data is at hand, asking would only cost a round trip.
    const rawHorizon = this.column.term.section.rawHorizon(step, this.now);
    if (end <= span.start || (end - lookAhead * step <= span.start && span.start >= rawHorizon)) return [];
    const rowsPerBucket = step / rollup.every;
    const recipe = tierRecipe(rollup, { ...this.column, start: span.start, end });
    return {
      ...recipe,
      combine: (columns) => {
        const { values, rows } = recipe.combine(columns);
        let completeRun = 0;
        for (let i = values.length - 1; i >= 0; i--) {
          const time = span.start + i * step;
          const coverage = Number.isNaN(values[i]) ? 0 : Math.min(1, rows[i]! / rowsPerBucket);
          completeRun = coverage === 1 ? completeRun + 1 : 0;
          if (time < span.end) this.#offer(time, values[i]!, coverage, completeRun > lookAhead);
        }
      },
    };
  }

  /** A finer source's value replaces a coarser one's, unless it stands for less of the bucket. */
  #offer(time: Seconds, value: number, coverage: number, isFinal = false): void {
    const bucket = (time - this.column.start) / this.column.step;
    if (this.#isFinal[bucket] || Number.isNaN(value) || Math.fround(coverage) < this.#coverage[bucket]!) return;
    this.values[bucket] = value;
    this.#coverage[bucket] = coverage;
    this.#isFinal[bucket] = Number(isFinal);
  }

  /** The buckets that are not final, in a few spans: only the longest final runs keep them apart. */
  #openSpans(): Span[] {
    const { start, step } = this.column;
    const runs: Span[] = [];
    for (let from = this.#isFinal.indexOf(0), to; from >= 0; from = this.#isFinal.indexOf(0, to)) {
      to = this.#isFinal.indexOf(1, from);
      if (to < 0) to = this.#isFinal.length;
      runs.push({ start: start + from * step, end: start + to * step });
    }
    if (runs.length <= MAX_SPANS) return runs;
    const distance = (i: number): Seconds => runs[i]!.start - runs[i - 1]!.end;
    const cuts = [...runs.keys()].slice(1).sort((a, b) => distance(b) - distance(a));
    const firsts = [0, ...cuts.slice(0, MAX_SPANS - 1).sort((a, b) => a - b)];
    return firsts.map((first, i) => ({
      start: runs[first]!.start,
      end: runs[(firsts[i + 1] ?? runs.length) - 1]!.end,
    }));
  }
}

import { floats } from '../../base/floats.js';
import type { Seconds } from '../../base/time.js';
import type { Grid } from './grid.js';
import type { PointAggregation } from './need.js';

/** Aggregates points, or smaller buckets, into the buckets of a grid. They must be added in time order. */
export class BucketFolder {
  readonly #values: Float64Array;
  /** The sum of each bucket's weights. */
  readonly counts: Float64Array;

  constructor(
    private readonly grid: Pick<Grid, 'start' | 'step' | 'length'>,
    private readonly aggregation: PointAggregation,
  ) {
    this.#values = floats(grid.length).fill(NaN);
    this.counts = floats(grid.length);
  }

  /** `weight` is how many points the value stands for. Gaps, and times outside the grid, are skipped. */
  add(time: Seconds, value: number, weight = 1): void {
    const bucket = Math.floor((time - this.grid.start) / this.grid.step);
    if (Number.isNaN(value) || bucket < 0 || bucket >= this.grid.length) return;
    const values = this.#values;
    const known = values[bucket]!;
    const isFirst = Number.isNaN(known);
    const count = (this.counts[bucket]! += weight);
    switch (this.aggregation) {
      case 'sum':
        values[bucket] = isFirst ? value : known + value;
        break;
      case 'mean':
        // A running mean leaves a lone value, and a constant one, exactly as it is.
        values[bucket] = isFirst ? value : known + ((value - known) * weight) / count;
        break;
      case 'count':
        values[bucket] = count;
        break;
      case 'min':
        if (isFirst || value < known) values[bucket] = value;
        break;
      case 'max':
        if (isFirst || value > known) values[bucket] = value;
        break;
      case 'first':
        if (isFirst) values[bucket] = value;
        break;
      case 'last':
        values[bucket] = value;
    }
  }

  get values(): Float64Array {
    return this.#values;
  }
}

import type { QueryScope } from '../../src/base/scope.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { IndexedSeries } from '../index/section-index.js';
import type { Aggregation } from '../settings.js';

/** One column of buckets that InfluxDB can compute by itself. */
export interface Read extends Span {
  readonly policy: string | undefined;
  /** The series' own, or a rollup's name for it. */
  readonly measurement: string;
  /** The points of several are aggregated together. */
  readonly series: readonly IndexedSeries[];
  readonly field: string;
  readonly type: 'float' | 'boolean';
  /** `stored`: the rows are on the step already. `countTrue`: how many booleans are true. */
  readonly aggregation: Aggregation | 'stored' | 'countTrue';
  readonly step: Seconds;
}

/** One request's reading. */
export interface ReadContext {
  readonly scope: QueryScope;
  /** When the oldest query that it drew on was sent, by the wall clock. Sharing a fetch moves it back. */
  began: Seconds;
}

export function readKey({ policy, measurement, series, field, type, aggregation, step, start, end }: Read): string {
  const identities = series.length === 1 ? series[0]!.identity : series.map(({ identity }) => identity).join('\n\n');
  return `${start} ${end} ${step} ${aggregation} ${type} ${policy ?? ''}\n${measurement}\n${field}\n${identities}`;
}

export function bucketCount({ start, end, step }: Span & { readonly step: Seconds }): number {
  return (end - start) / step;
}

export function gaps(length: number): Float64Array {
  return new Float64Array(length).fill(NaN);
}

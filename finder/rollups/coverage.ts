import type { Span } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import {
  allOf,
  call,
  EVERY_MEASUREMENT,
  inPolicy,
  isTrue,
  LATEST_TIME,
  ql,
  type Ql,
  select,
  timeWithin,
  typedField,
} from '../influx/influxql.js';
import type { ReplySeries } from '../influx/reply.js';
import { type ServerRollup, storedColumn } from './definitions.js';
import { type FieldName, TRUE_COUNT } from '../schema/rollup.js';

export interface Coverage {
  readonly hasRawData: boolean;
  /** The raw fields of which the rollup has counted fewer points than there are. */
  readonly short: readonly FieldName[];
}

/** Compares a span's raw points with those that the rollup has counted, field by field. */
export async function measureCoverage(
  client: InfluxClient,
  target: ServerRollup,
  { start, end }: Span,
): Promise<Coverage> {
  const when = timeWithin(start, end);
  const totals = (policy: string, column: Ql, where?: Ql): Ql =>
    select({ columns: [column], from: [inPolicy(policy, EVERY_MEASUREMENT)], where: allOf([when, where]) });
  const ofBooleans = target.booleans.flatMap((field) => {
    const count = call('count', typedField(field, 'boolean'));
    return [
      totals(target.rawPolicy, storedColumn(target, field, 'count', count)),
      totals(target.rawPolicy, storedColumn(target, field, TRUE_COUNT, count), isTrue(field)),
    ];
  });
  const [stored = [], ...raw] = await client.query([
    totals(target.rollup.policy, ql`sum(/^(count|true)_/)`),
    totals(target.rawPolicy, ql`count(*)`),
    ...ofBooleans,
  ]);
  const counted = new Map(
    stored.flatMap(cellsOf).map(({ measurement, column, value }) => [`${measurement}\n${column}`, value]),
  );
  const present = raw
    .flat()
    .flatMap(cellsOf)
    .filter(({ value }) => value > 0);
  const short = new Map<string, FieldName>();
  for (const { measurement, column, value } of present) {
    const field = column.slice(column.indexOf('_') + 1);
    if ((counted.get(`${measurement}\nsum_${column}`) ?? 0) < value)
      short.set(`${measurement}\n${field}`, { measurement, field });
  }
  return { hasRawData: present.length > 0, short: [...short.values()] };
}

function cellsOf({ name: measurement = '', columns, values = [] }: ReplySeries) {
  return columns.slice(1).map((column, i) => ({ measurement, column, value: Number(values[0]?.[i + 1] ?? 0) }));
}

/** The time of a policy's oldest or newest point in a span; undefined if it has none. */
export async function edgeOf(
  client: InfluxClient,
  policy: string | undefined,
  edge: 'oldest' | 'newest',
  { start, end }: Span = { start: -LATEST_TIME, end: LATEST_TIME },
): Promise<Seconds | undefined> {
  const newestFirst = edge === 'newest';
  const from = [inPolicy(policy, EVERY_MEASUREMENT)];
  const [series = []] = await client.query([
    select({ columns: [ql`*`], from, where: timeWithin(start, end), newestFirst, limit: 1 }),
  ]);
  const times = series.flatMap(({ values = [] }) => values.map(([time]) => Number(time))).sort((a, b) => a - b);
  return times.at(newestFirst ? -1 : 0);
}

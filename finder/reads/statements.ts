import { chunks, groupBy, getOrInsert } from '../../src/base/collections.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { IndexedSeries } from '../index/section-index.js';
import {
  allOf,
  call,
  identifier,
  inPolicy,
  isTrue,
  ql,
  type Ql,
  select,
  timeWithin,
  typedField,
} from '../influx/influxql.js';
import type { NumberRows } from '../influx/number-rows.js';
import type { ReplySeries } from '../influx/reply.js';
import { tagsIdentity } from '../influx/series-key.js';
import type { Read } from '../plan/read-plan.js';
import { seriesFilter } from './series-filter.js';

/** Part of a read's time, and the array that takes the whole read. */
export interface Slice extends Span {
  readonly read: Read;
  readonly output: Float64Array;
}

export interface Statement {
  readonly text: Ql;
  /** Copies a piece of the reply to the reads that asked for it. Series that nobody asked for are dropped. */
  take(series: ReplySeries, rows: NumberRows): void;
}

/** What is wanted of one series, or of one pool of series, in one span. */
interface Wanted {
  readonly read: Read;
  readonly slicesByColumn: Map<Ql, Slice[]>;
}

/** Enough that the series of a large measurement seldom need listing, and far below InfluxDB's limit on a form. */
const SERIES_PER_STATEMENT = 2000;

const LONG_SERIES = 400;
const SIBLINGS_PER_BUCKET = 5;

/** The statements that read these slices. Series can share one when they want the same columns. */
export function statementsFor(slices: readonly Slice[]): Statement[] {
  const families = new Map<string, { span: Span; wanted: Map<string, Wanted> }>();
  for (const slice of slices) {
    const { read, start, end } = slice;
    const { policy = '', step, type, aggregation, series } = read;
    const form = aggregation === 'stored' ? 'stored' : aggregation === 'countTrue' ? `true ${read.field}` : '';
    const family = getOrInsert(
      families,
      `${start} ${end} ${step} ${type} ${series.length > 1} ${policy}\n${form}`,
      () => ({
        span: slice,
        wanted: new Map<string, Wanted>(),
      }),
    );
    const key =
      series.length === 1 ? replyIdentity(read) : [read.measurement, ...series.map((one) => one.identity)].join('\n\n');
    const { slicesByColumn } = getOrInsert(family.wanted, key, () => ({
      read,
      slicesByColumn: new Map<Ql, Slice[]>(),
    }));
    getOrInsert(slicesByColumn, columnOf(read), () => []).push(slice);
  }
  return [...families.values()].flatMap(({ span, wanted }) =>
    groupBy([...wanted.values()], (one) => columnsOf(one).join()).flatMap((alike) => sharingColumns(alike, span)),
  );
}

/**
 * Merging long series into one result costs InfluxDB a fifth of its time, so each is asked for alone; unless the
 * measurement is so large that looking a series up would cost more.
 */
function seriesPerStatement({ series, step }: Read, { start, end }: Span): number {
  const buckets = (end - start) / step;
  const isCheaperAlone = buckets >= LONG_SERIES && series[0]!.siblings.count <= buckets * SIBLINGS_PER_BUCKET;
  return series.length > 1 || isCheaperAlone ? 1 : SERIES_PER_STATEMENT;
}

function sharingColumns(wanted: readonly Wanted[], span: Span): Statement[] {
  const isPooled = wanted[0]!.read.series.length > 1;
  const selections = groupBy(wanted, ({ read }) => `${read.measurement}\n${read.series[0]!.measurement}`)
    .flatMap((ofMeasurement) => chunks(ofMeasurement, seriesPerStatement(ofMeasurement[0]!.read, span)))
    .map((chunk) => {
      const series: IndexedSeries[] = chunk.flatMap(({ read }) => read.series);
      return { chunk, filter: seriesFilter(series, isPooled) };
    });
  // Measurements with the same filter share a FROM list. Pools that no filter tells apart get the same answer.
  return groupBy(selections, ({ filter }) => filter ?? '').map((alike) =>
    statement(
      alike.flatMap(({ chunk }) => chunk),
      alike[0]!.filter,
      span,
    ),
  );
}

function statement(wanted: readonly Wanted[], filter: Ql | undefined, { start, end }: Span): Statement {
  const { policy, step, aggregation, field, series } = wanted[0]!.read;
  const isPooled = series.length > 1;
  const columns = columnsOf(wanted[0]!);
  const measurements = new Set(wanted.map(({ read }) => read.measurement));
  const byIdentity = new Map<string, Wanted[]>();
  for (const one of wanted) {
    getOrInsert(byIdentity, isPooled ? one.read.measurement : replyIdentity(one.read), () => []).push(one);
  }
  const onlyTrue = aggregation === 'countTrue' ? isTrue(field) : undefined;
  return {
    text: select({
      columns: columns.map((column, i) => ql`${column} AS "c${i}"`),
      from: Array.from(measurements, (measurement) => inPolicy(policy, identifier(measurement))),
      where: allOf([timeWithin(start, end), filter, onlyTrue]),
      step: aggregation === 'stored' ? undefined : step,
      perSeries: !isPooled,
    }),
    take({ name = '', tags = {}, columns: names }, rows) {
      for (const { slicesByColumn } of byIdentity.get(name + tagsIdentity(Object.entries(tags))) ?? []) {
        columns.forEach((column, i) => {
          for (const slice of slicesByColumn.get(column)!) copyColumn(rows, names, `c${i}`, slice);
        });
      }
    },
  };
}

function copyColumn({ cells, length }: NumberRows, names: readonly string[], name: string, slice: Slice): void {
  const { read, output, start, end } = slice;
  const { start: origin, step } = read;
  const [timeColumn, column] = [names.indexOf('time'), names.indexOf(name)];
  if (column < 0) return;
  const zeroIsGap = read.aggregation === 'count';
  for (let row = 0; row < length; row += names.length) {
    const time = cells[row + timeColumn]!;
    const value = cells[row + column]!;
    if (time < start || time >= end || (zeroIsGap && value === 0)) continue;
    output[Math.floor((time - origin) / step)] = value;
  }
}

function columnOf({ field, type, aggregation }: Read): Ql {
  const column = typedField(field, type);
  return aggregation === 'stored' ? column : call(aggregation === 'countTrue' ? 'count' : aggregation, column);
}

function columnsOf({ slicesByColumn }: Wanted): Ql[] {
  return [...slicesByColumn.keys()].sort();
}

/** The identity of a read's one series as the reply will name it. */
function replyIdentity({ measurement, series }: Read): string {
  const { identity, measurement: own } = series[0]!;
  return measurement === own ? identity : measurement + identity.slice(own.length);
}

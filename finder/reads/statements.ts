import { chunks, groupBy, getOrInsert } from '../../src/base/collections.js';
import { modulo } from '../../src/graphite/series/arithmetic.js';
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
import type { Buckets, ColumnRead } from '../plan/read-plan.js';
import { seriesFilter } from './series-filter.js';

/** Part of a read's time, and the array that takes the whole read. */
export interface ReadPiece extends Span {
  readonly read: ColumnRead;
  readonly output: { values: Float64Array };
}

export interface Statement {
  readonly text: Ql;
  /** Copies a piece of the reply to the reads that asked for it. Series that nobody asked for are dropped. */
  take(series: ReplySeries, rows: NumberRows): void;
}

/** What is wanted of one series, or of one pool of series, in one span. */
interface SeriesReads {
  readonly read: ColumnRead;
  readonly piecesByColumn: Map<Ql, ReadPiece[]>;
}

/** Reads of one span, step and type. */
interface Family {
  buckets: Buckets;
  /** What else they must have in common to share a statement. */
  readonly kind: string;
  readonly bySeries: Map<string, SeriesReads>;
}

/** Enough that the series of a large measurement seldom need listing, and far below InfluxDB's limit on a form. */
const SERIES_PER_STATEMENT = 2000;

/** The most of one series that a read of points gives. */
export const MOST_ROWS = 512;
const MICROSECONDS = 1e6;

const LONG_SERIES = 400;
const SIBLINGS_PER_BUCKET = 5;

/** The statements that read these pieces. Series can share one when they want the same columns. */
export function statementsFor(pieces: readonly ReadPiece[]): Statement[] {
  const families = new Map<string, Family>();
  for (const piece of pieces) {
    const { read, start, end } = piece;
    const { policy = '', step, type, aggregation, series } = read;
    const form =
      aggregation === 'stored' || aggregation === 'points'
        ? aggregation
        : aggregation === 'countTrue'
          ? `true ${read.field}`
          : (read.where ?? '');
    const kind = `${type} ${series.length > 1} ${policy}\n${form}`;
    const family = getOrInsert(families, `${start} ${end} ${step} ${kind}`, () => ({
      buckets: { start, end, step },
      kind,
      bySeries: new Map<string, SeriesReads>(),
    }));
    const key =
      series.length === 1 ? replyIdentity(read) : [read.measurement, ...series.map((one) => one.identity)].join('\n\n');
    const { piecesByColumn } = getOrInsert(family.bySeries, key, () => ({
      read,
      piecesByColumn: new Map<Ql, ReadPiece[]>(),
    }));
    getOrInsert(piecesByColumn, columnOf(read), () => []).push(piece);
  }
  if (families.size > 1) joinLastBuckets([...families.values()]);
  return [...families.values()].flatMap(({ buckets, bySeries }) =>
    groupBy(bySeries.values(), (one) => columnsOf(one).join()).flatMap((alike) => sharingColumns(alike, buckets)),
  );
}

/**
 * A range that ends inside a bucket has one short bucket after its whole ones. InfluxDB gives that as the last row of
 * the same statement, and so opens each series once.
 */
function joinLastBuckets(families: readonly Family[]): void {
  const byEnd = new Map(families.map((family) => [`${family.buckets.end} ${family.kind}`, family]));
  for (const { buckets, kind, bySeries } of families) {
    const { start, end, step } = buckets;
    const whole = end - start === step ? byEnd.get(`${start} ${kind}`) : undefined;
    if (whole?.buckets.end !== start || whole.buckets.step <= step) continue;
    // The value of an integral depends on the points beyond its bucket.
    if ([...whole.bySeries.values()].some(hasIntegral)) continue;
    for (const [key, { piecesByColumn }] of bySeries) {
      const own = whole.bySeries.get(key)?.piecesByColumn;
      if (!own || ![...piecesByColumn.keys()].every((column) => own.has(column))) continue;
      for (const [column, pieces] of piecesByColumn) own.get(column)!.push(...pieces);
      bySeries.delete(key);
      whole.buckets = { ...whole.buckets, end };
    }
  }
}

function hasIntegral({ piecesByColumn }: SeriesReads): boolean {
  return [...piecesByColumn.values()].some(([piece]) => piece!.read.aggregation === 'integral');
}

/**
 * Merging long series into one result costs InfluxDB a fifth of its time, so each is asked for alone; unless the
 * measurement is so large that looking a series up would cost more.
 */
function seriesPerStatement({ series }: ColumnRead, { start, end, step }: Buckets): number {
  const buckets = (end - start) / step;
  const isCheaperAlone = buckets >= LONG_SERIES && series[0]!.siblings.count <= buckets * SIBLINGS_PER_BUCKET;
  return series.length > 1 || isCheaperAlone ? 1 : SERIES_PER_STATEMENT;
}

function sharingColumns(bySeries: readonly SeriesReads[], buckets: Buckets): Statement[] {
  const isPooled = bySeries[0]!.read.series.length > 1;
  const selections = groupBy(bySeries, ({ read }) => `${read.measurement}\n${read.series[0]!.measurement}`)
    .flatMap((ofMeasurement) => chunks(ofMeasurement, seriesPerStatement(ofMeasurement[0]!.read, buckets)))
    .map((chunk) => {
      const series: IndexedSeries[] = chunk.flatMap(({ read }) => read.series);
      return { chunk, filter: seriesFilter(series, isPooled) };
    });
  // Measurements with the same filter share a FROM list. Pools that no filter tells apart get the same answer.
  return groupBy(selections, ({ filter }) => filter ?? '').map((alike) =>
    statement(
      alike.flatMap(({ chunk }) => chunk),
      alike[0]!.filter,
      buckets,
    ),
  );
}

function statement(bySeries: readonly SeriesReads[], filter: Ql | undefined, { start, end, step }: Buckets): Statement {
  const { policy, aggregation, field, series, where } = bySeries[0]!.read;
  const isPooled = series.length > 1;
  const columns = columnsOf(bySeries[0]!);
  const measurements = new Set(bySeries.map(({ read }) => read.measurement));
  const byIdentity = new Map<string, SeriesReads[]>();
  for (const one of bySeries) {
    getOrInsert(byIdentity, isPooled ? one.read.measurement : replyIdentity(one.read), () => []).push(one);
  }
  const onlyTrue = aggregation === 'countTrue' ? isTrue(field) : undefined;
  const copy = aggregation === 'points' ? copyPoints : copyColumn;
  return {
    text: select({
      columns: columns.map((column, i) => ql`${column} AS "c${i}"`),
      from: Array.from(measurements, (measurement) => inPolicy(policy, identifier(measurement))),
      where: allOf([timeWithin(start, end), filter, onlyTrue, where]),
      step: aggregation === 'stored' || aggregation === 'points' ? undefined : step,
      limit: aggregation === 'points' ? MOST_ROWS : undefined,
      offset: modulo(start, step),
      perSeries: !isPooled,
    }),
    take({ name = '', tags = {}, columns: names }, rows) {
      for (const { piecesByColumn } of byIdentity.get(name + tagsIdentity(Object.entries(tags))) ?? []) {
        columns.forEach((column, i) => {
          for (const piece of piecesByColumn.get(column)!) copy(rows, names, `c${i}`, piece);
        });
      }
    },
  };
}

function copyColumn({ cells, length }: NumberRows, names: readonly string[], name: string, piece: ReadPiece): void {
  const { read, start, end } = piece;
  const output = piece.output.values;
  const { start: anchor, step } = read;
  const [timeColumn, column] = [names.indexOf('time'), names.indexOf(name)];
  if (column < 0) return;
  const zeroIsGap = read.aggregation === 'count';
  for (let row = 0; row < length; row += names.length) {
    const time = cells[row + timeColumn]!;
    const value = cells[row + column]!;
    if (time < start || time >= end || (zeroIsGap && value === 0) || Number.isNaN(value)) continue;
    // Of a row's revisions, the latest comes last.
    output[Math.floor((time - anchor) / step)] = value;
  }
}

function copyPoints(
  { cells, length }: NumberRows,
  names: readonly string[],
  name: string,
  { output }: ReadPiece,
): void {
  const [timeColumn, column] = [names.indexOf('time'), names.indexOf(name)];
  const known = output.values.length / 2;
  const count = known + length / names.length;
  const points = new Float64Array(2 * count);
  if (known > 0) {
    points.set(output.values.subarray(0, known));
    points.set(output.values.subarray(known), count);
  }
  for (let i = known, row = 0; i < count; i++, row += names.length) {
    points[i] = cells[row + timeColumn]! / MICROSECONDS;
    points[count + i] = column < 0 ? NaN : cells[row + column]!;
  }
  output.values = points;
}

function columnOf({ field, type, aggregation }: ColumnRead): Ql {
  const column = typedField(field, type);
  if (aggregation === 'stored' || aggregation === 'points') return column;
  return call(aggregation === 'countTrue' ? 'count' : aggregation, column);
}

function columnsOf({ piecesByColumn }: SeriesReads): Ql[] {
  return [...piecesByColumn.keys()].sort();
}

/** The identity of a read's one series as the reply will name it. */
function replyIdentity({ measurement, series }: ColumnRead): string {
  const { identity, measurement: own } = series[0]!;
  return measurement === own ? identity : measurement + identity.slice(own.length);
}

import { getOrInsert, groupBy } from '../../src/base/collections.js';
import { HOUR, type Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { Span } from '../../src/graphite/series/grid.js';
import {
  FULL_CONTEXT,
  indexAt,
  lacksContext,
  LONGEST_CONTEXT,
  NEAR_TIME,
  type TimeSide,
} from '../../src/graphite/series/intervals.js';
import { readTables, type ReplyName, type Table, type TableOptions } from '../influx/float-tables.js';
import { allOf, type Select, timeWithin, typedField } from '../influx/influxql.js';
import { mergePoints, type PointLists } from '../reads/raw-points.js';
import { byType, columnKey, type RolledUpField, type MeasurementSelection, selectionOf } from './measurements.js';
import type { RollupTarget } from './target.js';

/** One field of one series. */
export interface SeriesField {
  readonly key: string;
  readonly series: ReplyName;
  readonly field: RolledUpField;
}

/** Enough for the earlier points of nearly all series, and seldom more than one shard. */
const NEAR_LOOK_BACK: Seconds = 7 * HOUR;

/** Reading this share of an interval more finds the earlier points of dense series, which saves a query. */
const MARGIN = 1 / 8;

const NO_POINTS: PointLists = { times: [], values: [] };

/** Where the cells of each field are, by `columnKey`. */
type Cells = Map<string, { table: Table; position: number; field: RolledUpField }[]>;

export interface RawPoints {
  readonly fields: readonly SeriesField[];
  /** The size of the largest reply. */
  readonly cells: number;
  pointsOf(field: SeriesField): PointLists;
}

/**
 * The raw points of some fields in a span, each with the points on either side that its rows depend on.
 * Without `wanted`, of every field in the reply that has rows.
 */
export async function readRawPoints(
  target: RollupTarget,
  selections: readonly MeasurementSelection[],
  span: Span,
  { wanted, mostCells }: { wanted?: readonly SeriesField[]; mostCells?: number },
): Promise<RawPoints> {
  const { every, isWhisper } = target;
  const margin = Math.ceil(MARGIN * every);
  // Telling an imported point from a lone one takes the step before it, and no more.
  const read = isWhisper
    ? { ...span, start: span.start - every }
    : { start: span.start - margin, end: span.end + margin };
  let cells = 0;
  const within = await readCells(target, selections, read, { mostCells, charge: (more) => (cells += more) });
  const fields =
    wanted ??
    Array.from(within, ([key, [cell]]) => ({ key, series: cell!.table.series, field: cell!.field })).filter(
      ({ series, field }) => target.rowKindOf(series, field.name),
    );
  if (isWhisper) return { fields, cells, pointsOf: (one) => pointsOf(within, one) };
  const context = new Map<SeriesField, PointLists>();
  const known = (one: SeriesField): PointLists =>
    mergePoints([context.get(one) ?? NO_POINTS, pointsOf(within, one)], true);
  const slice = new TimeSlice();

  for (const side of ['before', 'after'] as const) {
    if (side === 'after' && span.end >= target.history.end) break;
    let open = fields;
    for (const { reach, limit, isApart } of searches(target)) {
      const lacking: SeriesField[] = [];
      for (const one of open) {
        if (slice.due) await slice.pause();
        const { times } = known(one);
        if (indexAt(times, span.end) > indexAt(times, span.start) && lacksContext(times, span, side)) lacking.push(one);
      }
      open = lacking;
      if (lacking.length === 0) break;
      const groupOf = ({ series, field }: SeriesField) =>
        isApart ? `${series.measurement}\n${field.name}` : series.measurement;
      const chosen = !isApart && lacking.length > fields.length / 2 ? selections : selecting(lacking, groupOf);
      const beyond = await readCells(target, chosen, beside(read, reach, side), {
        newestFirst: side === 'before',
        limit,
        mostCells,
      });
      for (const one of lacking)
        context.set(one, mergePoints([context.get(one) ?? NO_POINTS, pointsOf(beyond, one)], true));
    }
  }
  return { fields, cells, pointsOf: known };
}

/** Where to look for the points beside a span, cheapest first. The first is enough for any steady sender. */
function searches(target: RollupTarget): { reach: Span; limit?: number; isApart?: boolean }[] {
  const furthest = Math.min(target.server.capabilities.longestQuery, LONGEST_CONTEXT);
  return [
    { reach: { start: 0, end: NEAR_LOOK_BACK }, limit: FULL_CONTEXT },
    { reach: { start: 0, end: NEAR_TIME } },
    // A limit counts the rows of all fields together, so a field that is rarer than the others is asked for alone.
    { reach: { start: NEAR_TIME, end: furthest }, limit: FULL_CONTEXT, isApart: true },
  ];
}

/** The times that are so far from one side of a span. */
function beside({ start, end }: Span, reach: Span, side: TimeSide): Span {
  return side === 'before'
    ? { start: start - reach.end, end: start - reach.start }
    : { start: end + reach.start, end: end + reach.end };
}

/** A selection for each group of fields, which must be of one measurement. */
function selecting(fields: readonly SeriesField[], groupOf: (field: SeriesField) => string): MeasurementSelection[] {
  return groupBy(fields, groupOf).map((alike) => selectionOf(alike));
}

async function readCells(
  { client, rawPolicies, signal }: RollupTarget,
  selections: readonly MeasurementSelection[],
  { start, end }: Span,
  { mostCells, charge, ...order }: Pick<Select, 'newestFirst' | 'limit'> & Pick<TableOptions, 'mostCells' | 'charge'>,
): Promise<Cells> {
  const reads = selections.flatMap(({ name, fields, filter }) =>
    byType(fields).flatMap(({ type, names }) =>
      rawPolicies.map((policy) => ({
        fields: fields.filter((field) => names.includes(field.name)),
        policy,
        columns: names.map((field) => typedField(field, type)),
        measurement: name,
        where: allOf([timeWithin(start, end), filter]),
        ...order,
      })),
    ),
  );
  const cells: Cells = new Map();
  // Two selections of one measurement can overlap.
  const seen = new Set<string>();
  for (const [statement, tables] of (
    await readTables(client, reads, { signal, mostCells, charge, prefers: 'message-pack' })
  ).entries()) {
    const { fields, policy = '', columns } = reads[statement]!;
    for (const table of tables) {
      for (const [position, field] of fields.entries()) {
        if (table.isEmpty(position)) continue;
        if (seen.size === seen.add(columnKey(table.series, policy + columns[position]!)).size) continue;
        getOrInsert(cells, columnKey(table.series, field.name), () => []).push({ table, position, field });
      }
    }
  }
  return cells;
}

function pointsOf(cells: Cells, { key }: SeriesField): PointLists {
  const times: Seconds[] = [];
  const values: number[] = [];
  for (const { table, position } of cells.get(key) ?? []) {
    table.forEach(position, (time, value) => {
      times.push(time);
      values.push(value);
    });
  }
  const lists = cells.get(key)?.length ?? 0;
  if (lists <= 1 && !(times[0]! > times.at(-1)!)) return { times, values };
  if (lists === 1) return { times: times.reverse(), values: values.reverse() };
  // Where two policies have a point for the same time, the first wins.
  const sorted = [...times.keys()].sort((a, b) => times[a]! - times[b]! || a - b);
  const order = sorted.filter((i, n) => n === 0 || times[i] !== times[sorted[n - 1]!]);
  return { times: order.map((i) => times[i]!), values: order.map((i) => values[i]!) };
}

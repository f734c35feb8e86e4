import { getOrInsert, groupBy } from '../../src/base/collections.js';
import { HOUR, type Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { readTables, type ReplyName, type Table } from '../influx/float-tables.js';
import { allOf, type Select, timeWithin, typedField } from '../influx/influxql.js';
import { STEADY_RUN } from '../plan/spacing.js';
import type { Field } from '../schema/fields.js';
import { FEWEST_TIMES, LONGEST_LOOK_BACK, type Points } from './compute-rows.js';
import { columnKey } from './digests.js';
import { byType, type Selection, selectionOf } from './measurements.js';
import type { RollupTarget } from './target.js';

/** One field of one series. */
export interface SeriesField {
  readonly key: string;
  readonly series: ReplyName;
  readonly field: Field;
}

/** Enough for the earlier points of nearly all series, and seldom more than one shard. */
const NEAR_LOOK_BACK: Seconds = 7 * HOUR;

/** Reading this share of an interval more finds the earlier points of dense series, which saves a query. */
const MARGIN = 1 / 8;

/** Where the cells of each field are, by `columnKey`. */
type Cells = Map<string, { table: Table; position: number; field: Field }[]>;

export interface RawPoints {
  readonly fields: readonly SeriesField[];
  pointsOf(field: SeriesField): Points;
}

/**
 * The raw points of some fields in a span, each with the earlier points that its first row depends on.
 * Without `wanted`, of every field in the reply.
 */
export async function readRawPoints(
  target: RollupTarget,
  selections: readonly Selection[],
  span: Span,
  { wanted, mostCells }: { wanted?: readonly SeriesField[]; mostCells?: number },
): Promise<RawPoints> {
  const read = { start: span.start - Math.ceil(MARGIN * target.every), end: span.end };
  const within = await readCells(target, selections, read, { mostCells });
  const fields =
    wanted ?? Array.from(within, ([key, [cell]]) => ({ key, series: cell!.table.series, field: cell!.field }));
  const needs = new Map<SeriesField, number>();
  const slice = new TimeSlice();
  for (const one of fields) {
    if (slice.due) await slice.pause();
    const need = earlierPointsNeeded(pointsOf(within, one), span.start, target.every);
    if (need > 0) needs.set(one, need);
  }
  const earlier = new Map<SeriesField, Points>();
  const lookBack = async (reach: Seconds, selectionsOf: (lacking: SeriesField[]) => readonly Selection[]) => {
    const lacking = [...needs.keys()].filter((one) => (earlier.get(one)?.times.length ?? 0) < needs.get(one)!);
    if (lacking.length === 0) return;
    const limit = lacking.reduce((most, one) => Math.max(most, needs.get(one)!), 0);
    const before = { start: span.start - reach, end: read.start };
    if (before.start >= before.end) return;
    const cells = await readCells(target, selectionsOf(lacking), before, { newestFirst: true, limit, mostCells });
    for (const one of lacking) earlier.set(one, pointsOf(cells, one));
  };

  await lookBack(NEAR_LOOK_BACK, (lacking) =>
    lacking.length > fields.length / 2 ? selections : selecting(lacking, ({ series }) => series.measurement),
  );
  // A limit counts the rows of all fields together, so a field that is rarer than the others is asked for alone.
  await lookBack(Math.min(target.server.capabilities.longestQuery, LONGEST_LOOK_BACK), (lacking) =>
    selecting(lacking, ({ series, field }) => `${series.measurement}\n${field.name}`),
  );
  return {
    fields,
    pointsOf(one) {
      const [before, own] = [earlier.get(one), pointsOf(within, one)];
      return before ? { times: before.times.concat(own.times), values: before.values.concat(own.values) } : own;
    },
  };
}

/** A selection for each group of fields, which must be of one measurement. */
function selecting(fields: readonly SeriesField[], groupOf: (field: SeriesField) => string): Selection[] {
  return groupBy(fields, groupOf).map((alike) => selectionOf(alike));
}

/** How many more points the first row from `start` on depends on, before those at hand. */
function earlierPointsNeeded({ times }: Points, start: Seconds, every: Seconds): number {
  const first = times.findIndex((time) => time >= start);
  if (first < 0) return 0;
  const firstRowEnd = alignDown(times[first]!, every) + every;
  const inFirstRow = times.slice(first, first + FEWEST_TIMES).filter((time) => time < firstRowEnd).length;
  return Math.max(STEADY_RUN, FEWEST_TIMES - inFirstRow) - first;
}

async function readCells(
  { client, rawPolicies, signal }: RollupTarget,
  selections: readonly Selection[],
  { start, end }: Span,
  { mostCells, ...order }: Pick<Select, 'newestFirst' | 'limit'> & { mostCells?: number | undefined },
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
  for (const [statement, tables] of (await readTables(client, reads, { signal, mostCells })).entries()) {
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

function pointsOf(cells: Cells, { key }: SeriesField): Points {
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

import { getOrInsert, groupBy } from '../../src/base/collections.js';
import { HOUR, type Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { allOf, identifier, inPolicy, type Select, timeWithin, typedField } from '../influx/influxql.js';
import type { Field } from '../schema/fields.js';
import { LONGEST_QUERY_ON_3 } from '../schema/rollup-state.js';
import { FEWEST_TIMES, LONGEST_LOOK_BACK, type Points } from './compute-rows.js';
import { columnKey } from './digests.js';
import { byType, type Selection } from './measurements.js';
import { looseFilter, readTables, type ReplyName, type Table } from './tables.js';
import type { RollupTarget } from './target.js';

/** One field of one series. */
export interface SeriesField {
  readonly key: string;
  readonly series: ReplyName;
  readonly field: Field;
}

/** Enough for the earlier points of nearly all series, and seldom more than one shard. */
const NEAR_LOOK_BACK: Seconds = 7 * HOUR;

/** Where the cells of each field are, by `columnKey`. */
type Cells = Map<string, { table: Table; position: number }[]>;

/** The raw points of some fields in a span, each with the earlier points that its first row depends on. */
export async function readRawPoints(
  target: RollupTarget,
  selections: readonly Selection[],
  wanted: readonly SeriesField[],
  span: Span,
): Promise<(field: SeriesField) => Points> {
  const within = await readCells(target, selections, span);
  const needs = new Map(wanted.map((one) => [one, earlierPointsNeeded(pointsOf(within, one), target.every)]));
  const earlier = new Map<SeriesField, Points>();
  const lookBack = async (reach: Seconds, selectionsOf: (lacking: SeriesField[]) => readonly Selection[]) => {
    const lacking = wanted.filter((one) => (earlier.get(one)?.times.length ?? 0) < needs.get(one)!);
    if (lacking.length === 0) return;
    const limit = lacking.reduce((most, one) => Math.max(most, needs.get(one)!), 0);
    const before = { start: span.start - reach, end: span.start };
    const cells = await readCells(target, selectionsOf(lacking), before, { newestFirst: true, limit });
    for (const one of lacking) earlier.set(one, pointsOf(cells, one));
  };

  await lookBack(NEAR_LOOK_BACK, () => selections);
  // A limit counts the rows of all fields together, so a field that is rarer than the others is asked for alone.
  await lookBack(target.hasRevisions ? LONGEST_QUERY_ON_3 : LONGEST_LOOK_BACK, (lacking) =>
    groupBy(lacking, ({ series, field }) => `${series.measurement}\n${field.name}`).map((alike) => ({
      name: alike[0]!.series.measurement,
      fields: [alike[0]!.field],
      filter: looseFilter(alike.map(({ series }) => series)),
    })),
  );
  return (one) => {
    const [before, own] = [earlier.get(one), pointsOf(within, one)];
    return before ? { times: before.times.concat(own.times), values: before.values.concat(own.values) } : own;
  };
}

function earlierPointsNeeded({ times }: Points, every: Seconds): number {
  if (times.length === 0) return 0;
  const firstRowEnd = alignDown(times[0]!, every) + every;
  const inFirstRow = times.slice(0, FEWEST_TIMES).filter((time) => time < firstRowEnd).length;
  return Math.max(1, FEWEST_TIMES - inFirstRow);
}

async function readCells(
  { client, rawPolicies, signal }: RollupTarget,
  selections: readonly Selection[],
  { start, end }: Span,
  order: Pick<Select, 'newestFirst' | 'limit'> = {},
): Promise<Cells> {
  const reads = selections.flatMap(({ name, fields, filter }) =>
    byType(fields).flatMap(({ type, names }) =>
      rawPolicies.map((policy) => ({
        names,
        policy,
        columns: names.map((field) => typedField(field, type)),
        from: [inPolicy(policy, identifier(name))],
        where: allOf([timeWithin(start, end), filter]),
        ...order,
      })),
    ),
  );
  const cells: Cells = new Map();
  // Two selections of one measurement can overlap.
  const seen = new Set<string>();
  for (const [statement, tables] of (await readTables(client, reads, { signal })).entries()) {
    const { names, policy = '', columns } = reads[statement]!;
    for (const table of tables) {
      for (const [position, field] of names.entries()) {
        if (seen.size === seen.add(columnKey(table.series, policy + columns[position]!)).size) continue;
        getOrInsert(cells, columnKey(table.series, field), () => []).push({ table, position });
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

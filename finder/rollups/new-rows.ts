import { groupBy } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { FULL_CONTEXT } from '../../src/graphite/series/intervals.js';
import { NUMBER } from '../schema/fields.js';
import { statField } from '../schema/rollup-row.js';
import { edgeOf, type RawMeasurement } from './measurements.js';
import { readRawPoints } from './raw-points.js';
import { MOST_CELLS } from './slices.js';
import { RowWriter } from './stored-rows.js';
import type { RollupTarget } from './target.js';

/** A point's time and value, and the margin before the interval. */
const CELLS_PER_POINT = 2.25;

/** Whether an interval of this size may be read at once. Sparse fields need their earlier points too. */
export function fitsOneRead(fields: number, points: number): boolean {
  return CELLS_PER_POINT * Math.max(points, FULL_CONTEXT * fields) <= MOST_CELLS;
}

/** Writes a slice that has no rows yet straight from its points, which costs InfluxDB half of comparing first. */
export async function writeNewRows(target: RollupTarget, measurements: readonly RawMeasurement[], slice: Span) {
  const raw = await readRawPoints(target, measurements, slice, { mostCells: MOST_CELLS });
  const writer = new RowWriter(target);
  const pauses = new TimeSlice();
  const written = { fields: raw.fields.length, cells: raw.cells, rows: 0, points: 0 };
  for (const one of raw.fields) {
    if (pauses.due) await pauses.pause();
    const kind = target.rowKindOf(one.series, one.field.name)!;
    for (const [start, row] of kind.compute(raw.pointsOf(one), slice)) {
      writer.add(one.series, one.field, start, kind.storedForm(row));
      written.rows++;
      written.points += row.count!;
    }
    await writer.flushIfFull();
  }
  await writer.flush();
  return written;
}

/** The time of the oldest row that these fields have in a span. */
export function oldestRow(
  target: RollupTarget,
  measurements: readonly RawMeasurement[],
  span: Span,
): Promise<Seconds | undefined> {
  const stat = target.isWhisper ? 'sum' : 'count';
  const tables = measurements.flatMap(({ name, fields }) =>
    groupBy(fields, ({ table }) => table).map((own) => ({
      name: own[0]!.table ?? name,
      fields: own.map((field) => ({ name: statField(stat, field.name), types: NUMBER })),
    })),
  );
  return edgeOf(target.server, target.location, tables, 'oldest', span);
}

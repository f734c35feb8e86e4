import { TimeSlice } from '../../src/base/time-slice.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { FULL_CONTEXT } from '../../src/graphite/series/intervals.js';
import { isRefusal, TooManyRows } from '../influx/influx-error.js';
import { NUMBER } from '../schema/fields.js';
import { partField } from '../schema/rollup-row.js';
import { computeRows } from './compute-rows.js';
import { edgeOf, type Measurement } from './measurements.js';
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

/**
 * Writes the newest interval's rows straight from its points, which costs InfluxDB half of comparing first.
 * Gives the number of rows and points; or nothing if rows are there already, or InfluxDB refuses.
 */
export async function writeNewRows(target: RollupTarget, measurements: readonly Measurement[], slice: Span) {
  try {
    if (await hasRows(target, measurements, { start: slice.start, end: target.history.end })) return undefined;
    const raw = await readRawPoints(target, measurements, slice, { mostCells: MOST_CELLS });
    const writer = new RowWriter(target);
    const pauses = new TimeSlice();
    const written = { rows: 0, points: 0 };
    for (const one of raw.fields) {
      if (pauses.due) await pauses.pause();
      for (const [start, row] of computeRows(raw.pointsOf(one), target.every, slice)) {
        writer.add(one.series, one.field.name, start, row);
        written.rows++;
        written.points += row.count;
      }
      await writer.flushIfFull();
    }
    await writer.flush();
    return written;
  } catch (error) {
    if (error instanceof TooManyRows) return 'too large';
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

async function hasRows({ server, location }: RollupTarget, measurements: readonly Measurement[], span: Span) {
  const counts = measurements.map(({ name, fields }) => ({
    name,
    fields: fields.map((field) => ({ name: partField('count', field.name), types: NUMBER })),
  }));
  return (await edgeOf(server, location, counts, 'oldest', span)) !== undefined;
}

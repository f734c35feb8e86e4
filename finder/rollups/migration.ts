import { getOrInsert } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { readTables, type Table } from '../influx/float-tables.js';
import { identifier, type Ql, ql, timeWithin, typedField } from '../influx/influxql.js';
import { type FieldKey, NUMBER, readFieldKeys } from '../schema/fields.js';
import { fieldKey } from '../schema/rollup.js';
import { statField } from '../schema/rollup-row.js';
import {
  byType,
  columnKey,
  type RawMeasurement,
  measurementBatches,
  measurementsOf,
  fromOldestRow,
  readMeasurements,
  rolledUpKeys,
} from './measurements.js';
import type { RowStats } from './row-kind.js';
import { SliceCutter } from './slices.js';
import { readStoredRows, RowWriter } from './stored-rows.js';
import { rawHistory } from './sweep.js';
import type { RollupTarget } from './target.js';

// From format 1 to format 2. Format 1's rows are only read, and its policy is never dropped.

/** Format 1's continuous queries rewrite a row for this long, and a little more. */
const REWRITTEN_FOR: Seconds = 900;
/** The count of a boolean's true points, since InfluxDB cannot sum booleans. */
const TRUE_COUNT = 'true';
const WRAP = 2 ** 64;
const STATS = ['count', 'sum', TRUE_COUNT, 'min', 'max', 'last'] as const;
const ROWS_PER_SLICE = 30_000;

/** Whether format 1 may hold rows that format 2 lacks. */
export function needsMigration({ format1, state }: RollupTarget): boolean {
  return format1 !== undefined && !state?.migrated;
}

/** The statements that drop format 1's continuous queries. */
export async function continuousQueryDrops({ client, format1, server, signal }: RollupTarget): Promise<Ql[]> {
  if (!format1 || !server.capabilities.hasServices) return [];
  const { db } = client.settings;
  const [databases = []] = await client.query([ql`SHOW CONTINUOUS QUERIES`], { signal });
  return databases
    .filter(({ name }) => name === db)
    .flatMap(({ values = [] }) => values.map(([name]) => String(name)))
    .filter((name) => name.startsWith(`${format1.name}_from_`))
    .map((name) => ql`DROP CONTINUOUS QUERY ${identifier(name)} ON ${identifier(db)}`);
}

/**
 * Copies format 1's rows, oldest first, from where the last run stopped. Yields after each slice, with the number of
 * rows copied. If no continuous query is left to add rows, the migration is then recorded as finished.
 */
export async function* migrate(target: RollupTarget): AsyncGenerator<{ slice: Span; copied: number }> {
  const { client, format1, every, signal } = target;
  if (!format1) return;
  const isLastRun = (await continuousQueryDrops(target)).length === 0;
  const keys = await readFieldKeys(client, { policy: format1.name }, signal);
  const measurements = measurementsOf(rolledUpKeys(keys, ['last']));
  const mayWrap = integerSums(keys);

  const whole = { start: Math.max(target.earliestRow, target.state?.migratedUntil ?? 0), end: target.history.end };
  const settled = alignDown(whole.end - REWRITTEN_FOR, every) - every;
  const lasts = measurements.map(({ name, fields }) => ({
    name,
    fields: fields.map((field) => ({ ...field, name: statField('last', field.name) })),
  }));
  const rawStart = (await rawHistory(target, await readMeasurements(target))).start;
  const cutter = new SliceCutter(every, 'oldest first');
  let left = await fromOldestRow(target, format1.name, lasts, whole);
  while (left.start < left.end) {
    const done = await cutter.next(left, async (slice, mostCells) => {
      const total = { copied: 0, found: 0, load: 0 };
      for (const batch of measurementBatches(measurements)) {
        const { copied, rows } = await copySlice(target, batch, slice, { mostCells, mayWrap });
        total.copied += copied;
        total.found += rows;
        total.load += rows / ROWS_PER_SLICE;
      }
      return total;
    });
    left = done.left;
    // Rows that still have their raw points will be computed again. The first of them may have only some.
    const withoutChanges = done.slice.start < rawStart ? Math.min(done.slice.end, rawStart + every) : 0;
    await target.record(({ migratedUntil, changesFrom }) => ({
      migratedUntil: Math.max(migratedUntil, Math.min(settled, left.start)),
      changesFrom: Math.max(changesFrom, done.result.found ? withoutChanges : 0),
    }));
    yield { slice: done.slice, copied: done.result.copied };
  }
  await target.record(({ migratedUntil }) => ({
    migratedUntil: Math.max(migratedUntil, settled),
    migrated: Number(isLastRun),
  }));
}

type MayWrap = (measurement: string, field: string) => boolean;

function integerSums(keys: readonly FieldKey[]): MayWrap {
  const integers = new Set(keys.filter(({ type }) => type === 'integer').map(fieldKey));
  return (measurement, field) => integers.has(fieldKey({ measurement, field: statField('sum', field) }));
}

async function copySlice(
  target: RollupTarget,
  batch: readonly RawMeasurement[],
  slice: Span,
  { mostCells, mayWrap }: { mostCells: number; mayWrap: MayWrap },
) {
  const reads = batch.flatMap(({ name, fields }) =>
    byType(fields).map(({ type, names }) => ({
      type,
      names,
      columns: names.flatMap((field) =>
        STATS.map((stat) => typedField(statField(stat, field), ['min', 'max', 'last'].includes(stat) ? type : 'float')),
      ),
      policy: target.format1!.name,
      measurement: name,
      where: timeWithin(slice.start, slice.end),
    })),
  );
  const results = await readTables(target.client, reads, { signal: target.signal, mostCells });
  const storedOf = await readStoredRows(target, batch, slice, mostCells);
  const writer = new RowWriter(target);
  const timeSlice = new TimeSlice();
  const counts = { copied: 0, rows: 0 };
  for (const [statement, { type, names }] of reads.entries()) {
    for (const table of results[statement]!) {
      for (const [i, field] of names.entries()) {
        if (timeSlice.due) await timeSlice.pause();
        const storedRows = storedOf(columnKey(table.series, field));
        for (const [start, old] of oldRows(table, i * STATS.length)) {
          counts.rows++;
          const row = convertRow(old, type === 'boolean', mayWrap(table.series.measurement, field));
          const stored = storedRows.get(start);
          // Where raw data has gone in part, format 1 has counted more than a row made since.
          if (!row || (stored && (stored.row.count ?? 1) >= row.count!)) continue;
          if (stored && row.unsummed) continue;
          // The changes that the stored row has are better than none.
          writer.add(table.series, { name: field, types: NUMBER }, start, row, stored);
          counts.copied++;
        }
        await writer.flushIfFull();
      }
    }
  }
  await writer.flush();
  return counts;
}

type OldRow = Partial<Record<(typeof STATS)[number], number>>;

function oldRows(table: Table, firstColumn: number): Map<Seconds, OldRow> {
  const rows = new Map<Seconds, OldRow>();
  for (const [i, stat] of STATS.entries()) {
    table.forEach(firstColumn + i, (start, value) => (getOrInsert(rows, start, (): OldRow => ({}))[stat] = value));
  }
  return rows;
}

/** Undefined for a row of another type than was asked for. A sum that cannot be known is left out. */
function convertRow(old: OldRow, isBoolean: boolean, mayWrap: boolean): RowStats | undefined {
  const { count, min, max, last } = old;
  if (!count || min === undefined || max === undefined || last === undefined) return undefined;
  let sum = old.sum ?? NaN;
  if (isBoolean) sum = min === max ? min * count : (old[TRUE_COUNT] ?? NaN);
  else if (mayWrap) sum = unwrappedSum(sum, count, min, max);
  return { count, min, max, last, ...(Number.isNaN(sum) ? { unsummed: 1 } : { sum }) };
}

/**
 * The true sum of a row. InfluxDB adds integers modulo 2^64; the sum must lie between count × min and count × max,
 * which usually leaves one candidate. `NaN` if it leaves none or several.
 */
function unwrappedSum(sum: number, count: number, min: number, max: number): number {
  const least = min * (count - 1) + max;
  const most = max * (count - 1) + min;
  if (least > -WRAP / 2 && most < WRAP / 2) return sum;
  const rounding = Math.max(-least, most) * 1e-12;
  const fewestWraps = Math.ceil((least - rounding - sum) / WRAP);
  const mostWraps = Math.floor((most + rounding - sum) / WRAP);
  return fewestWraps === mostWraps ? sum + fewestWraps * WRAP : NaN;
}

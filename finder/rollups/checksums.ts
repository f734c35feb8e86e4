import { getOrInsert, groupBy } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { readTables, type ReplyName, type TableRead } from '../influx/float-tables.js';
import { hasCode, TooManyRows } from '../influx/influx-error.js';
import { allOf, call, isTrue, type Ql, timeWithin, typedField } from '../influx/influxql.js';
import { byType, columnKey, type RolledUpField, type MeasurementSelection, selectionOf } from './measurements.js';
import { readRawPoints } from './raw-points.js';
import { statColumn, readRollupTables, storable } from './stored-rows.js';
import type { RollupTarget } from './target.js';

const COLUMNS = { rawCount: 0, rawSum: 1, storedCount: 2, storedSum: 3 } as const;
type ChecksumColumn = keyof typeof COLUMNS;
const WIDTH = 4;
/** Up to this many rows of a field, InfluxDB sends them sooner than it adds them up. */
const MOST_ROWS_TO_SEND = 12;

/** For one field of one series: each row's count and sum, as the raw data has them and as the rollup has. */
export class FieldChecksum {
  readonly rows: number;
  /** Emptied rows included. */
  hasStoredRows = false;
  readonly #cells: Float64Array;

  constructor(
    readonly series: ReplyName,
    readonly field: RolledUpField,
    readonly span: Span,
    readonly every: Seconds,
  ) {
    this.rows = (span.end - span.start) / every;
    this.#cells = new Float64Array(this.rows * WIDTH);
  }

  get key(): string {
    return columnKey(this.series, this.field.name);
  }

  rowAt(time: Seconds): number {
    return Math.floor((time - this.span.start) / this.every);
  }

  timeOf(row: number): Seconds {
    return this.span.start + row * this.every;
  }

  get(column: ChecksumColumn, row: number): number {
    return this.#cells[row * WIDTH + COLUMNS[column]]!;
  }

  set(column: ChecksumColumn, row: number, value: number): void {
    this.#cells[row * WIDTH + COLUMNS[column]] = value;
    if (column === 'storedCount') this.hasStoredRows = true;
  }

  add(column: ChecksumColumn, row: number, value: number): void {
    this.set(column, row, this.get(column, row) + value);
  }

  total(column: ChecksumColumn): number {
    let total = 0;
    for (let row = 0; row < this.rows; row++) total += this.get(column, row);
    return total;
  }

  /** Whether the rollup has counted points that the raw data no longer has. */
  isShort(row: number): boolean {
    return this.get('rawCount', row) < this.get('storedCount', row);
  }

  agrees(row: number): boolean {
    const count = this.get('rawCount', row);
    if (count !== this.get('storedCount', row)) return false;
    const [raw, stored] = [storable(this.get('rawSum', row)), this.get('storedSum', row)];
    // InfluxDB 3 gives no sum where it overflows.
    if (raw === 0 && Math.abs(stored) === Number.MAX_VALUE) return true;
    if (Number.isSafeInteger(raw) && Number.isSafeInteger(stored)) return raw === stored;
    // InfluxDB may add in another order.
    return Math.abs(raw - stored) <= Math.abs(raw) * count * Number.EPSILON;
  }

  /** The nearest row before (-1) or after (1) this one that has, or had, points. Undefined if the span has none. */
  neighbour(row: number, direction: -1 | 1): number | undefined {
    for (let other = row + direction; other >= 0 && other < this.rows; other += direction) {
      if (this.get('rawCount', other) > 0 || this.get('storedCount', other) > 0) return other;
    }
    return undefined;
  }
}

/** A statement, and what each of its columns is. */
interface FieldChecksumRead extends TableRead {
  readonly meanings: readonly { readonly field: RolledUpField; readonly column: ChecksumColumn }[];
}

/**
 * The checksums of every field that has a point or a row in the span, by `columnKey`.
 * With `asOneRow`, of the span as a whole: several times cheaper, but wrong where rows have revisions.
 */
export async function readChecksums(
  target: RollupTarget,
  selections: readonly MeasurementSelection[],
  span: Span,
  { mostCells = Infinity, asOneRow = false } = {},
): Promise<Map<string, FieldChecksum>> {
  const reader = new ChecksumReader(target, selections, span, mostCells, asOneRow);
  await reader.readStored();
  try {
    // With no rows to compare with, as for each new interval, counts are enough and cost half.
    await reader.readRaw(reader.checksums.size > 0);
  } catch (error) {
    // A sum has overflowed. Without sums the rows seem to differ, and are compared point by point.
    if (asOneRow || !hasCode(error, 'overflow')) throw error;
    await reader.readRaw(false);
  }
  await reader.recountOverlaps();
  return reader.checksums;
}

class ChecksumReader {
  readonly checksums = new Map<string, FieldChecksum>();
  /** Those with a row that has points in several policies. */
  readonly #overlapping = new Set<FieldChecksum>();
  readonly #pauses = new TimeSlice();
  readonly #every: Seconds;

  constructor(
    private readonly target: RollupTarget,
    private readonly selections: readonly MeasurementSelection[],
    private readonly span: Span,
    private readonly mostCells: number,
    private readonly asOneRow: boolean,
  ) {
    this.#every = asOneRow ? span.end - span.start : target.every;
  }

  /** A row that has a sum and no count is of one point. */
  async readStored(): Promise<void> {
    const { target, selections, span, mostCells, asOneRow } = this;
    const isTotal = asOneRow && span.end - span.start > MOST_ROWS_TO_SEND * target.every;
    const columnsOf = (field: RolledUpField): Ql[] => {
      const stats = [statColumn('sum', field), statColumn('count', field)];
      if (!isTotal) return stats;
      return (target.isWhisper ? ['sum', 'count'] : ['sum']).flatMap((fold) => stats.map((stat) => call(fold, stat)));
    };
    const found = await readRollupTables(target, selections, span, columnsOf, mostCells);
    for (const { series, field, table, firstColumn } of found) {
      if (this.#pauses.due) await this.#pauses.pause();
      const checksum =
        table.isEmpty(firstColumn) && table.isEmpty(firstColumn + 1) ? undefined : this.#checksumOf(series, field);
      if (!checksum) continue;
      if (!asOneRow) {
        // A later revision of a row replaces the earlier.
        table.forEach(firstColumn, (time, sum) => {
          checksum.set('storedSum', checksum.rowAt(time), sum);
          checksum.set('storedCount', checksum.rowAt(time), 1);
        });
        table.forEach(firstColumn + 1, (time, count) => checksum.set('storedCount', checksum.rowAt(time), count));
        continue;
      }
      table.forEach(firstColumn, (_, sum) => checksum.add('storedSum', 0, sum));
      table.forEach(firstColumn + 1, (_, count) => checksum.add('storedCount', 0, count));
      if (!target.isWhisper) continue;
      const [sums, counts] = isTotal ? [firstColumn + 2, firstColumn + 3] : [firstColumn, firstColumn + 1];
      table.forEach(sums, (_, rows) => checksum.add('storedCount', 0, isTotal ? rows : 1));
      table.forEach(counts, (_, rows) => checksum.add('storedCount', 0, isTotal ? -rows : -1));
    }
  }

  async readRaw(withSums: boolean): Promise<void> {
    const { target, selections, span, mostCells, asOneRow } = this;
    const options = { span, step: asOneRow ? undefined : target.every, withSums };
    const reads = target.rawPolicies.flatMap((policy) => selections.flatMap((one) => rawReadsOf(policy, one, options)));
    const results = await readTables(target.client, reads, { signal: target.signal, mostCells });
    for (const [statement, { meanings }] of reads.entries()) {
      for (const table of results[statement]!) {
        if (this.#pauses.due) await this.#pauses.pause();
        for (const [position, { field, column }] of meanings.entries()) {
          let checksum: FieldChecksum | undefined | null = null;
          table.forEach(position, (time, value) => {
            if (value === 0) return;
            if (checksum === null) checksum = this.#checksumOf(table.series, field);
            if (!checksum) return;
            const row = asOneRow ? 0 : checksum.rowAt(time);
            const isCountedAgain = column === 'rawCount' && checksum.get(column, row) > 0;
            if (isCountedAgain && target.rawPolicies.length > 1) this.#overlapping.add(checksum);
            checksum.add(column, row, value);
          });
        }
      }
    }
  }

  /** A point that is in two policies counts once, which only the points themselves can tell. */
  async recountOverlaps(): Promise<void> {
    const { target, span, mostCells } = this;
    const wanted = [...this.#overlapping];
    // Totals that count a point twice differ from the rollup's, and are then read by row.
    if (wanted.length === 0 || this.asOneRow) return;
    const selections = groupBy(wanted, ({ series }) => series.measurement).map((own) => selectionOf(own));
    const raw = await readRawPoints(target, selections, span, { wanted, mostCells });
    for (const checksum of wanted) {
      for (let row = 0; row < checksum.rows; row++)
        for (const column of ['rawCount', 'rawSum'] as const) checksum.set(column, row, 0);
      const { times, values } = raw.pointsOf(checksum);
      times.forEach((time, i) => {
        if (time < span.start || time >= span.end) return;
        checksum.add('rawCount', checksum.rowAt(time), 1);
        checksum.add('rawSum', checksum.rowAt(time), values[i]!);
      });
    }
  }

  /** Undefined for a field that has no rows in this rollup. */
  #checksumOf(series: ReplyName, field: RolledUpField): FieldChecksum | undefined {
    const { target, span, mostCells, checksums } = this;
    if (target.isWhisper && !target.rowKindOf(series, field.name)) return undefined;
    return getOrInsert(checksums, columnKey(series, field.name), () => {
      if (((checksums.size + 1) * WIDTH * (span.end - span.start)) / this.#every > mostCells)
        throw new TooManyRows(`The checksums have more than ${mostCells} numbers`);
      return new FieldChecksum(series, field, span, this.#every);
    });
  }
}

function rawReadsOf(
  policy: string | undefined,
  { name, fields, filter }: MeasurementSelection,
  { span, step, withSums }: { span: Span; step: Seconds | undefined; withSums: boolean },
): FieldChecksumRead[] {
  const where = allOf([timeWithin(span.start, span.end), filter]);
  const common = { policy, measurement: name, where, step };
  const byName = new Map(fields.map((field) => [field.name, field]));
  return byType(fields).flatMap(({ type, names }): FieldChecksumRead[] => {
    const aggregate = (aggregation: string, column: ChecksumColumn, of = names) => ({
      columns: of.map((field) => call(aggregation, typedField(field, type))),
      meanings: of.map((field) => ({ field: byName.get(field)!, column })),
    });
    const counts = aggregate('count', 'rawCount');
    if (type === 'boolean') {
      // InfluxDB cannot sum booleans.
      const trues = names.map((field) => ({
        ...common,
        ...aggregate('count', 'rawSum', [field]),
        where: allOf([where, isTrue(field)]),
      }));
      return [{ ...common, ...counts }, ...trues];
    }
    const sums = aggregate('sum', 'rawSum', withSums ? names : []);
    return [
      { ...common, columns: [...counts.columns, ...sums.columns], meanings: [...counts.meanings, ...sums.meanings] },
    ];
  });
}

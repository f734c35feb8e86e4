import { getOrInsert, groupBy } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { readTables, type ReplyName, type TableRead } from '../influx/float-tables.js';
import { hasCode, TooManyRows } from '../influx/influx-error.js';
import { allOf, call, isTrue, type Ql, timeWithin, typedField } from '../influx/influxql.js';
import { byType, columnKey, type RolledUpField, type Selection, selectionOf } from './measurements.js';
import { readRawPoints } from './raw-points.js';
import { statColumn, readRollupTables, storable } from './stored-rows.js';
import type { RollupTarget } from './target.js';

const COLUMNS = { rawCount: 0, rawSum: 1, storedCount: 2, storedSum: 3 } as const;
type Column = keyof typeof COLUMNS;
const WIDTH = 4;
/** Up to this many rows of a field, InfluxDB sends them sooner than it adds them up. */
const MOST_ROWS_TO_SEND = 12;

/** For one field of one series: each row's count and sum, as the raw data has them and as the rollup has. */
export class Digest {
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

  get(column: Column, row: number): number {
    return this.#cells[row * WIDTH + COLUMNS[column]]!;
  }

  set(column: Column, row: number, value: number): void {
    this.#cells[row * WIDTH + COLUMNS[column]] = value;
    if (column === 'storedCount') this.hasStoredRows = true;
  }

  add(column: Column, row: number, value: number): void {
    this.set(column, row, this.get(column, row) + value);
  }

  total(column: Column): number {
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
interface DigestRead extends TableRead {
  readonly meanings: readonly { readonly field: RolledUpField; readonly column: Column }[];
}

/**
 * The digests of every field that has a point or a row in the span, by `columnKey`.
 * With `asOneRow`, of the span as a whole: several times cheaper, but wrong where rows have revisions.
 */
export async function readDigests(
  target: RollupTarget,
  selections: readonly Selection[],
  span: Span,
  { mostCells = Infinity, asOneRow = false } = {},
): Promise<Map<string, Digest>> {
  const reader = new DigestReader(target, selections, span, mostCells, asOneRow);
  await reader.readStored();
  try {
    // With no rows to compare with, as for each new interval, counts are enough and cost half.
    await reader.readRaw(reader.digests.size > 0);
  } catch (error) {
    // A sum has overflowed. Without sums the rows seem to differ, and are compared point by point.
    if (asOneRow || !hasCode(error, 'overflow')) throw error;
    await reader.readRaw(false);
  }
  await reader.recountOverlaps();
  return reader.digests;
}

class DigestReader {
  readonly digests = new Map<string, Digest>();
  /** Those with a row that has points in several policies. */
  readonly #overlapping = new Set<Digest>();
  readonly #pauses = new TimeSlice();
  readonly #every: Seconds;

  constructor(
    private readonly target: RollupTarget,
    private readonly selections: readonly Selection[],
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
      const digest =
        table.isEmpty(firstColumn) && table.isEmpty(firstColumn + 1) ? undefined : this.#digestOf(series, field);
      if (!digest) continue;
      if (!asOneRow) {
        // A later revision of a row replaces the earlier.
        table.forEach(firstColumn, (time, sum) => {
          digest.set('storedSum', digest.rowAt(time), sum);
          digest.set('storedCount', digest.rowAt(time), 1);
        });
        table.forEach(firstColumn + 1, (time, count) => digest.set('storedCount', digest.rowAt(time), count));
        continue;
      }
      table.forEach(firstColumn, (_, sum) => digest.add('storedSum', 0, sum));
      table.forEach(firstColumn + 1, (_, count) => digest.add('storedCount', 0, count));
      if (!target.isWhisper) continue;
      const [sums, counts] = isTotal ? [firstColumn + 2, firstColumn + 3] : [firstColumn, firstColumn + 1];
      table.forEach(sums, (_, rows) => digest.add('storedCount', 0, isTotal ? rows : 1));
      table.forEach(counts, (_, rows) => digest.add('storedCount', 0, isTotal ? -rows : -1));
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
          let digest: Digest | undefined | null = null;
          table.forEach(position, (time, value) => {
            if (value === 0) return;
            if (digest === null) digest = this.#digestOf(table.series, field);
            if (!digest) return;
            const row = asOneRow ? 0 : digest.rowAt(time);
            const isCountedAgain = column === 'rawCount' && digest.get(column, row) > 0;
            if (isCountedAgain && target.rawPolicies.length > 1) this.#overlapping.add(digest);
            digest.add(column, row, value);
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
    for (const digest of wanted) {
      for (let row = 0; row < digest.rows; row++)
        for (const column of ['rawCount', 'rawSum'] as const) digest.set(column, row, 0);
      const { times, values } = raw.pointsOf(digest);
      times.forEach((time, i) => {
        if (time < span.start || time >= span.end) return;
        digest.add('rawCount', digest.rowAt(time), 1);
        digest.add('rawSum', digest.rowAt(time), values[i]!);
      });
    }
  }

  /** Undefined for a field that has no rows in this rollup. */
  #digestOf(series: ReplyName, field: RolledUpField): Digest | undefined {
    const { target, span, mostCells, digests } = this;
    if (target.isWhisper && !target.rowKindOf(series, field.name)) return undefined;
    return getOrInsert(digests, columnKey(series, field.name), () => {
      if (((digests.size + 1) * WIDTH * (span.end - span.start)) / this.#every > mostCells)
        throw new TooManyRows(`The digests have more than ${mostCells} numbers`);
      return new Digest(series, field, span, this.#every);
    });
  }
}

function rawReadsOf(
  policy: string | undefined,
  { name, fields, filter }: Selection,
  { span, step, withSums }: { span: Span; step: Seconds | undefined; withSums: boolean },
): DigestRead[] {
  const where = allOf([timeWithin(span.start, span.end), filter]);
  const common = { policy, measurement: name, where, step };
  const byName = new Map(fields.map((field) => [field.name, field]));
  return byType(fields).flatMap(({ type, names }): DigestRead[] => {
    const aggregate = (aggregation: string, column: Column, of = names) => ({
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

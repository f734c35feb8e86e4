import { getOrInsert } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { readTables, type ReplyName, type TableRead } from '../influx/float-tables.js';
import { hasCode, TooManyRows } from '../influx/influx-error.js';
import { allOf, call, isTrue, timeWithin, typedField } from '../influx/influxql.js';
import type { Field } from '../schema/fields.js';
import { partField } from '../schema/rollup-row.js';
import { byType, type Selection } from './measurements.js';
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
    readonly field: Field,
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

/** InfluxDB takes no infinity. */
export function storable(value: number): number {
  return Math.max(-Number.MAX_VALUE, Math.min(Number.MAX_VALUE, value));
}

export function columnKey({ identity }: ReplyName, field: string): string {
  return `${identity}\n\n${field}`;
}

/** A statement, and what each of its columns is. */
interface DigestRead extends TableRead {
  readonly meanings: readonly { readonly field: Field; readonly column: Column }[];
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
  const { client, signal } = target;
  const every = asOneRow ? span.end - span.start : target.every;
  const digests = new Map<string, Digest>();
  const slice = new TimeSlice();
  const isShort = span.end - span.start <= MOST_ROWS_TO_SEND * target.every;
  const cellsEach = ((span.end - span.start) / every) * WIDTH;

  const take = async (reads: readonly DigestRead[]): Promise<void> => {
    const results = await readTables(client, reads, { signal, mostCells });
    for (const [statement, { meanings }] of reads.entries()) {
      for (const table of results[statement]!) {
        if (slice.due) await slice.pause();
        for (const [position, { field, column }] of meanings.entries()) {
          const isRaw = column === 'rawCount' || column === 'rawSum';
          let digest: Digest | undefined;
          table.forEach(position, (time, value) => {
            if (isRaw && value === 0) return;
            digest ??= getOrInsert(digests, columnKey(table.series, field.name), () => {
              if ((digests.size + 1) * cellsEach > mostCells)
                throw new TooManyRows(`The digests have more than ${mostCells} numbers`);
              return new Digest(table.series, field, span, every);
            });
            const row = asOneRow ? 0 : digest.rowAt(time);
            // Numbers and booleans add up, whereas a later revision of a stored row replaces the earlier.
            digest.set(column, row, isRaw || asOneRow ? digest.get(column, row) + value : value);
          });
        }
      }
    }
  };

  await take(selections.map((selection) => storedRead(target, selection, span, asOneRow && !isShort)));
  const step = asOneRow ? undefined : every;
  const rawReads = (withSums: boolean) =>
    target.rawPolicies.flatMap((policy) =>
      selections.flatMap((one) => rawReadsOf(policy, one, { span, step, withSums })),
    );
  try {
    // With no rows to compare with, as for each new interval, counts are enough and cost half.
    await take(rawReads(digests.size > 0));
  } catch (error) {
    // A sum has overflowed. Without sums the rows seem to differ, and are compared point by point.
    if (asOneRow || !hasCode(error, 'overflow')) throw error;
    await take(rawReads(false));
  }
  return digests;
}

function storedRead(
  { location }: RollupTarget,
  { name, fields, filter }: Selection,
  span: Span,
  isTotal: boolean,
): DigestRead {
  const stored = fields.flatMap((field) =>
    ['count', 'sum'].map((part) => typedField(partField(part, field.name), 'float')),
  );
  return {
    columns: isTotal ? stored.map((column) => call('sum', column)) : stored,
    meanings: fields.flatMap((field) => [
      { field, column: 'storedCount' as const },
      { field, column: 'storedSum' as const },
    ]),
    ...location,
    measurement: name,
    where: allOf([timeWithin(span.start, span.end), filter]),
  };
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

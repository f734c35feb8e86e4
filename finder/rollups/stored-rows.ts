import { chunks, getOrInsert } from '../../src/base/collections.js';
import { formatFieldKey, formatSeriesKey } from '../../src/base/line-protocol.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { readTables, type ReplyName, type Table } from '../influx/float-tables.js';
import { allOf, timeWithin, typedField } from '../influx/influxql.js';
import { blankRow, partField, type Row, ROW_PARTS, type RowPart } from '../schema/rollup-row.js';
import { columnKey, storable } from './digests.js';
import type { Selection } from './measurements.js';
import type { RollupTarget } from './target.js';

export interface StoredRow {
  readonly row: Row;
  /** How many milliseconds after its interval's start the newest revision is stamped. */
  revision: number;
}

/** The rollup's rows in a span: for a `columnKey`, by their start. Parts that are not asked for stay `NaN`. */
export async function readStoredRows(
  { client, location, every, signal }: RollupTarget,
  selections: readonly Selection[],
  { start, end }: Span,
  { parts = ROW_PARTS, mostCells = Infinity }: { parts?: readonly RowPart[]; mostCells?: number } = {},
): Promise<(key: string) => Map<Seconds, StoredRow>> {
  const reads = selections.map(({ name, fields, filter }) => ({
    columns: fields.flatMap((field) => parts.map((part) => typedField(partField(part, field.name), 'float'))),
    ...location,
    measurement: name,
    where: allOf([timeWithin(start, end), filter]),
  }));
  const results = await readTables(client, reads, { signal, mostCells });
  const places = new Map<string, { table: Table; first: number }>();
  for (const [statement, { fields }] of selections.entries()) {
    for (const table of results[statement]!) {
      fields.forEach(({ name }, i) => places.set(columnKey(table.series, name), { table, first: i * parts.length }));
    }
  }
  return (key) => {
    const rows = new Map<Seconds, StoredRow>();
    const place = places.get(key);
    for (const [i, part] of parts.entries()) {
      place?.table.forEach(place.first + i, (time, value) => {
        const rowStart = alignDown(time, every);
        const stored = getOrInsert(rows, rowStart, () => ({ row: blankRow(), revision: 0 }));
        stored.row[part] = value;
        stored.revision = Math.max(stored.revision, Math.round((time - rowStart) * 1000));
      });
    }
    return rows;
  };
}

/** About a megabyte, which is far below InfluxDB's limit on a request. */
const ROWS_PER_BATCH = 2000;

/** Writes rows in batches. The rows of one series that are added together share lines. */
export class RowWriter {
  #lines: string[] = [];
  #pendingRows = 0;
  #series: ReplyName | undefined;
  /** The text of the present series' fields, by timestamp. */
  readonly #fields = new Map<number, string[]>();
  /** For each raw field, what comes before each part's value. Escaping it for each row would double the cost. */
  readonly #keys = new Map<string, string[]>();

  constructor(private readonly target: RollupTarget) {}

  add(series: ReplyName, field: string, start: Seconds, row: Row, replaces?: StoredRow): void {
    if (series.identity !== this.#series?.identity) this.#endSeries();
    this.#series = series;
    this.#pendingRows++;
    const keys = getOrInsert(this.#keys, field, () =>
      ROW_PARTS.map((part) => `${formatFieldKey(partField(part, field))}=`),
    );
    const pairs: string[] = [];
    for (const [i, part] of ROW_PARTS.entries()) {
      const value = row[part];
      if (!Number.isNaN(value)) pairs.push(`${keys[i]!}${storable(value)}`);
      // A write cannot remove a field, so one that the old row had becomes 0.
      else if (replaces && !Number.isNaN(replaces.row[part])) pairs.push(`${keys[i]!}0`);
    }
    const revision = replaces && this.target.hasRevisions ? replaces.revision + 1 : 0;
    getOrInsert(this.#fields, start * 1000 + revision, () => []).push(pairs.join());
  }

  /** Call it between two fields, so that a row and the one that depends on it are written together. */
  async flushIfFull(): Promise<void> {
    if (this.#pendingRows >= ROWS_PER_BATCH) await this.flush();
  }

  async flush(): Promise<void> {
    this.#endSeries();
    const lines = this.#lines;
    this.#lines = [];
    this.#pendingRows = 0;
    // One field of a long slice can have many rows.
    for (const batch of chunks(lines, 5 * ROWS_PER_BATCH)) await this.target.write(batch.join('\n'));
  }

  #endSeries(): void {
    if (!this.#series) return;
    const key = formatSeriesKey(this.#series);
    for (const [time, fields] of this.#fields) this.#lines.push(`${key} ${fields.join()} ${time}`);
    this.#fields.clear();
  }
}

import { chunks, getOrInsert, groupBy } from '../../src/base/collections.js';
import { formatFieldKey, formatSeriesKey } from '../../src/base/line-protocol.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { readTables, type ReplyName, type Table } from '../influx/float-tables.js';
import { allOf, type Ql, timeWithin, typedField } from '../influx/influxql.js';
import { ARCHIVE_ROW_PARTS, partField, POINT_ROW_PARTS, type RowPart } from '../schema/rollup-row.js';
import { columnKey, type RolledUpField, type Selection } from './measurements.js';
import type { RowParts } from './row-kind.js';
import type { RollupTarget } from './target.js';

export interface StoredRow {
  readonly row: RowParts;
  /** How many milliseconds after its interval's start the newest revision is stamped. */
  revision: number;
}

/** InfluxDB takes no infinity. */
export function storable(value: number): number {
  return Math.max(-Number.MAX_VALUE, Math.min(Number.MAX_VALUE, value));
}

export function partColumn(part: RowPart, { name }: RolledUpField): Ql {
  return typedField(partField(part, name), 'float');
}

/** Reads the same number of columns for each field from the rollup. Gives where each series' field is in the reply. */
export async function readRollupTables(
  { client, location, signal }: RollupTarget,
  selections: readonly Selection[],
  { start, end }: Span,
  columnsOf: (field: RolledUpField) => Ql[],
  mostCells: number,
): Promise<{ series: ReplyName; field: RolledUpField; table: Table; firstColumn: number }[]> {
  const reads = selections.flatMap(({ name, fields: all, filter }) =>
    groupBy(all, ({ table }) => table).map((fields) => ({
      name,
      fields,
      columns: fields.flatMap(columnsOf),
      ...location,
      measurement: fields[0]!.table ?? name,
      where: allOf([timeWithin(start, end), filter]),
    })),
  );
  const results = await readTables(client, reads, { signal, mostCells });
  return reads.flatMap(({ name, fields, columns, measurement }, statement) =>
    results[statement]!.flatMap((table) => {
      const identity = name + table.series.identity.slice(measurement.length);
      const series = { measurement: name, tags: table.series.tags, identity };
      return fields.map((field, i) => ({ series, field, table, firstColumn: (i * columns.length) / fields.length }));
    }),
  );
}

/** The rollup's rows in a span: for a `columnKey`, by their start. */
export async function readStoredRows(
  target: RollupTarget,
  selections: readonly Selection[],
  span: Span,
  mostCells = Infinity,
): Promise<(key: string) => Map<Seconds, StoredRow>> {
  const parts: readonly RowPart[] = target.isWhisper ? [...ARCHIVE_ROW_PARTS, 'last'] : POINT_ROW_PARTS;
  const columnsOf = (field: RolledUpField): Ql[] => parts.map((part) => partColumn(part, field));
  const found = await readRollupTables(target, selections, span, columnsOf, mostCells);
  const places = new Map(found.map((place) => [columnKey(place.series, place.field.name), place]));
  return (key) => {
    const rows = new Map<Seconds, StoredRow>();
    const place = places.get(key);
    for (const [i, part] of parts.entries()) {
      place?.table.forEach(place.firstColumn + i, (time, value) => {
        const start = alignDown(time, target.every);
        const stored = getOrInsert(rows, start, (): StoredRow => ({ row: {}, revision: 0 }));
        stored.row[part] = value;
        stored.revision = Math.max(stored.revision, Math.round((time - start) * 1000));
      });
    }
    return rows;
  };
}

/** About a megabyte, which is far below InfluxDB's limit on a request. */
const VALUES_PER_BATCH = 20_000;

/** Writes rows in batches. The rows of one series that are added together share lines. */
export class RowWriter {
  #lines: string[] = [];
  #pendingValues = 0;
  #series: ReplyName | undefined;
  #table: string | undefined;
  /** The text of the present series' fields, by timestamp. */
  readonly #fields = new Map<number, string>();
  /** For each raw field, what comes between a part's name and its value. */
  readonly #keys = new Map<string, string>();

  constructor(private readonly target: RollupTarget) {}

  add(series: ReplyName, field: RolledUpField, start: Seconds, row: RowParts, replaces?: StoredRow): void {
    if (series.identity !== this.#series?.identity || field.table !== this.#table) this.#endSeries();
    [this.#series, this.#table] = [series, field.table];
    const key = getOrInsert(this.#keys, field.name, () => `${formatFieldKey(partField('', field.name))}=`);
    const time = start * 1000 + (replaces && this.target.hasRevisions ? replaces.revision + 1 : 0);
    let text = this.#fields.get(time) ?? '';
    for (const part of Object.keys(row) as RowPart[]) {
      text += `${text && ','}${part}${key}${storable(row[part]!)}`;
      this.#pendingValues++;
    }
    this.#fields.set(time, text);
  }

  /** Call it between two fields, so that a row and the one that depends on it are written together. */
  async flushIfFull(): Promise<void> {
    if (this.#pendingValues >= VALUES_PER_BATCH) await this.flush();
  }

  async flush(): Promise<void> {
    this.#endSeries();
    const lines = this.#lines;
    // One field of a long slice can have many rows.
    const linesPerBatch = Math.ceil((2 * VALUES_PER_BATCH * lines.length) / (this.#pendingValues || 1));
    this.#lines = [];
    this.#pendingValues = 0;
    for (const batch of chunks(lines, linesPerBatch || 1)) await this.target.write(batch.join('\n'));
  }

  #endSeries(): void {
    if (!this.#series) return;
    const key = formatSeriesKey({ measurement: this.#table ?? this.#series.measurement, tags: this.#series.tags });
    for (const [time, fields] of this.#fields) this.#lines.push(`${key} ${fields} ${time}`);
    this.#fields.clear();
  }
}

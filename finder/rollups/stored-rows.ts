import { getOrInsert, groupBy } from '../../src/base/collections.js';
import { formatFieldKey, formatSeriesKey } from '../../src/base/line-protocol.js';
import type { Seconds } from '../../src/base/time.js';
import { ByteWriter } from '../../src/graphite/formats/byte-writer.js';
import { DECIMAL_BYTES, putAscii, putDecimal } from '../../src/graphite/formats/decimal.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { readTables, type ReplyName, type Table } from '../influx/float-tables.js';
import { allOf, type Ql, timeWithin, typedField } from '../influx/influxql.js';
import { ARCHIVE_ROW_STATS, statField, POINT_ROW_STATS, type RowStat } from '../schema/rollup-row.js';
import { columnKey, type RolledUpField, type MeasurementSelection } from './measurements.js';
import type { RowStats } from './row-kind.js';
import type { RollupTarget } from './target.js';

export interface StoredRow {
  readonly row: RowStats;
  /** How many milliseconds after its interval's start the newest revision is stamped. */
  revision: number;
}

/** InfluxDB takes no infinity. */
export function storable(value: number): number {
  return Math.max(-Number.MAX_VALUE, Math.min(Number.MAX_VALUE, value));
}

export function statColumn(stat: RowStat, { name }: RolledUpField): Ql {
  return typedField(statField(stat, name), 'float');
}

/** Reads the same number of columns for each field from the rollup. Gives where each series' field is in the reply. */
export async function readRollupTables(
  { client, location, signal }: RollupTarget,
  selections: readonly MeasurementSelection[],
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
  selections: readonly MeasurementSelection[],
  span: Span,
  mostCells = Infinity,
): Promise<(key: string) => Map<Seconds, StoredRow>> {
  const stats: readonly RowStat[] = target.isWhisper ? [...ARCHIVE_ROW_STATS, 'last'] : POINT_ROW_STATS;
  const columnsOf = (field: RolledUpField): Ql[] => stats.map((stat) => statColumn(stat, field));
  const found = await readRollupTables(target, selections, span, columnsOf, mostCells);
  const places = new Map(found.map((place) => [columnKey(place.series, place.field.name), place]));
  return (key) => {
    const rows = new Map<Seconds, StoredRow>();
    const place = places.get(key);
    for (const [i, stat] of stats.entries()) {
      place?.table.forEach(place.firstColumn + i, (time, value) => {
        const start = alignDown(time, target.every);
        const stored = getOrInsert(rows, start, (): StoredRow => ({ row: {}, revision: 0 }));
        stored.row[stat] = value;
        stored.revision = Math.max(stored.revision, Math.round((time - start) * 1000));
      });
    }
    return rows;
  };
}

/** It is far below InfluxDB's limit on a request. */
const BYTES_PER_BATCH = 1_000_000;
/** Past this many, a series' rows no longer wait for its other fields. */
const ROWS_PER_SERIES = 10_000;

interface PendingRow {
  /** In milliseconds. */
  readonly time: number;
  /** What comes between a stat's name and its value. */
  readonly key: Buffer;
  readonly row: RowStats;
}

/**
 * Writes rows in batches. The rows of one series that are added together share lines. The lines go straight into
 * bytes, since building them as strings took most of a backfill's CPU time.
 */
export class RowWriter {
  readonly #batches: string[] = [];
  readonly #out = new ByteWriter();
  #series: ReplyName | undefined;
  #table: string | undefined;
  /** Of the present series. */
  #rows: PendingRow[] = [];
  readonly #keys = new Map<string, Buffer>();

  constructor(private readonly target: RollupTarget) {}

  add(series: ReplyName, field: RolledUpField, start: Seconds, row: RowStats, replaces?: StoredRow): void {
    if (series.identity !== this.#series?.identity || field.table !== this.#table) this.#endSeries();
    this.#series = series;
    this.#table = field.table;
    const key = getOrInsert(this.#keys, field.name, () => Buffer.from(`${formatFieldKey(statField('', field.name))}=`));
    const revision = replaces && this.target.hasRevisions ? replaces.revision + 1 : 0;
    this.#rows.push({ time: start * 1000 + revision, key, row });
  }

  /** Call it between two fields, so that a row and the one that depends on it are written together. */
  async flushIfFull(): Promise<void> {
    if (this.#rows.length >= ROWS_PER_SERIES) this.#endSeries();
    for (const batch of this.#batches.splice(0)) await this.target.write(batch);
  }

  async flush(): Promise<void> {
    this.#endSeries();
    this.#endBatch();
    await this.flushIfFull();
  }

  #endSeries(): void {
    if (!this.#series) return;
    const { measurement, tags } = this.#series;
    const head = Buffer.from(formatSeriesKey({ measurement: this.#table ?? measurement, tags }));
    const rows = this.#rows.sort((a, b) => a.time - b.time);
    this.#rows = [];
    for (let i = 0; i < rows.length;) {
      const out = this.#out;
      const { time } = rows[i]!;
      out.raw(head);
      for (let separator = ' '; rows[i]?.time === time; i++) {
        const { key, row } = rows[i]!;
        for (const stat in row) {
          out.reserve(1 + stat.length + key.length + DECIMAL_BYTES);
          out.length = putAscii(out.view, putAscii(out.view, out.length, separator), stat);
          out.raw(key);
          out.length = putDecimal(out.view, out.length, storable(row[stat as RowStat]!));
          separator = ',';
        }
      }
      out.reserve(2 + DECIMAL_BYTES);
      out.length = putAscii(out.view, out.length, ` ${time}\n`);
      if (out.size >= BYTES_PER_BATCH) this.#endBatch();
    }
  }

  #endBatch(): void {
    if (this.#out.size > 0) this.#batches.push(this.#out.takeWhole().toString());
  }
}

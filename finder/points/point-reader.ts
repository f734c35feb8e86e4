import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { getOrInsert } from '../../src/base/collections.js';
import { digest } from '../../src/base/digest.js';
import { Failure } from '../../src/base/failure.js';
import { Point } from '../../src/tick/data/messages.js';
import { emptyRecord, type FieldValue, recordOf, type Tags } from '../../src/tick/data/records.js';
import { type Dbrp, SeriesIdentity } from '../../src/tick/data/series.js';
import type { PointSelection } from '../../src/tick/engine/definition.js';
import type { Place } from '../influx/capabilities.js';
import type { InfluxClient } from '../influx/client.js';
import { digitsOf, type ExactCell, type ExactSeries, readExactRows, toInteger } from '../influx/exact-rows.js';
import {
  allOf,
  anyOf,
  EVERY_MEASUREMENT,
  identifier,
  nanoseconds,
  type Ql,
  ql,
  tagEquals,
} from '../influx/influxql.js';
import { WIDE_FIELDS } from '../schema/fields.js';
import {
  type TaskPointSource,
  type ReadOptions,
  type ReadResult,
  selectionKey,
  type SeriesTime,
  type StoredSeries,
  type TimeSpan,
} from './point-source.js';

const FIELD_TYPES_MS = 60_000;
/** What a point weighs besides its fields, counted in values. */
const POINT_OVERHEAD = 5;
/** InfluxDB opens a cursor for each series and field that is read. With more, it needs many gigabytes. */
const MOST_CURSORS = 20_000_000;

/** A read of all measurements gives each series an empty cell for the others' fields, at a tenth of a cursor's cost. */
const MOST_CELLS = 10 * MOST_CURSORS;

/** How many series a measurement may have. With no measurement, it is about the whole database. */
interface Width {
  readonly measurement: string;
  readonly fields: number;
  readonly mostSeries: number;
}

/** One statement reads all the wide measurements, so they share the cursors. */
function widthsToCheck(fieldCounts: ReadonlyMap<string, number>, allFields: number): Width[] {
  const wide = [...fieldCounts].filter(([, fields]) => fields > WIDE_FIELDS);
  const widths = wide.map(([measurement, fields]) => ({
    measurement,
    fields,
    mostSeries: Math.floor(MOST_CURSORS / wide.length / fields),
  }));
  if (fieldCounts.size > 1 && allFields > WIDE_FIELDS)
    widths.push({ measurement: '', fields: allFields, mostSeries: Math.floor(MOST_CELLS / allFields) });
  return widths;
}

const fromClause = (measurement: string): Ql => (measurement ? ql` FROM ${identifier(measurement)}` : ql``);

interface FieldTypes {
  /** Whether each field holds integers, by `measurement\nfield`. */
  readonly isInteger: ReadonlyMap<string, boolean>;
  /** A row has a cell for every field of every measurement that is read. */
  readonly width: number;
}

const sourceOf = ({ measurement }: PointSelection): Ql => (measurement ? identifier(measurement) : EVERY_MEASUREMENT);

/** InfluxDB 3 refuses a database or a policy in a SHOW statement, so they go with the request. */
const placeOf = ({ db, rp }: PointSelection): Place => ({ db, policy: rp || undefined });

const within = ({ from, until }: TimeSpan): Ql => ql`time >= ${nanoseconds(from)} AND time < ${nanoseconds(until)}`;

function toField(cell: NonNullable<ExactCell>, isInteger: boolean): FieldValue {
  if (typeof cell === 'string' || typeof cell === 'boolean') return cell;
  if (typeof cell === 'number' && !Number.isInteger(cell)) return cell;
  return isInteger ? toInteger(cell) : Number(digitsOf(cell) ?? cell);
}

/** Selects these series and perhaps others. One list of values for each tag is far cheaper than one for each series. */
function amongSeries(all: readonly Tags[]): Ql | undefined {
  const keys = Object.keys(all[0] ?? {}).filter((key) => all.every((tags) => key in tags));
  return allOf(
    keys.map((key) => anyOf([...new Set(all.map((tags) => tags[key]!))].map((value) => tagEquals(key, value)))),
  );
}

/** Reads one cluster's stored points as a write would have given them: with their own tags, field types and nanoseconds. */
export class TaskPointReader implements TaskPointSource {
  readonly #series = new LRUCache<string, StoredSeries>({ max: 250_000, ttl: 3_600_000, updateAgeOnGet: true });
  readonly #dbrps = new Map<string, Dbrp>();
  readonly #types = new LRUCache<string, FieldTypes>({ max: 10_000, ttl: FIELD_TYPES_MS });

  constructor(
    readonly cluster: string,
    private readonly client: () => InfluxClient,
    private readonly maxPoints: () => number,
  ) {}

  async read(
    selection: PointSelection,
    span: TimeSpan,
    { maxValues, among, signal }: ReadOptions,
  ): Promise<ReadResult> {
    const known = await this.#typesOf(selection, signal);
    const maxRows = Math.min(this.maxPoints(), Math.ceil(maxValues / (known.width + POINT_OVERHEAD)));
    const where = allOf([within(span), among && amongSeries(among.map(({ series }) => series.tags))])!;
    const rows = await readExactRows(
      this.client(),
      ql`SELECT * FROM ${sourceOf(selection)} WHERE ${where} GROUP BY *`,
      maxRows,
      { ...placeOf(selection), signal },
    );
    // JSON does not tell 3 from 3.0, so InfluxDB is asked: each minute, and whenever a new field has a value.
    const isKnown = ({ name, columns, rows: cells }: ExactSeries): boolean =>
      columns.every(
        (column, i) => i === 0 || known.isInteger.has(`${name}\n${column}`) || cells.every((row) => row[i] === null),
      );
    const types = rows.every(isKnown) ? known : await this.#readTypes(selection, signal);
    const found = rows.map((each) => this.#toPoints(this.#identify(selection, each), each, types));
    return { found, values: rows.reduce((sum, each) => sum + each.rows.length, 0) * (types.width + POINT_OVERHEAD) };
  }

  async latest(selection: PointSelection, span: TimeSpan, signal: AbortSignal): Promise<SeriesTime[]> {
    await this.#typesOf(selection, signal);
    const statement = ql`SELECT * FROM ${sourceOf(selection)} WHERE ${within(span)} GROUP BY * ORDER BY time DESC LIMIT 1`;
    const found = await readExactRows(this.client(), statement, Infinity, { ...placeOf(selection), signal });
    return found.flatMap((each) =>
      each.rows[0] ? { stored: this.#identify(selection, each), time: toInteger(each.rows[0][0]!) } : [],
    );
  }

  async count(selection: PointSelection, span: TimeSpan, signal: AbortSignal): Promise<Map<string, number>> {
    await this.#typesOf(selection, signal);
    const [found = []] = await this.client().query(
      [ql`SELECT count(*) FROM ${sourceOf(selection)} WHERE ${within(span)}`],
      { ...placeOf(selection), signal },
    );
    const counts = new Map<string, number>();
    for (const { name = '', columns, values: [row = []] = [] } of found) {
      for (let i = 1; i < columns.length; i++)
        counts.set(`${name}\n${columns[i]!.replace(/^count_/, '')}`, Number(row[i] ?? 0));
    }
    return counts;
  }

  async checksum(
    selection: PointSelection,
    span: TimeSpan,
    stored: StoredSeries,
    signal: AbortSignal,
  ): Promise<string> {
    await this.#typesOf(selection, signal);
    const where = allOf([within(span), amongSeries([stored.series.tags])])!;
    const statement = ql`SELECT count(*), sum(*) FROM ${sourceOf(selection)} WHERE ${where} GROUP BY *`;
    const found = await readExactRows(this.client(), statement, Infinity, { ...placeOf(selection), signal });
    const [, ...cells] = found.find((each) => this.#identify(selection, each).id === stored.id)?.rows[0] ?? [];
    // Other series may add fields to the measurement, which this one has no values of.
    return digest(cells.filter((cell) => cell !== null && cell !== 0));
  }

  /** Lets go of the series that have not been read for an hour. */
  forgetIdle(): void {
    this.#series.purgeStale();
  }

  #identify({ db, rp }: PointSelection, { name, tags }: ExactSeries): StoredSeries {
    const dbrpKey = JSON.stringify([db, rp]);
    const present = Object.entries(tags).filter(([, value]) => value !== '');
    const key = [dbrpKey, name, ...present.map((pair) => pair.join('\0')).sort()].join('\n');
    return getOrInsert(this.#series, key, () => ({
      key,
      // Cursors are stored under it, so it must be the same in every release.
      id: Number(createHash('sha256').update(`${this.cluster}\n${key}`).digest().readBigUInt64BE() >> 11n),
      series: new SeriesIdentity(
        name,
        recordOf(present),
        undefined,
        getOrInsert(this.#dbrps, dbrpKey, () => ({ db, rp, cluster: this.cluster })),
      ),
      shortestDistance: undefined,
    }));
  }

  #toPoints(stored: StoredSeries, { name, columns, rows }: ExactSeries, types: FieldTypes) {
    const isInteger = columns.map((column) => types.isInteger.get(`${name}\n${column}`) ?? false);
    const points = rows.map((row) => {
      const fields = emptyRecord<FieldValue>();
      for (let i = 1; i < columns.length; i++) {
        const cell = row[i] ?? null;
        if (cell !== null) fields[columns[i]!] = toField(cell, isInteger[i]!);
      }
      return new Point(stored.series, fields, toInteger(row[0]!));
    });
    return { stored, points };
  }

  async #typesOf(selection: PointSelection, signal: AbortSignal): Promise<FieldTypes> {
    return this.#types.get(selectionKey(selection)) ?? this.#readTypes(selection, signal);
  }

  async #refuseIfTooWide(selection: PointSelection, widths: readonly Width[], signal: AbortSignal): Promise<void> {
    const client = this.client();
    if (widths.length === 0 || !(await client.capabilities(signal)).hasSeriesIndex) return;
    const statements = widths.map(
      ({ measurement, mostSeries }) => ql`SHOW SERIES${fromClause(measurement)} LIMIT 1 OFFSET ${mostSeries}`,
    );
    const replies = await client.query(statements, { ...placeOf(selection), signal });
    const tooWide = widths.find((_, i) => replies[i]?.some(({ values }) => values?.length));
    if (!tooWide) return;
    const { measurement, fields, mostSeries } = tooWide;
    const remedy = selection.measurement ? 'Use' : 'Name a measurement in from(), or use';
    throw new Failure(
      'over-limit',
      `${measurement || selection.db} has ${fields} fields in over ${mostSeries} series, which could exhaust InfluxDB's memory. ${remedy} a batch task that names its fields, or feed: write`,
    );
  }

  async #readTypes(selection: PointSelection, signal: AbortSignal): Promise<FieldTypes> {
    const statement = ql`SHOW FIELD KEYS${fromClause(selection.measurement)}`;
    const [listed = []] = await this.client().query([statement], { ...placeOf(selection), signal });
    const isInteger = new Map<string, boolean>();
    const names = new Set<unknown>();
    const fieldCounts = new Map<string, number>();
    for (const { name = '', values = [] } of listed) {
      for (const [field, type] of values) {
        // Where shards disagree, InfluxDB reads the field as a float.
        const key = `${name}\n${String(field)}`;
        if (!isInteger.has(key)) fieldCounts.set(name, (fieldCounts.get(name) ?? 0) + 1);
        if (type === 'float' || !isInteger.has(key)) isInteger.set(key, type === 'integer' || type === 'unsigned');
        names.add(field);
      }
    }
    await this.#refuseIfTooWide(selection, widthsToCheck(fieldCounts, names.size), signal);
    const types = { isInteger, width: names.size };
    this.#types.set(selectionKey(selection), types);
    return types;
  }
}

import { LRUCache } from 'lru-cache';
import { getOrInsert } from '../../src/base/collections.js';
import { Point } from '../../src/tick/data/messages.js';
import { emptyRecord, type FieldValue, recordOf } from '../../src/tick/data/records.js';
import { type Dbrp, Series } from '../../src/tick/data/series.js';
import type { Nanos } from '../../src/tick/data/time.js';
import type { Selection } from '../../src/tick/engine/definition.js';
import type { Place } from '../influx/capabilities.js';
import type { InfluxClient } from '../influx/client.js';
import { digitsOf, type ExactCell, type ExactSeries, readExactRows, toInteger } from '../influx/exact-rows.js';
import { EVERY_MEASUREMENT, identifier, nanoseconds, type Ql, ql } from '../influx/influxql.js';

const FIELD_TYPES_MS = 60_000;

export interface TimeSpan {
  readonly from: Nanos;
  /** Exclusive. */
  readonly until: Nanos;
}

/** The points of one series. `key` orders the series, whatever span was read. */
export interface SeriesPoints {
  readonly key: string;
  readonly points: readonly Point[];
}

/** Whether each field holds integers, by `measurement\nfield`. */
type FieldTypes = ReadonlyMap<string, boolean>;

export const selectionKey = ({ db, rp, measurement }: Selection): string => JSON.stringify([db, rp, measurement]);

function sourceOf({ measurement }: Selection): Ql {
  return measurement ? identifier(measurement) : EVERY_MEASUREMENT;
}

/** InfluxDB 3 refuses a database or a policy in a SHOW statement, so they go with the request. */
const placeOf = ({ db, rp }: Selection): Place => ({ db, policy: rp || undefined });

const within = ({ from, until }: TimeSpan): Ql => ql`time >= ${nanoseconds(from)} AND time < ${nanoseconds(until)}`;

function toField(cell: NonNullable<ExactCell>, isInteger: boolean): FieldValue {
  if (typeof cell === 'string' || typeof cell === 'boolean') return cell;
  if (typeof cell === 'number' && !Number.isInteger(cell)) return cell;
  return isInteger ? toInteger(cell) : Number(digitsOf(cell) ?? cell);
}

/** Reads stored points as a write would have given them: with their own tags, field types and nanoseconds. */
export class PointReader {
  readonly #series = new LRUCache<string, Series>({ max: 250_000, ttl: 3_600_000, updateAgeOnGet: true });
  readonly #origins = new Map<string, Dbrp>();
  readonly #types = new LRUCache<string, FieldTypes>({ max: 10_000, ttl: FIELD_TYPES_MS });

  constructor(private readonly client: () => InfluxClient) {}

  /** Rejects with `TooManyRows` beyond `maxPoints`. */
  async read(selection: Selection, span: TimeSpan, maxPoints: number, signal: AbortSignal): Promise<SeriesPoints[]> {
    const { db, rp } = selection;
    const statement = ql`SELECT * FROM ${sourceOf(selection)} WHERE ${within(span)} GROUP BY *`;
    const found = await readExactRows(this.client(), statement, maxPoints, { ...placeOf(selection), signal });
    if (found.length === 0) return [];
    const types = await this.#fieldTypes(selection, found, signal);
    const originKey = JSON.stringify([db, rp]);
    const origin = getOrInsert(this.#origins, originKey, () => ({ db, rp }));
    return found.map(({ name, tags, columns, rows }) => {
      const present = Object.entries(tags).filter(([, value]) => value !== '');
      const key = [originKey, name, ...present.map((pair) => pair.join('\0')).sort()].join('\n');
      const series = getOrInsert(this.#series, key, () => new Series(name, recordOf(present), undefined, origin));
      const isInteger = columns.map((column) => types.get(`${name}\n${column}`) ?? false);
      const points = rows.map((row) => {
        const fields = emptyRecord<FieldValue>();
        for (let i = 1; i < columns.length; i++) {
          const cell = row[i] ?? null;
          if (cell !== null) fields[columns[i]!] = toField(cell, isInteger[i]!);
        }
        return new Point(series, fields, toInteger(row[0]!));
      });
      return { key, points };
    });
  }

  /** How many values each field has in the span, by `measurement\nfield`. */
  async count(selection: Selection, span: TimeSpan, signal: AbortSignal): Promise<Map<string, number>> {
    const statement = ql`SELECT count(*) FROM ${sourceOf(selection)} WHERE ${within(span)}`;
    const [found = []] = await this.client().query([statement], { ...placeOf(selection), signal });
    const counts = new Map<string, number>();
    for (const { name = '', columns, values: [row = []] = [] } of found) {
      for (let i = 1; i < columns.length; i++)
        counts.set(`${name}\n${columns[i]!.replace(/^count_/, '')}`, Number(row[i] ?? 0));
    }
    return counts;
  }

  /** Lets go of the series that have not been read for an hour. */
  forgetIdle(): void {
    this.#series.purgeStale();
  }

  /** JSON does not tell 3 from 3.0, so InfluxDB is asked: each minute, and whenever a new field has a value. */
  async #fieldTypes(selection: Selection, found: readonly ExactSeries[], signal: AbortSignal): Promise<FieldTypes> {
    const known = this.#types.get(selectionKey(selection));
    const isKnown = ({ name, columns, rows }: ExactSeries): boolean =>
      columns.every((column, i) => i === 0 || known!.has(`${name}\n${column}`) || rows.every((row) => row[i] === null));
    if (known && found.every(isKnown)) return known;
    const from = selection.measurement ? ql` FROM ${sourceOf(selection)}` : ql``;
    const [listed = []] = await this.client().query([ql`SHOW FIELD KEYS${from}`], { ...placeOf(selection), signal });
    const types = new Map<string, boolean>();
    for (const { name = '', values = [] } of listed) {
      for (const [field, type] of values) {
        // Where shards disagree, InfluxDB reads the field as a float.
        const key = `${name}\n${String(field)}`;
        if (type === 'float' || !types.has(key)) types.set(key, type === 'integer' || type === 'unsigned');
      }
    }
    this.#types.set(selectionKey(selection), types);
    return types;
  }
}

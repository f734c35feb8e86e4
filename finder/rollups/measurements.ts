import { chunks, getOrInsert, groupBy } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { locate } from '../influx/capabilities.js';
import type { ReplyName } from '../influx/float-tables.js';
import { identifier, inPolicy, type Ql, select, timeWithin, typedField } from '../influx/influxql.js';
import { eachPart, halves } from '../influx/read-in-parts.js';
import type { SeriesName } from '../influx/series-key.js';
import { BOOLEAN, type Field, type FieldKey, NUMBER, readFieldKeys, typeBits, WIDE_FIELDS } from '../schema/fields.js';
import { fieldKey, measurementFilter } from '../schema/rollup.js';
import { measurementOfTable, overflowTable, statField, ROW_STATS, TELLING_STATS } from '../schema/rollup-row.js';
import type { RollupServer } from '../schema/rollup-places.js';
import type { RollupLocation } from '../schema/rollup-state.js';
import { looseFilter } from './loose-filter.js';
import type { RollupTarget } from './target.js';

export interface RolledUpField extends Field {
  /** Where its rows are. Unset: under the name of its measurement. */
  readonly table?: string | undefined;
}

/** A raw measurement, with its numeric and boolean fields. */
export interface RawMeasurement {
  readonly name: string;
  readonly fields: readonly RolledUpField[];
}

/** Some of a measurement's series and fields. */
export interface MeasurementSelection extends RawMeasurement {
  readonly filter?: Ql | undefined;
}

const FIELDS_PER_BATCH = 500;
const FIELDS_PER_WIDE_BATCH = 20;
/** Left free in each table, for its time and its tags. */
const OTHER_COLUMNS = 36;

/** Names one field of one series. */
export function columnKey({ identity }: ReplyName, field: string): string {
  return `${identity}\n\n${field}`;
}

/** Selects at least these fields of one measurement; of all its series, if `isWhole`. */
export function selectionOf(
  wanted: readonly { series: SeriesName; field: RolledUpField }[],
  isWhole = false,
): MeasurementSelection {
  return {
    name: wanted[0]!.series.measurement,
    fields: [...new Set(wanted.map(({ field }) => field))],
    filter: isWhole ? undefined : looseFilter([...new Set(wanted.map(({ series }) => series))]),
  };
}

export function measurementsOf(keys: readonly FieldKey[]): RawMeasurement[] {
  const types = new Map<string, Map<string, number>>();
  for (const { measurement, field, type } of keys) {
    if (typeBits(type) === 0) continue;
    const ofFields = getOrInsert(types, measurement, () => new Map<string, number>());
    ofFields.set(field, (ofFields.get(field) ?? 0) | typeBits(type));
  }
  return [...types].map(([name, fields]) => ({
    name,
    fields: [...fields].map(([name, types]) => ({ name, types })),
  }));
}

/** The raw fields that a rollup's field keys stand for, each with the table that it is in. */
export function rolledUpKeys(keys: readonly FieldKey[], stats: readonly string[] = TELLING_STATS) {
  return keys.flatMap(({ measurement: table, field, type }) => {
    const prefix = stats.map((stat) => statField(stat, '')).find((one) => field.startsWith(one));
    return prefix ? { measurement: measurementOfTable(table), field: field.slice(prefix.length), type, table } : [];
  });
}

/** What is rolled up. With `withGone`, also what only the rollup still holds. */
export async function readMeasurements(target: RollupTarget, withGone = false): Promise<RawMeasurement[]> {
  const { client, location, signal, settings, server } = target;
  const raw: FieldKey[][] = [];
  for (const policy of target.rawPolicies) raw.push(await readFieldKeys(client, { policy }, signal));
  const fieldsPerTable = Math.floor((server.capabilities.mostColumns - OTHER_COLUMNS) / ROW_STATS.length);
  const needsStored = target.policy !== undefined && (withGone || fieldsPerTable < Infinity);
  const stored = needsStored ? rolledUpKeys(await readFieldKeys(client, location, signal)) : [];

  const covers = measurementFilter(settings.measurements);
  // Without templates, tags play no part in a path. Its archives are then known before anything is read.
  const mayHaveRows = ({ measurement, field }: FieldKey): boolean =>
    settings.source.templates.length > 0 || target.rowKindOf({ measurement, tags: new Map() }, field) !== undefined;
  const keys = [...raw.flat(), ...(withGone ? stored : [])].filter(
    (key) => covers(key.measurement) && mayHaveRows(key),
  );
  if (fieldsPerTable === Infinity) return measurementsOf(keys);
  return withTables(measurementsOf(keys), new Map(stored.map((key) => [fieldKey(key), key.table])), fieldsPerTable);
}

/** A field stays in the table that has its rows. A new one goes into the first that has room for all of its stats. */
function withTables(
  measurements: readonly RawMeasurement[],
  known: ReadonlyMap<string, string>,
  fieldsPerTable: number,
) {
  const sizes = new Map(groupBy(known.values(), (table) => table).map((alike) => [alike[0]!, alike.length]));
  const tableWithRoom = (measurement: string): string => {
    for (let number = 1; ; number++) {
      const table = overflowTable(measurement, number);
      const size = sizes.get(table) ?? 0;
      if (size >= fieldsPerTable) continue;
      sizes.set(table, size + 1);
      return table;
    }
  };
  return measurements.map(({ name, fields }) => ({
    name,
    fields: fields.map((field) => ({
      ...field,
      table: known.get(fieldKey({ measurement: name, field: field.name })) ?? tableWithRoom(name),
    })),
  }));
}

/** Groups that are small enough for one request. */
export function inBatches<Item>(items: readonly Item[], sizeOf: (item: Item) => number, limit: number): Item[][] {
  const batches: Item[][] = [];
  let size = Infinity;
  for (const item of items) {
    size += sizeOf(item);
    if (size > limit) {
      batches.push([]);
      size = sizeOf(item);
    }
    batches.at(-1)!.push(item);
  }
  return batches;
}

export function measurementBatches(measurements: readonly RawMeasurement[], fewest = 1): RawMeasurement[][] {
  const isWide = ({ fields }: RawMeasurement): boolean => fields.length > WIDE_FIELDS;
  const narrow = measurements.filter((one) => !isWide(one));
  const total = narrow.reduce((sum, { fields }) => sum + fields.length, 0);
  return [
    ...inBatches(narrow, ({ fields }) => fields.length, Math.min(FIELDS_PER_BATCH, Math.ceil(total / fewest))),
    ...measurements
      .filter(isWide)
      .flatMap(({ name, fields }) => chunks(fields, FIELDS_PER_WIDE_BATCH).map((some) => [{ name, fields: some }])),
  ];
}

/** A statement reads a field as one type, so numbers and booleans are asked for apart. */
export function byType(fields: readonly Field[]): { type: 'float' | 'boolean'; names: string[] }[] {
  const having = (bit: number): string[] => fields.filter(({ types }) => types & bit).map(({ name }) => name);
  const kinds = [
    { type: 'float' as const, names: having(NUMBER) },
    { type: 'boolean' as const, names: having(BOOLEAN) },
  ];
  return kinds.filter(({ names }) => names.length > 0);
}

/** The time of the oldest or the newest point of these fields in a span. */
export async function edgeOf(
  server: RollupServer,
  location: RollupLocation,
  measurements: readonly RawMeasurement[],
  edge: 'oldest' | 'newest',
  span: Span,
): Promise<Seconds | undefined> {
  const newestFirst = edge === 'newest';
  const { db, policy } = locate(server.capabilities, location.db, location.policy);
  const edgeWithin = async ({ start, end }: Span): Promise<Seconds | undefined> => {
    let found: Seconds | undefined;
    for (const batch of measurementBatches(measurements)) {
      const statements = batch.flatMap(({ name, fields }) =>
        byType(fields).map(({ type, names }) =>
          select({
            columns: names.map((field) => typedField(field, type)),
            from: [inPolicy(policy, identifier(name))],
            where: newestFirst ? timeWithin(found ?? start, end) : timeWithin(start, found ?? end),
            newestFirst,
            limit: 1,
          }),
        ),
      );
      const results = await server.client.query(statements, { db, signal: server.signal });
      for (const { columns, values = [] } of results.flat()) {
        const times = values.map((row) => Number(row[columns.indexOf('time')]));
        for (const time of times) found = newestFirst ? Math.max(found ?? time, time) : Math.min(found ?? time, time);
      }
    }
    return found;
  };
  const byTime = (part: Span): Span[] => (newestFirst ? halves(part).reverse() : halves(part));
  for await (const time of eachPart(span, edgeWithin, { byTime, afterTimeouts: true })) {
    if (time !== undefined) return time;
  }
  return undefined;
}

/** The part of a span from the first row on that has a point in a policy of the raw database. It may be empty. */
export async function fromOldestRow(
  { server, every }: RollupTarget,
  policy: string | undefined,
  measurements: readonly RawMeasurement[],
  span: Span,
): Promise<Span> {
  const oldest = await edgeOf(server, { db: server.client.settings.db, policy }, measurements, 'oldest', span);
  return { ...span, start: oldest === undefined ? span.end : alignDown(oldest, every) };
}

import { withTimeout } from '../../src/base/clock.js';
import { chunks, groupBy } from '../../src/base/collections.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { systemClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import { allOf, identifier, LATEST_TIME, select, timeWithin, typedField } from '../influx/influxql.js';
import { halves, halvesOfList, readInParts } from '../influx/read-in-parts.js';
import { type SeriesName, tagsIdentity } from '../influx/series-key.js';
import type { SeriesChoice } from './series-choice.js';
import type { StoredColumn } from './stored-columns.js';

// InfluxDB opens a cursor for each series and field that a statement names, so a look costs their product. The first row
// costs a tenth of `last()` or `count()`, but shows only the fields in that row. So a series that had one is asked again
// for the other fields, until it has none.

const FIELDS_PER_STATEMENT = 100;
/** It bounds InfluxDB's memory. */
const CURSORS_PER_QUERY = 200_000;
const SERIES_PER_STATEMENT = 2000;
const STATEMENTS_PER_QUERY = 200;
const QUERY_TIMEOUT_MS = 30_000;
const ALL_TIME: Span = { start: -LATEST_TIME, end: LATEST_TIME };

interface Looked extends SeriesName {
  readonly identity: string;
  /** The raw fields that it is known to have written. */
  readonly found: Set<string>;
}

/** Some columns of one table and type, for some series. */
interface ColumnsQuery {
  readonly columns: readonly StoredColumn[];
  readonly series: readonly Looked[];
}

export interface LookOptions {
  readonly choice: SeriesChoice;
  /** How many queries may be under way. */
  readonly atOnce?: number;
  readonly signal?: AbortSignal | undefined;
}

/** For each series of one measurement, the raw fields that it has points of in these columns. */
export async function readWrittenFields(
  client: InfluxClient,
  series: readonly SeriesName[],
  columns: readonly StoredColumn[],
  options: LookOptions,
): Promise<Set<string>[]> {
  const all = series.map((one): Looked => ({ ...one, identity: tagsIdentity(one.tags), found: new Set() }));
  const tables = groupBy(columns, ({ place, measurement, type }) => JSON.stringify([place, measurement, type]));
  const pending = tables.flatMap((table) => chunks(table, FIELDS_PER_STATEMENT));
  const work = async (): Promise<void> => {
    for (let some; (some = pending.shift());) {
      await findAll(client, all, some, options).catch((error: unknown) => {
        pending.length = 0;
        throw error;
      });
    }
  };
  await Promise.all(Array.from({ length: options.atOnce ?? 1 }, work));
  return all.map(({ found }) => found);
}

async function findAll(
  client: InfluxClient,
  all: readonly Looked[],
  columns: readonly StoredColumn[],
  options: LookOptions,
) {
  for (let groups = [all]; groups.length > 0;) {
    const questions = groups
      .flatMap((group) => chunks(group, SERIES_PER_STATEMENT))
      .flatMap((some) => aboutMissing(columns, some));
    const answered = new Set<Looked>();
    for (const batch of intoQueries(questions)) await ask(client, batch, answered, options);
    groups = groupBy(answered, ({ found }) => columns.map(({ rawField }) => Number(found.has(rawField))).join(''));
  }
}

function aboutMissing(all: readonly StoredColumn[], series: readonly Looked[]): ColumnsQuery[] {
  const columns = all.filter(({ rawField }) => series.some(({ found }) => !found.has(rawField)));
  return columns.length > 0 ? [{ columns, series }] : [];
}

function intoQueries(questions: readonly ColumnsQuery[]): ColumnsQuery[][] {
  const queries: ColumnsQuery[][] = [];
  let room = 0;
  for (const question of questions) {
    const cursors = question.columns.length * question.series.length;
    if (cursors > room || queries.at(-1)!.length === STATEMENTS_PER_QUERY) {
      queries.push([]);
      room = CURSORS_PER_QUERY;
    }
    room -= cursors;
    queries.at(-1)!.push(question);
  }
  return queries;
}

/** Adds to each series' fields, and to `answered` those that had a row. */
async function ask(
  client: InfluxClient,
  whole: readonly ColumnsQuery[],
  answered: Set<Looked>,
  { choice, signal }: LookOptions,
) {
  const { place, measurement } = whole[0]!.columns[0]!;
  const read = ({ questions, start, end }: Span & { readonly questions: readonly ColumnsQuery[] }) => {
    const statements = questions.map(({ columns, series }) =>
      select({
        columns: [...new Set(columns.map(({ field, type }) => typedField(field, type)))],
        from: [identifier(measurement)],
        where: allOf([timeWithin(start, end), choice.condition(series)]),
        perSeries: true,
        limit: 1,
      }),
    );
    const asked = questions.map(({ columns, series }) => ({
      rawFields: new Map(columns.map(({ field, rawField }) => [field, rawField])),
      byIdentity: new Map(series.map((one) => [one.identity, one])),
    }));
    const limit = {
      milliseconds: QUERY_TIMEOUT_MS,
      message: 'InfluxDB did not say in time which fields series have',
      signal,
    };
    return withTimeout(systemClock, limit, (signal) =>
      client.stream(statements, { ...place, signal }, () => ({
        kind: 'rows',
        take(statement, { tags = {}, columns, values: [row] = [] }) {
          const { rawFields, byIdentity } = asked[statement]!;
          const one = byIdentity.get(tagsIdentity(Object.entries(tags)));
          if (!one || !row) return;
          const present = columns.filter((_, i) => i > 0 && row[i] !== null);
          for (const name of present) one.found.add(rawFields.get(name)!);
          if (present.length > 0) answered.add(one);
        },
      })),
    );
  };
  await readInParts({ ...ALL_TIME, questions: whole }, read, {
    byTime: halves,
    bySeries: (part) =>
      (part.questions.length > 1
        ? halvesOfList(part.questions)
        : halvesOfList(part.questions[0]!.series).map((series) => [{ ...part.questions[0]!, series }])
      ).map((questions) => ({ ...part, questions })),
  });
}

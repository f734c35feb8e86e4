import { getOrInsert } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient, QueryOptions } from '../influx/client.js';
import { allOf, anyOf, ql, type Ql, type Select, select, tagEquals } from '../influx/influxql.js';
import { type SeriesName, tagsIdentity } from '../influx/series-key.js';

/** A series that InfluxDB has named in a reply. */
export interface ReplyName extends SeriesName {
  readonly identity: string;
}

/** One series' rows in the reply to one statement. */
export class Table {
  readonly #pieces: Float64Array[] = [];

  constructor(
    readonly series: ReplyName,
    private readonly names: readonly string[],
  ) {}

  add(cells: Float64Array): void {
    this.#pieces.push(cells);
  }

  /** Whether the statement's column at this position has only nulls. */
  isEmpty(position: number): boolean {
    const { names } = this;
    const column = names.indexOf(`c${position}`);
    for (const cells of column < 0 ? [] : this.#pieces) {
      for (let at = column; at < cells.length; at += names.length) if (!Number.isNaN(cells[at])) return false;
    }
    return true;
  }

  /** Visits the cells of the statement's column at this position that are not null. */
  forEach(position: number, visit: (time: Seconds, value: number) => void): void {
    const { names } = this;
    const [time, column] = [names.indexOf('time'), names.indexOf(`c${position}`)];
    if (column < 0) return;
    for (const cells of this.#pieces) {
      for (let row = 0; row < cells.length; row += names.length) {
        const value = cells[row + column]!;
        if (!Number.isNaN(value)) visit(cells[row + time]! / 1e6, value);
      }
    }
  }
}

/** A reply would take more memory than a slice may. The caller asks for less time. */
export class TooLarge extends Error {}

/** Runs statements that keep series apart, and gives each one's tables. */
export async function readTables(
  client: InfluxClient,
  statements: readonly Select[],
  { mostCells = Infinity, ...options }: QueryOptions & { readonly mostCells?: number | undefined },
): Promise<Table[][]> {
  if (statements.length === 0) return [];
  const texts = statements.map(({ columns, ...rest }) =>
    select({ ...rest, columns: columns.map((column, i) => ql`${column} AS "c${i}"`), perSeries: true }),
  );
  const { tables } = await client.stream(texts, { ...options, epoch: 'u' }, () => {
    const tables = texts.map(() => new Map<string, Table>());
    let cells = 0;
    return {
      kind: 'numbers',
      tables,
      take(statement, { name: measurement = '', tags = {}, columns }, rows) {
        cells += rows.length;
        if (cells > mostCells) throw new TooLarge();
        const present = Object.entries(tags).filter(([, value]) => value);
        const identity = measurement + tagsIdentity(present);
        const newTable = (): Table => new Table({ measurement, tags: new Map(present), identity }, columns);
        getOrInsert(tables[statement]!, identity, newTable).add(rows.cells.slice(0, rows.length));
      },
    };
  });
  return tables.map((byIdentity) => [...byIdentity.values()]);
}

/** InfluxDB keeps this key for the measurement, so no condition can name such a tag. */
const UNFILTERABLE = '_name';

/** The tag keys of some series, with the values that each takes: the key with the most values first. */
export function tagValuesOf(series: readonly SeriesName[]): [key: string, values: Set<string>][] {
  const keys = new Set(series.flatMap(({ tags }) => [...tags.keys()]));
  keys.delete(UNFILTERABLE);
  return [...keys]
    .map((key): [string, Set<string>] => [key, new Set(series.map(({ tags }) => tags.get(key) ?? ''))])
    .sort(([, a], [, b]) => b.size - a.size);
}

/** A condition that is cheap for InfluxDB and selects at least these series of one measurement. */
export function looseFilter(series: readonly SeriesName[]): Ql | undefined {
  const telling = tagValuesOf(series).filter(([, values], i) => i === 0 || values.size === 1);
  return allOf(telling.map(([key, values]) => anyOf([...values].map((value) => tagEquals(key, value)))));
}

import { getOrInsert, groupBy } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import type { Place } from './capabilities.js';
import type { InfluxClient, QueryOptions } from './client.js';
import { TooManyRows } from './influx-error.js';
import { identifier, inPolicy, ql, type Ql, type Select, select } from './influxql.js';
import { type SeriesName, tagsIdentity } from './series-key.js';

// The reader of points as floats, for renders, rollups and imports. Tasks need every digit, and use exact-rows.ts.

const MICROSECONDS = 1e6;

/** A statement about one measurement, whose series are kept apart. */
export interface TableRead extends Place, Pick<Select, 'columns' | 'where' | 'step' | 'newestFirst' | 'limit'> {
  readonly measurement: string;
}

export interface TableOptions extends Pick<QueryOptions, 'signal' | 'trace' | 'prefers'> {
  /** Past this many numbers in one reply, the read fails with `TooManyRows`. */
  readonly mostCells?: number | undefined;
  /** Told of the numbers as they arrive. It may throw to stop the read. */
  readonly charge?: ((cells: number) => void) | undefined;
}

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
        if (!Number.isNaN(value)) visit(cells[row + time]! / MICROSECONDS, value);
      }
    }
  }
}

export function tableStatement({ measurement, policy, columns, ...rest }: TableRead): Ql {
  return select({
    ...rest,
    columns: columns.map((column, i) => ql`${column} AS "c${i}"`),
    from: [inPolicy(policy, identifier(measurement))],
    perSeries: true,
  });
}

/** Gives each read's tables. Reads of one database share a request. */
export async function readTables(
  client: InfluxClient,
  reads: readonly TableRead[],
  { signal, trace, prefers, mostCells = Infinity, charge }: TableOptions,
): Promise<Table[][]> {
  const results = reads.map((): Table[] => []);
  if (reads.length === 0) return results;
  const locate = await client.locator(signal);
  const located = reads.map((read, position) => ({ ...read, ...locate(read), position }));
  for (const own of groupBy(located, ({ db }) => db)) {
    const options = { signal, trace, prefers, db: own[0]!.db, epoch: 'u' } as const;
    const { tables } = await client.stream(own.map(tableStatement), options, () => {
      const tables = own.map(() => new Map<string, Table>());
      let cells = 0;
      return {
        kind: 'numbers',
        tables,
        take(statement, { name: measurement = '', tags = {}, columns }, rows) {
          cells += rows.length;
          if (cells > mostCells) throw new TooManyRows(`The reply has more than ${mostCells} numbers`);
          charge?.(rows.length);
          const present = Object.entries(tags).filter(([, value]) => value);
          const identity = measurement + tagsIdentity(present);
          const newTable = (): Table => new Table({ measurement, tags: new Map(present), identity }, columns);
          getOrInsert(tables[statement]!, identity, newTable).add(rows.cells.slice(0, rows.length));
        },
      };
    });
    for (const [i, { position }] of own.entries()) results[position] = [...tables[i]!.values()];
  }
  return results;
}

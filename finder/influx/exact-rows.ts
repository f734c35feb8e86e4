import type { Nanos } from '../../src/tick/data/time.js';
import type { InfluxClient, QueryOptions } from './client.js';
import { TooManyRows } from './influx-error.js';
import type { Ql } from './influxql.js';
import type { Cell, ReplySeries } from './reply.js';

// The reader of points for tasks. Renders and rollups need only floats, and use float-tables.ts.

/** A whole number of 16 digits or more comes as a list of its digits, since a float would round it. */
export type ExactCell = Cell | readonly [digits: string];

export interface ExactSeries {
  readonly name: string;
  readonly tags: Readonly<Record<string, string>>;
  readonly columns: readonly string[];
  readonly rows: (readonly ExactCell[])[];
}

const STRING_OR_LONG_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<=[[,])-?\d{16,}(?=[,\]])/g;

const protectLongNumbers = (line: string): string =>
  line.replace(STRING_OR_LONG_NUMBER, (text) => (text.startsWith('"') ? text : `["${text}"]`));

export const digitsOf = (cell: ExactCell): string | undefined =>
  typeof cell === 'object' && cell !== null ? cell[0] : undefined;

export function toInteger(cell: ExactCell): Nanos {
  return BigInt(digitsOf(cell) ?? (cell as number));
}

/** One statement's series, whole, with times in nanoseconds and every digit of its integers. */
export async function readExactRows(
  client: InfluxClient,
  statement: Ql,
  maxRows: number,
  options: QueryOptions,
): Promise<ExactSeries[]> {
  const { found } = await client.stream([statement], { ...options, epoch: 'ns' }, () => {
    const found: ExactSeries[] = [];
    let continues = false;
    let count = 0;
    const take = (_: number, { name = '', tags = {}, columns, values = [], partial }: ReplySeries): void => {
      count += values.length;
      if (count > maxRows)
        throw new TooManyRows(`The query gives more than ${maxRows} points (tasks.limits.buffered_points)`);
      if (!continues) found.push({ name, tags, columns, rows: [] });
      const { rows } = found.at(-1)!;
      for (const row of values) rows.push(row);
      continues = partial === true;
    };
    return { kind: 'rows', found, take, prepare: protectLongNumbers };
  });
  return found;
}

import { emptyRecord, type FieldValue, recordOf } from '../../src/tick/data/records.js';
import type { ReadSeries, TaskQuery } from '../../src/tick/queries/sources.js';
import { TaskSelect } from '../../src/tick/queries/select.js';
import type { InfluxClient } from '../influx/client.js';
import { digitsOf, type ExactSeries, readExactRows, toInteger } from '../influx/exact-rows.js';
import type { Ql } from '../influx/influxql.js';

function toReadSeries({ name, tags, columns, rows }: ExactSeries): ReadSeries {
  const points = rows.flatMap((row) => {
    const fields = emptyRecord<FieldValue>();
    for (let i = 1; i < columns.length; i++) {
      const cell = row[i] ?? null;
      if (cell !== null) fields[columns[i]!] = typeof cell === 'object' ? Number(digitsOf(cell)) : cell;
    }
    return Object.keys(fields).length > 0 ? [{ time: toInteger(row[0]!), fields }] : [];
  });
  return { name, tags: recordOf(Object.entries(tags)), points };
}

/**
 * Runs a task's own `query()`: the one way in which a user's InfluxQL reaches InfluxDB. It is checked here again to be
 * one SELECT without INTO. Every number comes back as a float, as in Kapacitor.
 */
export async function runTaskQuery(
  client: InfluxClient,
  { select, from, until, grouping }: TaskQuery,
  maxRows: number,
  signal: AbortSignal,
): Promise<ReadSeries[]> {
  const statement = select.statement(from, until, grouping);
  new TaskSelect(statement);
  return (await readExactRows(client, statement as Ql, maxRows, { db: select.sources[0]!.db, signal })).map(
    toReadSeries,
  );
}

import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { identifier, inPolicy, ql, seconds, select } from '../influx/influxql.js';

/** Where a rollup's rows are. */
export interface RollupLocation {
  readonly db: string;
  /** Unset: the database's default one. */
  readonly policy: string | undefined;
}

/** Beside a managed rollup's rows, each point of this measurement records how far upkeep has come. */
export const STATE_MEASUREMENT = 'plumbago_upkeep';

/** The newest record. Losing it loses no data: upkeep then goes through everything again. */
export interface RollupState {
  readonly format: number;
  readonly every: Seconds;
  /** The database of the raw data. */
  readonly source: string;
  /** The config's `policies`, in JSON. Unset in a record of 0.2.0. */
  readonly policies: string | undefined;
  /** In whisper mode, the `rulesDigest` by which the rows were made, or `CHANGING_RULES`. */
  readonly rules: string | undefined;
  /** Rows before this time do not count their gaps. */
  readonly gapsFrom: Seconds | undefined;
  /** Every interval between these two has been rolled up at least once. */
  readonly rolledFrom: Seconds;
  readonly rolledUntil: Seconds;
  /** How far back the check of all history has come; 0 between two rounds. */
  readonly checkedBackTo: Seconds;
  /** Format 1's rows before this time have been copied. */
  readonly migratedUntil: Seconds;
  /** 1 once format 1 has no continuous query left, and all of its rows have been copied. */
  readonly migrated: number;
  /** Rows before this time may be copies from format 1 that hold no changes. */
  readonly changesFrom: Seconds;
  /** When `serve` last kept it up; 0 if it never has. */
  readonly servedAt: Seconds;
}

/** `since` bounds the search. */
export async function readState(
  client: InfluxClient,
  { db, policy }: RollupLocation,
  { since, signal }: { since?: Seconds | undefined; signal?: AbortSignal | undefined },
): Promise<RollupState | undefined> {
  const statement = select({
    columns: [ql`*`],
    from: [inPolicy(policy, identifier(STATE_MEASUREMENT))],
    where: since === undefined ? undefined : ql`time >= ${seconds(since)}`,
    newestFirst: true,
    limit: 1,
  });
  const [[series] = []] = await client.query([statement], { db, signal });
  const row = series?.values?.[0];
  if (!row) return undefined;
  const cell = (name: keyof RollupState) => row[series.columns.indexOf(name)];
  const number = (name: keyof RollupState): number => Number(cell(name) ?? 0);
  return {
    format: number('format'),
    every: number('every'),
    source: String(cell('source')),
    policies: cell('policies')?.toString(),
    rules: cell('rules')?.toString(),
    gapsFrom: typeof cell('gapsFrom') === 'number' ? number('gapsFrom') : undefined,
    rolledFrom: number('rolledFrom'),
    rolledUntil: number('rolledUntil'),
    checkedBackTo: number('checkedBackTo'),
    migratedUntil: number('migratedUntil'),
    migrated: number('migrated'),
    changesFrom: number('changesFrom'),
    servedAt: number('servedAt'),
  };
}

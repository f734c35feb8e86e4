import { formatDuration } from '../../src/base/duration.js';
import { DAY, HOUR, MINUTE, type Seconds } from '../../src/base/time.js';
import type { Capabilities } from '../influx/capabilities.js';
import type { InfluxClient } from '../influx/client.js';
import { DiskSample } from '../rollups/disk-sample.js';
import { pointRows } from '../rollups/point-rows.js';
import { inspectServer, ownDatabaseName } from '../schema/rollup-places.js';

/** Together, two such rollups are still smaller than the raw data. */
const LARGEST_SHARE = 0.4;
const USUAL = [
  { every: 5 * MINUTE, keep: '90d' },
  { every: HOUR, keep: '5y' },
];
const FOR_SLOW_SENDERS = [{ every: DAY, keep: '5y' }];

/** A rollup as the config has it. */
export interface SuggestedRollup {
  readonly every: string;
  readonly keep?: string | undefined;
  readonly db?: string | undefined;
}

/** On InfluxDB 1 it gets a database of its own, where a DELETE of raw data cannot reach it. Later versions give it one anyway. */
export function suggestedRollup(
  every: Seconds,
  keep: string | undefined,
  db: string,
  { administration }: Capabilities,
) {
  const own = administration === 'influxql' ? ownDatabaseName(db, every) : undefined;
  return { every: formatDuration(every), ...(keep && { keep }), ...(own && { db: own }) } satisfies SuggestedRollup;
}

/** The rollups that would take much less disk than this database's raw data. None if it has too little to tell. */
export async function suggestRollups(client: InfluxClient): Promise<SuggestedRollup[]> {
  const server = await inspectServer(client, []);
  const sample = await DiskSample.take(server, [undefined]);
  const pays = ({ every }: { every: Seconds }): boolean =>
    sample.rollup(every, () => pointRows(every)).bytesPerDay < LARGEST_SHARE * sample.raw().bytesPerDay;
  const paying = [USUAL, FOR_SLOW_SENDERS].map((some) => some.filter(pays)).find(({ length }) => length > 0) ?? [];
  return paying.map(({ every, keep }) => suggestedRollup(every, keep, client.settings.db, server.capabilities));
}

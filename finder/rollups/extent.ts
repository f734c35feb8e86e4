import type { Span } from '../../src/graphite/series/grid.js';
import { wallClock } from '../clock.js';
import { LATEST_TIME } from '../influx/influxql.js';
import { readFieldKeys } from '../schema/fields.js';
import type { RollupServer } from '../schema/rollup-places.js';
import { type RollupLocation, STATE_MEASUREMENT } from '../schema/rollup-state.js';
import { edgeOf, measurementsOf, rolledUpKeys } from './measurements.js';

/** The times of the oldest and the newest point in a policy, whatever their measurement. */
export async function readExtent(server: RollupServer, location: RollupLocation): Promise<Span | undefined> {
  const all = await readFieldKeys(server.client, location, server.signal);
  // One stat of each row is enough.
  const isManaged = all.some(({ measurement }) => measurement === STATE_MEASUREMENT);
  const measurements = measurementsOf(isManaged ? all.filter((key) => rolledUpKeys([key], ['sum']).length > 0) : all);
  const start = await edgeOf(server, location, measurements, 'oldest', { start: 0, end: wallClock() + 1 });
  if (start === undefined) return undefined;
  return { start, end: (await edgeOf(server, location, measurements, 'newest', { start, end: LATEST_TIME })) ?? start };
}

import { splitLines } from '../../src/base/line-protocol.js';
import { Semaphore } from '../../src/base/semaphore.js';
import type { InfluxClient, WriteOptions } from './client.js';
import { hasCode, refusesPoints } from './influx-error.js';
import { halvesOfList } from './read-in-parts.js';

/** InfluxDB 3 holds each write until its log is flushed, once a second. */
const WRITES_AT_ONCE = 16;

/**
 * Stores every line that InfluxDB will take; an item may hold several. If it then rejects with an error for which `refusesPoints` holds, only
 * the refused lines are missing. Where a refusal stores nothing, the lines are sent again in halves.
 */
export async function writeEach(client: InfluxClient, lines: readonly string[], options: WriteOptions): Promise<void> {
  const writes = new Semaphore(WRITES_AT_ONCE);
  const failures: unknown[] = [];
  const refusals: unknown[] = [];
  const write = async (some: readonly string[]): Promise<void> => {
    try {
      await writes.run(async () => (failures.length === 0 ? client.write(some.join('\n'), options) : undefined));
    } catch (error) {
      if (!refusesPoints(error)) return void failures.push(error);
      const { takesPartialWrites } = await client.capabilities();
      const parts = takesPartialWrites && !hasCode(error, 'bad-write') ? [] : halvesOfList(some.flatMap(splitLines));
      if (parts.length === 0) refusals.push(error);
      // Where overwriting works, the later of two lines for one point must still win.
      if (takesPartialWrites) for (const part of parts) await write(part);
      else await Promise.all(parts.map(write));
    }
  };
  await write(lines);
  const [first] = [...failures, ...refusals];
  if (first !== undefined) throw first as Error;
}

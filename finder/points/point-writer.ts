import type { WriteTarget } from '../../src/tick/engine/ports.js';
import { administrationOf } from '../influx/administration.js';
import type { InfluxClient } from '../influx/client.js';
import { hasCode, isMissing } from '../influx/influx-error.js';
import { writeEach } from '../influx/write-each.js';

/**
 * Writes lines that are timed in nanoseconds. Writing them again changes nothing.
 * After an error for which `refusesPoints` holds, every line but the refused ones has been stored.
 */
export async function writePoints(
  client: InfluxClient,
  { db, rp, consistency, create }: WriteTarget,
  lines: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  const policy = rp || undefined;
  const write = () => writeEach(client, lines, { db, policy, consistency, precision: 'ns', signal });
  try {
    await write();
  } catch (error) {
    if (!create || !isMissing(error)) throw error;
    const administration = await administrationOf(client, signal);
    const change =
      policy !== undefined && hasCode(error, 'no-policy')
        ? administration.createPolicy({ db, policy })
        : administration.createDatabase({ db, policy });
    await change.run(signal);
    await write();
  }
}

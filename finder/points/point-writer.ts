import type { WriteTarget } from '../../src/tick/engine/ports.js';
import type { InfluxClient } from '../influx/client.js';
import { says } from '../influx/influx-error.js';
import { identifier, type Ql, ql } from '../influx/influxql.js';

function creation({ db, rp }: WriteTarget, failure: unknown): Ql | undefined {
  if (says(failure, /database not found/))
    return ql`CREATE DATABASE ${identifier(db)}${rp ? ql` WITH NAME ${identifier(rp)}` : ql``}`;
  if (!says(failure, /retention policy not found/) || !rp) return undefined;
  return ql`CREATE RETENTION POLICY ${identifier(rp)} ON ${identifier(db)} DURATION INF REPLICATION 1`;
}

/** Writes lines that are timed in nanoseconds. Writing them again changes nothing. */
export async function writePoints(
  client: InfluxClient,
  target: WriteTarget,
  lines: string,
  signal: AbortSignal,
): Promise<void> {
  const { db, rp, consistency } = target;
  const write = () => client.write(lines, { db, policy: rp || undefined, consistency, precision: 'ns', signal });
  try {
    await write();
  } catch (error) {
    const statement = target.create ? creation(target, error) : undefined;
    if (!statement) throw error;
    await client.query([statement], { db, signal });
    await write();
  }
}

/** Whether InfluxDB will never take some of the points. It has then stored the others. */
export function refusesPoints(error: unknown): boolean {
  return says(
    error,
    /partial write|unable to parse|parsing failed|type conflict|retention policy.*dropped|beyond retention|too large|invalid consistency/i,
  );
}

import { messageOf } from '../../src/base/failure.js';
import type { InfluxClient } from '../influx/client.js';
import { InfluxError } from '../influx/influx-error.js';
import { identifier } from '../influx/influxql.js';
import type { Finding } from './finding.js';

/** What to do about a failure to use InfluxDB. */
export function fixFor(
  error: unknown,
  { settings: { db, user = 'USER', token } }: Pick<InfluxClient, 'settings'>,
): string | undefined {
  if (!(error instanceof InfluxError)) return undefined;
  const { fault, detail } = error;
  if (fault === 'credentials')
    return token ? 'Correct "token".' : 'Correct "user" and "pass"; InfluxDB 2 and 3 need "token".';
  if (fault === 'privilege') return `As an admin, run: GRANT READ ON ${identifier(db)} TO ${identifier(user)}`;
  if (detail.includes('not found')) return `Correct "db", or create it: CREATE DATABASE ${identifier(db)}`;
  if (/certificate|altnames/i.test(detail))
    return 'Name the certificate or its authority in "ca_file", or set "verify_ssl: false".';
  if (/SSL routines|HTTPS server/.test(detail)) return 'Switch between http and https in "url", or flip "ssl".';
  return fault === 'unreachable' ? 'Start InfluxDB, or correct "url" (or "host" and "port").' : undefined;
}

export function failureFinding(error: unknown, client: InfluxClient): Finding {
  return { level: 'error', text: messageOf(error), fix: fixFor(error, client) };
}

import { messageOf } from '../../src/base/failure.js';
import { administrationOf } from '../influx/administration.js';
import type { InfluxClient } from '../influx/client.js';
import { InfluxError } from '../influx/influx-error.js';
import type { Finding } from './finding.js';

/** What to do about a failure to use InfluxDB. */
export async function fixFor(error: unknown, client: InfluxClient): Promise<string | undefined> {
  if (!(error instanceof InfluxError)) return undefined;
  const { db, token } = client.settings;
  // A user who may not read may not be told the version either.
  const administration = () => administrationOf(client).catch(() => undefined);
  switch (error.code) {
    case 'credentials':
      return token ? 'Correct "token".' : 'Correct "user" and "pass"; InfluxDB 2 and 3 need "token".';
    case 'privilege':
      return (await administration())?.grantAdvice(db, 'read');
    case 'no-database': {
      const rights = token ? ' give the token read access to it,' : '';
      return `Correct "db",${rights} or create it: ${(await administration())?.createDatabase({ db }).text ?? db}`;
    }
    case 'too-old':
      return 'Upgrade InfluxDB.';
    case 'untrusted-certificate':
      return 'Name the certificate or its authority in "ca_file", or set "verify_ssl: false".';
    case 'wrong-protocol':
      return 'Switch between http and https in "url", or flip "ssl".';
    default:
      return error.fault === 'unreachable' ? 'Start InfluxDB, or correct "url" (or "host" and "port").' : undefined;
  }
}

export async function failureFinding(error: unknown, client: InfluxClient): Promise<Finding> {
  return { level: 'error', text: messageOf(error), fix: await fixFor(error, client) };
}

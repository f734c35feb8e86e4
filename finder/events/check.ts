import { formatDuration } from '../../src/base/duration.js';
import { didYouMean } from '../../src/base/nearest-name.js';
import { failureFinding } from '../diagnosis/connection.js';
import type { Finding } from '../diagnosis/finding.js';
import { hasCode } from '../influx/influx-error.js';
import { ql } from '../influx/influxql.js';
import type { DatabaseCallOptions, EventDatabase } from './database.js';
import type { Events } from './events.js';
import type { MeasurementSource } from './source.js';

const TIMEOUT_MS = 15_000;

/** Checks the events database and each source. It changes nothing. */
export async function checkEvents({ store: { database }, sources }: Events): Promise<Finding[]> {
  const call = { signal: AbortSignal.timeout(TIMEOUT_MS) };
  const failed = async (error: unknown): Promise<Finding[]> => [await failureFinding(error, database.client)];
  const checks = [checkDatabase(database, call), ...sources.map((source) => checkSource(source, call))];
  return (await Promise.all(checks.map((check) => check.catch(failed)))).flat();
}

/** Metrics are served without events, so what only stops events is a warning. */
async function checkDatabase(database: EventDatabase, call: DatabaseCallOptions): Promise<Finding[]> {
  const { client, db } = database;
  const lacking = async (text: string, isMissing = false): Promise<Finding[]> => [
    { level: 'warning', text, fix: await database.adminAdvice(isMissing) },
  ];
  const writability = await database.writability(call);
  if (writability === 'missing') {
    const { createsDatabaseOnWrite, administration } = await client.capabilities(call.signal);
    if (!createsDatabaseOnWrite && administration !== 'influxql') {
      return lacking(
        `Database ${db} does not exist. The first event creates it only if the token may create buckets.`,
        true,
      );
    }
    // SHOW USERS needs what CREATE DATABASE does: an admin.
    const mayCreate =
      createsDatabaseOnWrite ||
      (await client.query([ql`SHOW USERS`], call).then(
        () => true,
        () => false,
      ));
    if (mayCreate) return [{ level: 'ok', text: `Database ${db} will be created by the first event.` }];
    return lacking(`Database ${db} does not exist and this user may not create it, so no event can be added.`, true);
  }
  const findings: Finding[] = [];
  try {
    const policy = await database.policy(call);
    // InfluxDB 2 shows a bucket only to a token that may read it.
    if (!policy) return await lacking(`This user may not read database ${db}, so every request for events fails.`);
    if (policy.duration > 0) {
      const text = `Database ${db} keeps data for ${formatDuration(policy.duration)} only, so no event can be added.`;
      findings.push({ level: 'error', text, fix: database.foreverAdvice });
    }
  } catch (error) {
    if (!hasCode(error, 'privilege')) throw error;
    return lacking(`This user may not read database ${db}, so every request for events fails.`);
  }
  if (writability === 'forbidden')
    findings.push(...(await lacking(`This user may read database ${db}, but not add events to it.`)));
  return findings.length > 0 ? findings : [{ level: 'ok', text: `Database ${db} is readable and writable.` }];
}

async function checkSource(source: MeasurementSource, call: DatabaseCallOptions): Promise<Finding[]> {
  const { measurement, what, data, tags, filter } = source.settings;
  const fields = await source.keys('field', call);
  if (fields.length === 0) {
    const text = `Source ${measurement}: database ${source.db} has no such measurement.`;
    return [{ level: 'error', text, fix: 'Correct "measurement", "db" or "policy".' }];
  }
  const absent = (kind: string, wanted: readonly string[], known: readonly string[]): Finding[] =>
    wanted
      .filter((name) => !known.includes(name))
      .map((name) => ({
        level: 'error',
        text: `Source ${measurement} has no ${kind} "${name}"${didYouMean(name, known)}`,
        fix: `Name one of: ${known.join(', ')}.`,
      }));
  const findings = [
    ...absent('field', data === undefined ? [what] : [what, data], fields),
    ...absent('tag', [...tags, ...filter.map(([tag]) => tag)], await source.keys('tag', call)),
  ];
  return findings.length > 0 ? findings : [{ level: 'ok', text: `Source ${measurement} is readable.` }];
}

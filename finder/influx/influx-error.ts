import { Failure } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';

/**
 * - `unreachable`: no answer, or one that is not InfluxDB's whole reply.
 * - `credentials`, `privilege`: HTTP 401 and 403.
 * - `throttled`: HTTP 429.
 * - `refused`: InfluxDB itself reported an error.
 */
export type InfluxFault = 'unreachable' | 'credentials' | 'privilege' | 'throttled' | 'refused';

export class InfluxError extends Failure {
  constructor(
    readonly fault: InfluxFault,
    /** InfluxDB's own words, or the network's. */
    readonly detail: string,
    url: string,
    /** How long a server that throttles has asked to be left alone. */
    readonly retryAfter?: Seconds,
  ) {
    super('storage', `InfluxDB at ${url} ${DESCRIPTIONS[fault]}: ${detail.replace(/\s+/g, ' ').trim().slice(0, 500)}`);
  }
}

const DESCRIPTIONS: Record<InfluxFault, string> = {
  unreachable: 'did not answer properly',
  credentials: 'refused the user name, password or token',
  privilege: 'does not allow this user to do that',
  throttled: 'asks for fewer requests',
  refused: 'reported an error',
};

/** Matches the messages of InfluxDB 1, 2 and 3. */
export function isMissingDatabase(error: unknown): boolean {
  return (
    says(error, /database (\S+ )?not found|no dbrp mapping|(dbrp|bucket)\b.* not found/i) && error.fault === 'refused'
  );
}

/** Whether InfluxDB, or the network, failed in these words. */
export function says(error: unknown, words: RegExp): error is InfluxError {
  return error instanceof InfluxError && words.test(error.detail);
}

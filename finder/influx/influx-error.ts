import { Failure } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';

/** Each code with its fault, which is the kind of failure that it belongs to. `error-codes.ts` chooses the code. */
const FAULTS = {
  /** There was no answer, or one that is not InfluxDB's. */
  unreachable: 'unreachable',
  /** The reply ended before every statement had. */
  'cut-off': 'unreachable',
  /** Nothing serves the path, as behind a proxy that passes on only some. */
  'no-route': 'unreachable',
  'untrusted-certificate': 'unreachable',
  /** One side speaks HTTP and the other HTTPS. */
  'wrong-protocol': 'unreachable',
  credentials: 'credentials',
  privilege: 'privilege',
  throttled: 'throttled',
  'too-old': 'unsupported',
  /** The server is overloaded or is stopping. The same request may work later. */
  busy: 'refused',
  'query-timeout': 'refused',
  'too-many-buckets': 'refused',
  'too-many-points': 'refused',
  'too-many-series': 'refused',
  /** InfluxDB 3 Core reads at most 432 files of a table in one statement: about 72 hours of steady data. */
  'too-many-files': 'refused',
  /** A result is infinite, which JSON cannot hold. */
  overflow: 'refused',
  'no-database': 'refused',
  'no-policy': 'refused',
  'already-exists': 'refused',
  /** Some lines of a write will never be taken. */
  'bad-points': 'refused',
  /** Likewise, because they are older than their policy keeps. */
  'expired-points': 'refused',
  /** Nothing of a write was stored, because it is too large or a line cannot be parsed. Parts of it may pass. */
  'bad-write': 'refused',
  /** The server does not know the statement. */
  'unknown-statement': 'refused',
  /** InfluxDB reported some other error. */
  refused: 'refused',
} as const;

export type InfluxErrorCode = keyof typeof FAULTS;
export type InfluxFault = (typeof FAULTS)[InfluxErrorCode];

const DESCRIPTIONS: Record<InfluxFault, string> = {
  unreachable: 'did not answer properly',
  credentials: 'refused the user name, password or token',
  privilege: 'does not allow this user to do that',
  throttled: 'asks for fewer requests',
  unsupported: 'is too old, since Plumbago needs InfluxDB 1, 2, or 3.7 or later',
  refused: 'reported an error',
};

export class InfluxError extends Failure {
  readonly fault: InfluxFault;

  constructor(
    readonly code: InfluxErrorCode,
    /** InfluxDB's own words, or the network's. They are for people: programs go by the code. */
    readonly detail: string,
    url: string,
    /** How long a server that throttles has asked to be left alone. */
    readonly retryAfter?: Seconds,
  ) {
    const shown = detail.replace(/\s+/g, ' ').trim().slice(0, 500);
    super('storage', `InfluxDB at ${url} ${DESCRIPTIONS[FAULTS[code]]}: ${shown}`);
    this.fault = FAULTS[code];
  }
}

export function hasCode<Code extends InfluxErrorCode>(
  error: unknown,
  ...codes: Code[]
): error is InfluxError & { readonly code: Code } {
  return error instanceof InfluxError && (codes as InfluxErrorCode[]).includes(error.code);
}

/** Whether InfluxDB itself answered with an error. */
export function isRefusal(error: unknown): error is InfluxError & { readonly fault: 'refused' } {
  return error instanceof InfluxError && error.fault === 'refused';
}

/** Whether the same request may work later, with nothing changed. */
export function isPassing(error: unknown): boolean {
  return hasCode(error, 'unreachable', 'cut-off', 'throttled', 'busy', 'query-timeout');
}

/** Whether the database or the policy does not exist. InfluxDB 2 and 3 do not tell the two apart. */
export function isMissing(error: unknown): boolean {
  return hasCode(error, 'no-database', 'no-policy');
}

/** Whether InfluxDB will never take some lines of a write. */
export function refusesPoints(error: unknown): boolean {
  return hasCode(error, 'bad-points', 'expired-points', 'bad-write');
}

/** A reply has more rows than its reader was told to hold. */
export class TooManyRows extends Failure {
  constructor(message: string) {
    super('over-limit', message);
  }
}

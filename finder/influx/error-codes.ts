import { HttpError } from '@influxdata/influxdb-client';
import { messageOf } from '../../src/base/failure.js';
import type { InfluxError, InfluxErrorCode } from './influx-error.js';

// The only place that reads a status or a message of InfluxDB 1, 2 or 3.

export type ErrorCause = Pick<InfluxError, 'code' | 'detail'> & { readonly retryAfter?: number | undefined };

/** A message may end by quoting a user's name, so those that do come first. */
const MESSAGES: readonly (readonly [RegExp, InfluxErrorCode])[] = [
  [/invalid SHOW statement|not implemented/i, 'unknown-statement'],
  [/^error parsing query|^failed to parse query/, 'refused'],
  [/retention policy not (found|set)/i, 'no-policy'],
  [/database (\S+ )?not found|no dbrp mapping|(dbrp|bucket)\b.* not found/i, 'no-database'],
  [/already exists/, 'already-exists'],
  [/only one InfluxQL statement/i, 'too-old'],
  [/max-select-buckets/, 'too-many-buckets'],
  [/max-select-point/, 'too-many-points'],
  [/max-select-series/, 'too-many-series'],
  [/file limit|Parquet files/i, 'too-many-files'],
  [/query-timeout/, 'query-timeout'],
  [/unsupported value: ([+-]Inf|NaN)/, 'overflow'],
  [/timeout|interrupt|shut ?down|closed|max-concurrent|cache.max|not executed|too many requests|rate limit/i, 'busy'],
];

/** The code of an error that InfluxDB reports inside a reply. */
export function codeOfMessage(message: string): InfluxErrorCode {
  return MESSAGES.find(([pattern]) => pattern.test(message))?.[1] ?? 'refused';
}

/** The cause of whatever the transport threw. */
export function causeOf(error: unknown, request: 'write' | 'other'): ErrorCause {
  if (!(error instanceof HttpError)) {
    const detail = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    if (/certificate|altnames/i.test(detail)) return { code: 'untrusted-certificate', detail };
    return { code: detail.includes('SSL routines') ? 'wrong-protocol' : 'unreachable', detail };
  }
  const { statusCode: status, body = '' } = error;
  const said = wordsOf(body);
  const detail = said ?? `HTTP ${status} ${body.replace(/<[^>]*>/g, ' ').slice(0, 1000)}`;
  // InfluxDB 2 also answers 401 to a good token that lacks one right, which it then names.
  if (status === 401)
    return { code: /^(read|write):.* is unauthorized$/.test(detail) ? 'privilege' : 'credentials', detail };
  if (status === 403) return { code: 'privilege', detail };
  if (status === 429) return { code: 'throttled', detail, retryAfter: error.retryAfter() || undefined };
  if (status === 413 && request === 'write') return { code: 'bad-write', detail };
  if (said === undefined && body.includes('HTTPS server')) return { code: 'wrong-protocol', detail };

  // InfluxDB 3 sends some errors as plain text with no type, where a proxy would send a page.
  const isInfluxDb = said !== undefined || (!error.contentType && body !== '' && !body.trimStart().startsWith('<'));
  // A proxy may answer a path that it does not pass on by a redirect to its login.
  const isUnserved = status < 400 || status === 404 || status === 405;
  if (!isInfluxDb) return { code: isUnserved ? 'no-route' : 'unreachable', detail };
  if (request === 'write' && (status === 400 || status === 422)) return { code: codeOfRefusedWrite(detail), detail };
  const code = codeOfMessage(detail);
  // A server that fails in some other way may have a replica that does not.
  return { code: status >= 500 && (code === 'refused' || code === 'busy') ? 'unreachable' : code, detail };
}

function codeOfRefusedWrite(message: string): InfluxErrorCode {
  // InfluxDB 1 begins with "partial write" where it has stored the lines that it could parse.
  if (message.startsWith('unable to parse')) return 'bad-write';
  return /points (beyond|outside) retention/.test(message) ? 'expired-points' : 'bad-points';
}

interface ErrorBody {
  readonly error?: unknown;
  readonly message?: unknown;
  readonly data?: { readonly error_message?: unknown } | readonly { readonly error_message?: unknown }[] | null;
}

/** InfluxDB 3 sends its JSON with no type, so the client library leaves it unparsed. Its reason is in `data`. */
function wordsOf(body: string): string | undefined {
  let parsed: ErrorBody | null;
  try {
    parsed = JSON.parse(body) as ErrorBody | null;
  } catch {
    return undefined;
  }
  const [line] = [parsed?.data].flat();
  const parts = [parsed?.error ?? parsed?.message, line?.error_message].filter((part) => typeof part === 'string');
  return parts.length > 0 ? parts.join(': ') : undefined;
}

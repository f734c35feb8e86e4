import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { formatDuration } from '../../../src/base/duration.js';
import { excerpt } from '../../../src/base/excerpt.js';
import { MINUTE, type Seconds } from '../../../src/base/time.js';
import { parseTime } from '../../../src/graphite/time/parse-time.js';
import type { LookBack, Questions } from './question.js';

/** In the common and combined formats, and in a string of a JSON log. */
const RENDER_REQUEST = /\/render\/?(?:\?([^\s"]*))?(?=[\s"]|$)/;
/** Bounds memory on a log in which every request differs. */
const MAX_DISTINCT = 100_000;

export interface AccessLogOptions {
  readonly now: Seconds;
  /** How many of the most frequent targets to ask. */
  readonly limit: number;
  /** Ask each target over the length that was logged with it, not over the comparison's ranges. */
  readonly keepsRanges: boolean;
}

/** Adds the targets of the `/render` URLs in a web server's log, which may be gzipped. */
export async function addAccessLog(file: string, questions: Questions, { now, limit, keepsRanges }: AccessLogOptions) {
  const requests = new Map<string, { target: string; range: LookBack; count: number }>();
  const skipped = new Map<string, number>();
  const skip = (reason: string, count = 1): void => void skipped.set(reason, (skipped.get(reason) ?? 0) + count);

  const bytes = createReadStream(file);
  const input = file.endsWith('.gz') ? pipeline(bytes, createGunzip(), () => undefined) : bytes;
  for await (const line of createInterface({ input, crlfDelay: Infinity })) {
    const found = RENDER_REQUEST.exec(unescapeLog(line));
    if (!found) continue;
    const parameters = new URLSearchParams(found[1]);
    const targets = [...parameters.getAll('target'), ...parameters.getAll('target[]')].filter((target) =>
      target.trim(),
    );
    const range = loggedRange(parameters, now);
    if (targets.length === 0) skip('the log has no target for the request, as for any POST');
    else if (!range) skip('the request’s times cannot be read');
    for (const target of range ? targets : []) {
      const key = `${keepsRanges ? range!.seconds : ''} ${target}`;
      const known = requests.get(key);
      if (known) known.count++;
      else if (requests.size < MAX_DISTINCT) requests.set(structuredClone(key), { target, range: range!, count: 1 });
      else skip('the target is beyond --limit');
    }
  }

  const ranked = [...requests.values()].sort((a, b) => b.count - a.count);
  if (ranked.length > limit) skip('the target is beyond --limit', ranked.length - limit);
  for (const { target, range } of ranked.slice(0, limit)) {
    questions.add(file, excerpt(target), () => target, keepsRanges ? [range] : undefined);
  }
  for (const [reason, count] of skipped) questions.skip(reason, file, count);
}

/** nginx writes a quote as `\x22`, Apache as `\"`, and JSON logs may escape `&` and `/`. */
function unescapeLog(line: string): string {
  return line.replace(
    /\\x([\da-f]{2})|\\u00([\da-f]{2})|\\(["/\\])/gi,
    (_, byte?: string, unit?: string, plain?: string) => {
      if (plain) return plain === '/' ? plain : encodeURIComponent(plain);
      return byte ? `%${byte}` : unit === '26' ? '&' : `%${unit!}`;
    },
  );
}

/** The request's length, to the minute, since Grafana pads it by a second or two. */
function loggedRange(parameters: URLSearchParams, now: Seconds): LookBack | undefined {
  try {
    const time = (name: string, usual: string): Seconds =>
      parseTime(parameters.get(name) ?? usual, { now, zone: 'UTC' });
    const seconds = Math.max(1, Math.round(Math.abs(time('until', 'now') - time('from', '-1d')) / MINUTE)) * MINUTE;
    return { label: formatDuration(seconds), seconds };
  } catch {
    return undefined;
  }
}

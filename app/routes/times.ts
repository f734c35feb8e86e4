import { excerpt } from '../../src/base/excerpt.js';
import { badRequest, Failure } from '../../src/base/failure.js';
import { wallClock } from '../../finder/clock.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import { type Seconds, DAY } from '../../src/base/time.js';
import { isTimeZone, parseTime, type NowInZone } from '../../src/graphite/time/parse-time.js';
import { nearestZone } from '../../src/graphite/time/zone.js';
import type { ReadonlyParameters } from '../http/parameters.js';

export function readTime(parameters: ReadonlyParameters, name: string, clock: NowInZone): Seconds | undefined {
  const text = parameters.filled(name);
  try {
    return text === undefined ? undefined : parseTime(text, clock);
  } catch (error) {
    throw error instanceof Failure ? new Failure(error.kind, `${name}: ${error.message}`) : error;
  }
}

/** graphite-web ignores an unknown zone, but other hours are a wrong answer. */
function readZone(parameters: ReadonlyParameters, defaultZone: string): string {
  const tz = parameters.filled('tz');
  if (tz === undefined || isTimeZone(tz)) return tz ?? defaultZone;
  const nearest = nearestZone(tz);
  const hint = nearest === undefined ? '. Write a name such as Europe/Berlin' : ` (did you mean ${nearest}?)`;
  throw badRequest(`tz: there is no time zone ${JSON.stringify(excerpt(tz))}${hint}`);
}

/** `tz` and `now`. */
export function readClock(parameters: ReadonlyParameters, defaultZone: string): NowInZone {
  const clock = { now: wallClock(), zone: readZone(parameters, defaultZone) };
  return { now: readTime(parameters, 'now', clock) ?? clock.now, zone: clock.zone };
}

/** `from` and `until`, put in order; by default the last day. */
export function readRange(parameters: ReadonlyParameters, clock: NowInZone): TimeRange {
  const from = readTime(parameters, 'from', clock) ?? clock.now - DAY;
  const until = readTime(parameters, 'until', clock) ?? clock.now;
  if (from === until) throw badRequest('The time range is empty: from and until are the same');
  return from < until ? { from, until } : { from: until, until: from };
}

/**
 * `from` and `until` of a find or a completion, either of which may be absent. Grafana sends `undefined` for none, and
 * graphite-web -1. Where graphite-web does not look at them, one that cannot be read is ignored.
 */
export function readListedRange(
  parameters: ReadonlyParameters,
  zone: string,
  unreadable: 'refuse' | 'ignore' = 'refuse',
): Partial<TimeRange> {
  const isGiven = (name: string): boolean => !['-1', 'undefined', undefined].includes(parameters.filled(name));
  if (!['from', 'until', 'now'].some(isGiven)) return {};
  try {
    const clock = isGiven('now') ? readClock(parameters, zone) : { now: wallClock(), zone: readZone(parameters, zone) };
    const [from, until] = ['from', 'until'].map((name) =>
      isGiven(name) ? readTime(parameters, name, clock) : undefined,
    );
    return from !== undefined && until !== undefined && from > until ? { from: until, until: from } : { from, until };
  } catch (error) {
    if (unreadable === 'ignore' && error instanceof Failure) return {};
    throw error;
  }
}

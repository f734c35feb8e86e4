import { badRequest, Failure } from '../../src/base/failure.js';
import { wallClock } from '../../finder/clock.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import { type Seconds, DAY } from '../../src/base/time.js';
import { isTimeZone, parseTime, type Clock } from '../../src/graphite/time/parse-time.js';
import type { ReadonlyParameters } from '../http/parameters.js';

export function readTime(parameters: ReadonlyParameters, name: string, clock: Clock): Seconds | undefined {
  const text = parameters.filled(name);
  try {
    return text === undefined ? undefined : parseTime(text, clock);
  } catch (error) {
    throw error instanceof Failure ? new Failure(error.kind, `${name}: ${error.message}`) : error;
  }
}

/** `tz` and `now`. As in graphite-web, an unknown zone is ignored. */
export function readClock(parameters: ReadonlyParameters, defaultZone: string): Clock {
  const tz = parameters.filled('tz');
  const clock = { now: wallClock(), zone: tz !== undefined && isTimeZone(tz) ? tz : defaultZone };
  return { now: readTime(parameters, 'now', clock) ?? clock.now, zone: clock.zone };
}

/** `from` and `until`, put in order; by default the last day. */
export function readRange(parameters: ReadonlyParameters, clock: Clock): TimeRange {
  const from = readTime(parameters, 'from', clock) ?? clock.now - DAY;
  const until = readTime(parameters, 'until', clock) ?? clock.now;
  if (from === until) throw badRequest('The time range is empty: from and until are the same');
  return from < until ? { from, until } : { from: until, until: from };
}

import { Cron } from 'croner';
import { LRUCache } from 'lru-cache';
import { getOrInsert } from '../../base/collections.js';
import { badRequest, messageOf } from '../../base/failure.js';
import { fromMilliseconds, MILLISECOND, type Nanos, round, toDate, truncate } from '../data/time.js';

export interface Schedule {
  /** The first run after this time, if there is one. */
  next(after: Nanos): Nanos | undefined;
  /** The first run of a replay. Kapacitor's rounds where a live task's truncates. */
  firstOfReplay(start: Nanos): Nanos | undefined;
}

/** Anything shorter would keep the engine from ever catching up. */
export const SHORTEST_INTERVAL = 10n * MILLISECOND;

const SAMPLE_START = fromMilliseconds(Date.UTC(2024, 0, 1));
const SAMPLE_RUNS = 50;
const longestWaits = new LRUCache<string, Nanos>({ max: 10_000 });
/** Kapacitor takes these in full, and croner only their first three letters. */
const LONG_NAME =
  /\b(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|january|february|march|april|june|july|august|september|october|november|december)\b/gi;

/** A fault is a `bad-request` failure. */
export function scheduleOf({ every, cron, align }: { every: Nanos; cron: string; align: boolean }): Schedule {
  if (every !== 0n && cron) throw badRequest('takes .every() or .cron(), but not both');
  if (cron) return cronSchedule(cron);
  if (every < SHORTEST_INTERVAL) throw badRequest('needs .every(), of at least 10ms, or .cron()');
  const step = align ? every : 0n;
  return { next: (after) => truncate(after + every, step), firstOfReplay: (start) => round(start + every, step) };
}

/** The longest time between two runs. For a cron schedule that is found from its first runs in a sample year. */
export function longestWaitOf(settings: { every: Nanos; cron: string; align: boolean }): Nanos {
  if (!settings.cron) return settings.every;
  return getOrInsert(longestWaits, settings.cron, () => {
    const schedule = scheduleOf(settings);
    let longest = 0n;
    let last = schedule.next(SAMPLE_START);
    for (let runs = 0, next; runs < SAMPLE_RUNS && last !== undefined && (next = schedule.next(last)); runs++) {
      if (next - last > longest) longest = next - last;
      last = next;
    }
    return longest;
  });
}

function cronSchedule(pattern: string): Schedule {
  const fields = pattern
    .replace(LONG_NAME, (name) => name.slice(0, 3))
    .trim()
    .split(/\s+/);
  // Kapacitor reads six fields as minute to year, and croner as second to weekday.
  const padded = (fields.length === 6 ? ['0', ...fields] : fields).map((field) => field.replace(/^\?$/, '*'));
  try {
    if (pattern.includes(':')) throw new Error('it holds a colon');
    const cron = new Cron(padded.join(' '), { sloppyRanges: true });
    const next = (after: Nanos): Nanos | undefined => {
      const date = cron.nextRun(toDate(after));
      return date ? fromMilliseconds(date.getTime()) : undefined;
    };
    return { next, firstOfReplay: next };
  } catch (error) {
    throw badRequest(`cannot read the cron schedule '${pattern}': ${messageOf(error).replace('CronPattern: ', '')}`);
  }
}

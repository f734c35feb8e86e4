import { Cron } from 'croner';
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

/** A fault is a `bad-request` failure. */
export function scheduleOf({ every, cron, align }: { every: Nanos; cron: string; align: boolean }): Schedule {
  if (every !== 0n && cron) throw badRequest('takes .every() or .cron(), but not both');
  if (cron) return cronSchedule(cron);
  if (every < SHORTEST_INTERVAL) throw badRequest('needs .every(), of at least 10ms, or .cron()');
  const step = align ? every : 0n;
  return { next: (after) => truncate(after + every, step), firstOfReplay: (start) => round(start + every, step) };
}

function cronSchedule(pattern: string): Schedule {
  const fields = pattern.trim().split(/\s+/);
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

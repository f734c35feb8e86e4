import { badRequest, Failure } from '../../base/failure.js';
import type { Seconds } from '../../base/time.js';
import { excerpt } from '../../base/excerpt.js';
import { parseInterval } from './interval.js';
import { fromWallTime, wallTime } from './zone.js';

export { isTimeZone } from './zone.js';

export interface NowInZone {
  readonly now: Seconds;
  readonly zone: string;
}

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const WEEKDAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'];
const NAMED_HOURS = new Map(Object.entries({ midnight: 0, noon: 12, teatime: 16 }));
const NAMED_DAYS = new Map(Object.entries({ '': 0, today: 0, yesterday: -1, tomorrow: 1 }));
/** The years 1 and 9999, between which Graphite has dates. */
export const EARLIEST = -62135596800;
export const LATEST = 253402300799;

/** Reads a `from` or `until`: epoch seconds, or a time of day, a day and an offset, each optional. */
export function parseTime(text: string, clock: NowInZone): Seconds {
  try {
    const time = parseCompact(text.toLowerCase().replace(/[\s_,]/g, ''), clock);
    if (time >= EARLIEST && time <= LATEST) return time;
    throw badRequest('it is outside the years 1 to 9999 (epoch times are in seconds)');
  } catch (error) {
    throw error instanceof Failure ? badRequest(`Invalid time "${excerpt(text)}": ${error.message}`) : error;
  }
}

function parseCompact(text: string, clock: NowInZone): Seconds {
  if (/^\d+(\.\d*)?$/.test(text) && !looksLikeDate(text)) return Math.floor(Number(text));
  const sign = text.includes('+') ? text.indexOf('+') : text.indexOf('-');
  if (sign < 0) return parseReference(text, clock);
  return parseReference(text.slice(0, sign), clock) + parseInterval(text.slice(sign));
}

function looksLikeDate(digits: string): boolean {
  const [, year, month, day] = /^(\d{4})(\d\d)(\d\d)$/.exec(digits) ?? [];
  return Number(year) > 1900 && Number(month) < 13 && Number(day) < 32;
}

function parseReference(text: string, { now, zone }: NowInZone): Seconds {
  if (text === '' || text === 'now') return now;
  const { hour, minute, rest } = takeTimeOfDay(text);
  if (hour > 23 || minute > 59) throw badRequest('there is no such time of day');
  const day = parseDay(rest, wallTime(now, zone));
  day.setUTCHours(hour, minute, 0, 0);
  return fromWallTime(day, zone);
}

function takeTimeOfDay(text: string): { hour: number; minute: number; rest: string } {
  // graphite-api also reads a one-digit minute before a date.
  const clock = /^(\d\d):(\d)()(?=(?:19|20)\d{6}$)/.exec(text) ?? /^(\d\d?)(?::(\d\d?)|(?=[ap]m))([ap]m)?/.exec(text);
  if (clock) {
    const [taken, hours, minutes = '0', half] = clock;
    let hour = Number(hours);
    if (half && hour <= 12) hour = (hour % 12) + (half === 'pm' ? 12 : 0);
    return { hour, minute: Number(minutes), rest: text.slice(taken.length) };
  }
  const [name = ''] = /^(?:midnight|noon|teatime)/.exec(text) ?? [];
  return { hour: NAMED_HOURS.get(name) ?? 0, minute: 0, rest: text.slice(name.length) };
}

function parseDay(text: string, today: Date): Date {
  const weekday = WEEKDAYS.indexOf(text.slice(0, 3));
  const shift = weekday < 0 ? NAMED_DAYS.get(text) : -((today.getUTCDay() - weekday + 7) % 7);
  if (shift !== undefined) return new Date(today.getTime() + shift * 86_400_000);

  let found = /^(\d+)\/(\d+)\/(\d+)$/.exec(text);
  if (found) {
    let year = Number(found[3]);
    if (year < 1900) year += 1900;
    return dateOf(year < 1970 ? year + 100 : year, Number(found[1]), Number(found[2]));
  }
  found = /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  if (found) return dateOf(Number(found[1]), Number(found[2]), Number(found[3]));

  const month = MONTHS.indexOf(text.slice(0, 3)) + 1;
  if (month === 0) throw badRequest('write epoch seconds, an offset such as -2h, or a date such as 14:30_20240311');
  found = /\d\d?$/.exec(text);
  if (!found) throw badRequest('a day must follow the name of the month');
  return dateOf(today.getUTCFullYear(), month, Number(found[0]));
}

function dateOf(year: number, month: number, day: number): Date {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) throw badRequest('there is no such date');
  return date;
}

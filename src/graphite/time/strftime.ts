import { DateTime } from 'luxon';
import type { Seconds } from '../../base/time.js';
import { wallTime, zoneOffset } from './zone.js';

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

const SHORTHANDS: Readonly<Record<string, string>> = {
  c: '%a %b %e %H:%M:%S %Y',
  D: '%m/%d/%y',
  F: '%Y-%m-%d',
  r: '%I:%M:%S %p',
  R: '%H:%M',
  T: '%H:%M:%S',
  x: '%m/%d/%y',
  X: '%H:%M:%S',
};

const dayOfYear = (date: Date): number => Math.floor((+date - Date.UTC(date.getUTCFullYear(), 0)) / 86_400_000);
const hour12 = (date: Date): number => date.getUTCHours() % 12 || 12;
const isoDate = (date: Date): DateTime => DateTime.fromJSDate(date, { zone: 'utc' });

const NUMBERS: Readonly<Record<string, readonly [read: (date: Date) => number, width: number, pad?: string]>> = {
  C: [(date) => Math.floor(date.getUTCFullYear() / 100), 2],
  d: [(date) => date.getUTCDate(), 2],
  e: [(date) => date.getUTCDate(), 2, ' '],
  f: [() => 0, 6],
  G: [(date) => isoDate(date).weekYear, 1],
  H: [(date) => date.getUTCHours(), 2],
  I: [hour12, 2],
  j: [(date) => dayOfYear(date) + 1, 3],
  k: [(date) => date.getUTCHours(), 2, ' '],
  l: [hour12, 2, ' '],
  m: [(date) => date.getUTCMonth() + 1, 2],
  M: [(date) => date.getUTCMinutes(), 2],
  S: [(date) => date.getUTCSeconds(), 2],
  u: [(date) => date.getUTCDay() || 7, 1],
  U: [(date) => Math.floor((dayOfYear(date) + 7 - date.getUTCDay()) / 7), 2],
  V: [(date) => isoDate(date).weekNumber, 2],
  w: [(date) => date.getUTCDay(), 1],
  W: [(date) => Math.floor((dayOfYear(date) + 7 - ((date.getUTCDay() + 6) % 7)) / 7), 2],
  y: [(date) => date.getUTCFullYear() % 100, 2],
  Y: [(date) => date.getUTCFullYear(), 1],
};

const WORDS: Readonly<Record<string, (date: Date, time: Seconds, zone: string) => string>> = {
  a: (date) => WEEKDAYS[date.getUTCDay()]!.slice(0, 3),
  A: (date) => WEEKDAYS[date.getUTCDay()]!,
  b: (date) => MONTHS[date.getUTCMonth()]!.slice(0, 3),
  h: (date) => MONTHS[date.getUTCMonth()]!.slice(0, 3),
  B: (date) => MONTHS[date.getUTCMonth()]!,
  p: (date) => (date.getUTCHours() < 12 ? 'AM' : 'PM'),
  P: (date) => (date.getUTCHours() < 12 ? 'am' : 'pm'),
  s: (_, time) => String(time),
  z: (_, time, zone) => {
    const minutes = Math.round(zoneOffset(time, zone) / 60);
    const digits = Math.trunc(Math.abs(minutes) / 60) * 100 + (Math.abs(minutes) % 60);
    return (minutes < 0 ? '-' : '+') + String(digits).padStart(4, '0');
  },
  Z: (_, time, zone) => DateTime.fromSeconds(time, { zone, locale: 'en-US' }).offsetNameShort ?? zone,
  n: () => '\n',
  t: () => '\t',
  '%': () => '%',
};

/** C's `strftime` in the C locale, with glibc's `-`, `_` and `0` flags. Unknown directives stay as they are. */
export function strftime(format: string, time: Seconds, zone: string): string {
  const date = wallTime(time, zone);
  if (Number.isNaN(date.getTime())) return String(time);
  return format.replace(/%([-_0]?)([a-zA-Z%])/g, (directive, flag: string, letter: string) => {
    const number = NUMBERS[letter];
    if (number) {
      const [read, width, pad = '0'] = number;
      return String(read(date)).padStart(flag === '-' ? 0 : width, flag === '_' ? ' ' : flag || pad);
    }
    const shorthand = SHORTHANDS[letter];
    return shorthand ? strftime(shorthand, time, zone) : (WORDS[letter]?.(date, time, zone) ?? directive);
  });
}

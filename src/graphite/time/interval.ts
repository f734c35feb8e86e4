import { findUnit, GRAPHITE_DURATION, parseDuration } from '../../base/duration.js';
import { excerpt } from '../../base/excerpt.js';
import { badRequest } from '../../base/failure.js';
import { type Seconds, YEAR } from '../../base/time.js';

const UNIT_NAMES = {
  s: 'seconds',
  min: 'minutes',
  h: 'hours',
  d: 'days',
  w: 'weeks',
  mon: 'months',
  y: 'years',
} as const;

type UnitKey = keyof typeof UNIT_NAMES;

export interface TimeUnit {
  readonly name: (typeof UNIT_NAMES)[UnitKey];
  readonly seconds: Seconds;
}

const LONGEST = 10_000 * YEAR;

/** A unit is known by its first letters: `min`, `mins` and `minutes` are the same. */
export function parseUnit(word: string): TimeUnit {
  const key = findUnit(word, GRAPHITE_DURATION) as UnitKey | undefined;
  if (key) return { name: UNIT_NAMES[key], seconds: GRAPHITE_DURATION.units[key] };
  if (word.toLowerCase() === 'm') throw badRequest(`"${word}" is not a unit: write min for minutes or mon for months`);
  throw badRequest(`"${excerpt(word)}" is not a unit: write s, min, h, d, w, mon or y`);
}

/** The signed length of an offset such as `-1h30min`. The empty text and a lone sign are zero. */
export function parseInterval(text: string): Seconds {
  const unsigned = text.replace(/^[+-]/, '');
  if (unsigned === '') return 0;
  const seconds = parseDuration(text, GRAPHITE_DURATION);
  if (seconds === undefined) {
    // A wrong unit has a better message.
    for (const [, word] of unsigned.matchAll(/\d+([a-zA-Z]+)/gy)) parseUnit(word!);
    throw badRequest(`"${excerpt(text)}" is not an interval such as 5min, 1h or 7d`);
  }
  if (Math.abs(seconds) > LONGEST) throw badRequest(`The interval "${excerpt(text)}" is too long`);
  return seconds;
}

import { badRequest } from '../../base/failure.js';
import { DAY, HOUR, MINUTE, type Seconds } from '../../base/time.js';
import { excerpt } from '../../base/excerpt.js';

const UNITS = [
  { prefix: 's', name: 'seconds', seconds: 1 },
  { prefix: 'min', name: 'minutes', seconds: MINUTE },
  { prefix: 'h', name: 'hours', seconds: HOUR },
  { prefix: 'd', name: 'days', seconds: DAY },
  { prefix: 'w', name: 'weeks', seconds: 7 * DAY },
  { prefix: 'mon', name: 'months', seconds: 30 * DAY },
  { prefix: 'y', name: 'years', seconds: 365 * DAY },
] as const;

export type TimeUnit = (typeof UNITS)[number];

const LONGEST = 10_000 * 365 * DAY;

/** A unit is known by its first letters: `min`, `mins` and `minutes` are the same. */
export function parseUnit(word: string): TimeUnit {
  const unit = UNITS.find(({ prefix }) => word.startsWith(prefix));
  if (unit) return unit;
  if (word.toLowerCase() === 'm') throw badRequest(`"${word}" is not a unit: write min for minutes or mon for months`);
  throw badRequest(`"${excerpt(word)}" is not a unit: write s, min, h, d, w, mon or y`);
}

/** The signed length of an offset such as `-1h30min`. The empty text is zero. */
export function parseInterval(text: string): Seconds {
  const sign = text.startsWith('-') ? -1 : 1;
  let rest = text.replace(/^[+-]/, '');
  let total = 0;
  while (rest !== '') {
    const [part, count, unit] = /^(\d+)([a-zA-Z]+)/.exec(rest) ?? [];
    if (part === undefined) throw badRequest(`"${excerpt(text)}" is not an interval such as 5min, 1h or 7d`);
    total += Number(count) * parseUnit(unit!).seconds;
    rest = rest.slice(part.length);
  }
  if (total > LONGEST) throw badRequest(`The interval "${excerpt(text)}" is too long`);
  return total && sign * total;
}

import { DateTime } from 'luxon';
import { alignUp, type TimeRange } from '../../series/grid.js';
import type { Seconds } from '../../../base/time.js';
import { strftime } from '../../time/strftime.js';
import { printable, type TextLayout } from './text.js';

export interface TimeTick {
  readonly time: Seconds;
  readonly label: string;
}

const SECONDS = { second: 1, minute: 60, hour: 3600, day: 86_400, week: 604_800, month: 2_629_800, year: 31_557_600 };

interface TickInterval {
  readonly unit: keyof typeof SECONDS;
  readonly count: number;
}

const every = (unit: TickInterval['unit'], ...counts: number[]) =>
  counts.map((count): TickInterval => ({ unit, count }));

const INTERVALS = [
  ...every('second', 1, 2, 5, 10, 15, 30),
  ...every('minute', 1, 2, 5, 10, 15, 30),
  ...every('hour', 1, 2, 3, 4, 6, 12),
  ...every('day', 1, 2),
  ...every('week', 1, 2),
  ...every('month', 1, 2, 3, 6),
  ...every('year', 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000),
];

/** The closest round times, on the clock of `zone`, whose labels keep clear of each other across `width` pixels. */
export function timeTicks(
  range: TimeRange,
  width: number,
  textLayout: TextLayout,
  zone: string,
  format?: string,
): TimeTick[] {
  const pixelsPerSecond = width / (range.until - range.from);
  const start = DateTime.fromSeconds(range.from, { zone, locale: 'en-US' });
  if (!start.isValid || !DateTime.fromSeconds(range.until).isValid) return [];
  const { size } = textLayout.font;
  const closest = Math.max(size * 4.2, Math.min(width / 12, size * 8), width / 100);
  for (const interval of INTERVALS) {
    const spacing = SECONDS[interval.unit] * interval.count * pixelsPerSecond;
    if (spacing < closest) continue;
    const ticks = roundTimes(start, range.until, interval).map((moment) => {
      const time = moment.toSeconds();
      return { time, label: format ? printable(strftime(format, time, zone)) : labelOf(moment, interval) };
    });
    if (ticks.every(({ label }) => textLayout.width(label) + size * 1.5 <= spacing * 0.97)) return ticks;
  }
  return [];
}

function roundTimes(start: DateTime, until: Seconds, { unit, count }: TickInterval): DateTime[] {
  const moments: DateTime[] = [];
  const step = SECONDS[unit] * count;
  if (step <= SECONDS.hour) {
    // Elapsed time, so that the hour that a clock change repeats keeps its ticks.
    const offset = start.offset * 60;
    for (let time = alignUp(start.toSeconds() + offset, step) - offset; time <= until; time += step) {
      moments.push(DateTime.fromSeconds(time, { zone: start.zone, locale: 'en-US' }));
    }
    return moments;
  }
  // Stepping on a calendar with no clock changes keeps every tick on its round hour.
  const wall = start.setZone('utc', { keepLocalTime: true }).startOf(unit);
  const position =
    unit === 'month' ? wall.month - 1 : unit === 'year' ? wall.year : Math.floor(wall.toSeconds() / SECONDS[unit]);
  for (let ahead = -(position % count); ; ahead += count) {
    const moment = wall.plus({ [unit]: ahead }).setZone(start.zone, { keepLocalTime: true });
    if (!(moment.toSeconds() <= until)) return moments;
    if (moment >= start) moments.push(moment);
  }
}

/** A tick that begins a day or a year names it, so the axis carries its own date. */
function labelOf(moment: DateTime, { unit }: TickInterval): string {
  if (unit === 'year' || (unit === 'month' && moment.month === 1)) return String(moment.year);
  if (unit === 'month') return moment.toFormat('LLL');
  if (unit === 'second') return moment.toFormat('HH:mm:ss');
  const beginsDay = unit === 'day' || unit === 'week' || (moment.hour === 0 && moment.minute === 0);
  return moment.toFormat(beginsDay ? 'LLL d' : 'HH:mm');
}

import { alignDown } from '../series/grid.js';
import { type Seconds, DAY, HOUR } from '../../base/time.js';
import type { Series } from '../series/series.js';
import { zoneOffset } from '../time/zone.js';
import { writeValue, type Spellings } from './decimal.js';
import type { Encoding } from './encoding.js';

const SPELLINGS: Spellings = { gap: '', infinity: 'inf' };
const BYTES_PER_YIELD = 32_768;
const TWO_DIGITS = Array.from({ length: 60 }, (_, n) => String(n).padStart(2, '0'));

/** A name as a cell. One that a spreadsheet would run as a formula gets a leading apostrophe; a plain number does not. */
function cell(name: string): string {
  const isFormula = /^(?:[\t\r]|\s*[=+\-@])/.test(name) && !/^[+-]\d+(?:\.\d*)?(?:e[+-]?\d+)?$/.test(name);
  const text = isFormula ? `'${name}` : name;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Writes times as `2024-03-12 13:02:00`. The zone is asked once an hour, and for each point where the offset changes. */
function localTimeFormatter(zone: string): (time: Seconds) => string {
  let [hour, offset, steady] = [NaN, 0, false];
  let [day, date] = [NaN, ''];
  return (time) => {
    if (alignDown(time, HOUR) !== hour) {
      hour = alignDown(time, HOUR);
      offset = zoneOffset(hour, zone);
      steady = offset === zoneOffset(hour + HOUR - 1, zone);
    }
    const local = Math.floor(time) + (steady ? offset : zoneOffset(time, zone));
    if (alignDown(local, DAY) !== day) {
      day = alignDown(local, DAY);
      date = (new Date(day * 1000).toJSON() as string | null)?.split('T')[0] ?? '';
    }
    const second = local - day || 0;
    return `${date} ${TWO_DIGITS[(second / HOUR) | 0]!}:${TWO_DIGITS[((second / 60) | 0) % 60]!}:${TWO_DIGITS[second % 60]!}`;
  };
}

/** A row for each point: name, local time, value. */
export function csvEncoding(list: readonly Series[], zone: string): Encoding {
  return function* (out) {
    const localTime = localTimeFormatter(zone);
    for (const { name, start, step, values } of list) {
      const label = Buffer.from(`${cell(name)},`);
      // Every row repeats the name, and a long step asks the zone for every row.
      const rowsPerYield = step >= DAY ? 16 : Math.ceil(BYTES_PER_YIELD / (label.length + 40));
      for (let i = 0; i < values.length; i++) {
        out.raw(label);
        out.ascii(`${localTime(start + i * step)},`);
        writeValue(out, values[i]!, SPELLINGS);
        out.ascii('\r\n');
        if (i % rowsPerYield === 0) yield;
      }
    }
  };
}

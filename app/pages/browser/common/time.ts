const DATE_TIME =
  /^(\d{4})-(\d\d?)-(\d\d?)(?:(?:\s+|T)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(Z|UTC|[+-]\d\d:?\d\d)?)?$/i;
const COMPACT_DATE = /^(\d{4})(\d\d)(\d\d)$/;
const EPOCH = /^\d{9,10}(\.\d+)?$/;
/** Graphite's other spellings, such as `-7d`, `yesterday`, `6pm` and `14:00_20260301`. The server judges them. */
const GRAPHITE_TIME = /^([a-z+-]|\d\d?(:\d\d|am|pm|\/))/i;

/** `2026-03-01 14:05:00`, on the browser's clock. */
export function localTime(seconds: number): string {
  return new Date(seconds * 1000).toLocaleString('sv-SE');
}

export function timeZone(): string {
  return Intl.DateTimeFormat().resolvedOptions().timeZone;
}

/** Shows an epoch as a local time, and leaves Graphite's other spellings as they are. */
export function showTime(time: string): string {
  const epoch = EPOCH.exec(time);
  return epoch ? localTime(Math.floor(Number(time))) + (epoch[1] ?? '') : time;
}

/**
 * Turns what was typed into what the server is sent: epoch seconds for a date, which is local unless it names a zone.
 * Empty text stays empty. With `relative`, so do Graphite's own spellings. Anything else throws.
 */
export function readTime(typed: string, { relative = false } = {}): string {
  const text = typed.trim();
  if (text === '' || EPOCH.test(text)) return text;
  const date = DATE_TIME.exec(text) ?? COMPACT_DATE.exec(text);
  if (date) return epochOf(date);
  if (relative && GRAPHITE_TIME.test(text)) return text;
  if (/^\d{13}$/.test(text)) throw new Error(`${text} looks like milliseconds. Give seconds, or a date.`);
  throw new Error(`"${text}" is not a time. Write it like 2026-03-01 14:00${relative ? ', or like -7d' : ''}.`);
}

function epochOf(match: RegExpExecArray): string {
  const [text, , , , , , , fraction, zone] = match;
  const [year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = match
    .slice(1, 7)
    .map((part: string | undefined) => Number(part ?? 0));
  // Date rolls 31 April over into May, so a date is real only if it reads back the same.
  const utc = new Date(Date.UTC(year, month - 1, day, hour, minute, second));
  const isReal = utc.getUTCMonth() === month - 1 && utc.getUTCDate() === day && minute < 60 && second < 60;
  if (!isReal) throw new Error(`There is no such time as ${text}.`);

  let seconds: number;
  if (zone) {
    seconds = utc.getTime() / 1000 - offsetOf(zone);
  } else {
    const local = new Date(year, month - 1, day, hour, minute, second);
    const isSkipped = match[4] !== undefined && (local.getHours() !== hour || local.getMinutes() !== minute);
    if (isSkipped) throw new Error(`There is no ${text} in ${timeZone()}: the clocks went forward.`);
    seconds = local.getTime() / 1000;
  }
  // Graphite reads a shorter number as a date.
  if (year < 1974 || year > 2285) throw new Error(`${text} is not between 1974 and 2285.`);
  return fraction ? `${seconds}.${fraction}` : String(seconds);
}

function offsetOf(zone: string): number {
  const [, sign, hours, minutes] = /^([+-])(\d\d):?(\d\d)$/.exec(zone) ?? [];
  return sign ? Number(`${sign}1`) * (Number(hours) * 3600 + Number(minutes) * 60) : 0;
}

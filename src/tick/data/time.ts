/** Nanoseconds since 1970, or a length of time in nanoseconds. */
export type Nanos = bigint;

export const MILLISECOND = 1_000_000n;
export const SECOND = 1_000_000_000n;
export const MINUTE = 60n * SECOND;
export const HOUR = 60n * MINUTE;
export const DAY = 24n * HOUR;

/** Go aligns times to the start of year 1, which differs from 1970 for steps such as a week. */
const YEAR_ONE = -62_135_596_800n * SECOND;

/** The remainder, never negative. */
export function modulo(value: bigint, step: bigint): bigint {
  const rest = value % step;
  return rest < 0n ? rest + step : rest;
}

export function truncate(time: Nanos, step: Nanos): Nanos {
  return step > 0n ? time - ((time - YEAR_ONE) % step) : time;
}

/** Halves go up. */
export function round(time: Nanos, step: Nanos): Nanos {
  return step > 0n ? truncate(time + step / 2n, step) : time;
}

export function compareTimes(a: { readonly time: Nanos }, b: { readonly time: Nanos }): number {
  if (a.time === b.time) return 0;
  return a.time < b.time ? -1 : 1;
}

export const fromMilliseconds = (milliseconds: number): Nanos => BigInt(Math.floor(milliseconds)) * MILLISECOND;
export const fromSeconds = (seconds: number): Nanos => fromMilliseconds(Math.round(seconds * 1000));
export const toMilliseconds = (time: Nanos): number => Number((time - modulo(time, MILLISECOND)) / MILLISECOND);
export const toSeconds = (time: Nanos): number => toMilliseconds(time) / 1000;
export const toDate = (time: Nanos): Date => new Date(toMilliseconds(time));

/** RFC 3339 in UTC, without trailing zeros. */
export function formatTime(time: Nanos): string {
  return `${toDate(time).toISOString().slice(0, -5)}${fraction(modulo(time, SECOND), 9)}Z`;
}

export function parseTime(text: string): Nanos | undefined {
  const match = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)$/.exec(text);
  const whole = match ? Date.parse(`${match[1]!}${match[3]!}`) : NaN;
  return Number.isNaN(whole) ? undefined : fromMilliseconds(whole) + BigInt((match?.[2] ?? '').padEnd(9, '0'));
}

/** As Go prints a duration: `1h0m0s`, `1.5s`, `250ms`. */
export function formatGoDuration(length: Nanos): string {
  if (length < 0n) return `-${formatGoDuration(-length)}`;
  if (length === 0n) return '0s';
  if (length < 1000n) return `${length}ns`;
  if (length < MILLISECOND) return `${length / 1000n}${fraction(length % 1000n, 3)}µs`;
  if (length < SECOND) return `${length / MILLISECOND}${fraction(length % MILLISECOND, 6)}ms`;
  const hours = length >= HOUR ? `${length / HOUR}h` : '';
  const minutes = length >= MINUTE ? `${(length % HOUR) / MINUTE}m` : '';
  return `${hours}${minutes}${(length % MINUTE) / SECOND}${fraction(length % SECOND, 9)}s`;
}

const UNITS = { w: 7n * DAY, d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: MILLISECOND, u: 1000n, ns: 1n };

/** As InfluxQL and TICKscript write a duration: in the largest unit that divides it. */
export function formatDuration(length: Nanos): string {
  if (length === 0n) return '0s';
  const [name, unit] = Object.entries(UNITS).find(([, size]) => length % size === 0n)!;
  return `${length / unit}${name}`;
}

function fraction(value: bigint, digits: number): string {
  return value === 0n ? '' : `.${value.toString().padStart(digits, '0').replace(/0+$/, '')}`;
}

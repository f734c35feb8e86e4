const SUFFIXES = ['', 'k', 'M', 'G', 'T', 'P'];

/** A value in few characters, with an SI suffix. */
export function shortValue(value: number | null | undefined, digits = 4): string {
  if (value === null || value === undefined || Number.isNaN(value)) return '–';
  if (!Number.isFinite(value)) return value > 0 ? '∞' : '-∞';
  const rounded = Number(value.toPrecision(digits));
  const magnitude = Math.abs(rounded);
  if (magnitude >= 1e18 || (magnitude > 0 && magnitude < 1e-5)) return rounded.toExponential();
  const power = Math.max(0, Math.floor(Math.log10(magnitude) / 3));
  return `${Number((rounded / 1000 ** power).toPrecision(digits))}${SUFFIXES[power]!}`;
}

/** A value in full, to three decimals. */
export function exactValue(value: number | null): string {
  if (value === null) return '–';
  return value.toLocaleString(
    'en',
    Math.abs(value) >= 1 ? { maximumFractionDigits: 3 } : { maximumSignificantDigits: 4 },
  );
}

export function duration(seconds: number): string {
  const units = [
    [86_400, 'd'],
    [3600, 'h'],
    [60, 'min'],
  ] as const;
  const [size, name] = units.find(([unit]) => seconds % unit === 0) ?? [1, 's'];
  return `${seconds / size} ${name}`;
}

/** `2026-03-01 14:05:00`, on the browser's clock. */
export function localTime(seconds: number): string {
  return new Date(seconds * 1000).toLocaleString('sv-SE');
}

/** Shows an epoch as a local time, and leaves Graphite's other spellings as they are. */
export function timeForInput(time: string): string {
  return /^\d{9,10}$/.test(time) ? localTime(Number(time)) : time;
}

export function timeFromInput(text: string): string {
  const local = /^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?$/.test(text.trim());
  const milliseconds = local ? new Date(text.trim().replace(' ', 'T')).getTime() : NaN;
  return Number.isNaN(milliseconds) ? text.trim() : String(milliseconds / 1000);
}

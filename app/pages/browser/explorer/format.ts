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

import type { UnitSystem } from '../options/chart-options.js';

export interface Unit {
  readonly size: number;
  readonly suffix: string;
}

const ONE: Unit = { size: 1, suffix: '' };

function powers(base: number, suffixes: string[]): Unit[] {
  return suffixes.map((suffix, i) => ({ suffix, size: base ** (i + 1) }));
}

function durations(second: number): Unit[] {
  const seconds = { m: 60, H: 3600, D: 86_400, M: 30 * 86_400, Y: 365 * 86_400 };
  return Object.entries(seconds).map(([suffix, size]) => ({ suffix, size: size * second }));
}

const UNITS: Record<UnitSystem, readonly Unit[]> = {
  si: powers(1000, ['k', 'M', 'G', 'T', 'P', 'E']),
  binary: powers(1024, ['Ki', 'Mi', 'Gi', 'Ti', 'Pi', 'Ei']),
  sec: durations(1),
  msec: [{ size: 1000, suffix: 's' }, ...durations(1000)],
  none: [],
};

/** The largest unit of which `magnitude` holds at least one. */
export function unitFor(magnitude: number, system: UnitSystem): Unit {
  return UNITS[system].findLast(({ size }) => magnitude >= size) ?? ONE;
}

/** Labels for evenly spaced values: one unit, and the fewest decimals that show every value as it is. */
export function evenLabels(values: readonly number[], step: number, unit: Unit): string[] {
  const largest = Math.max(...values.map(Math.abs));
  if (largest / unit.size >= 1e15 || largest < 1e-5 || (unit !== ONE && largest / unit.size >= 1e6)) {
    const digits = Math.min(16, Math.max(0, Math.ceil(Math.log10(largest / step))) + 2);
    return values.map((value) => (value === 0 ? '0' : Number(value.toPrecision(digits)).toExponential()));
  }
  const scaled = values.map((value) => value / unit.size);
  const shownExactly = (decimals: number) =>
    scaled.every((value) => Math.abs(Number(value.toFixed(decimals)) - value) <= step / unit.size / 500);
  let decimals = 0;
  while (decimals < 20 && !shownExactly(decimals)) decimals++;
  return scaled.map((value) => (value === 0 ? '0' : value.toFixed(decimals) + unit.suffix));
}

/** A value on its own, to four significant digits. */
export function shortLabel(value: number, system: UnitSystem): string {
  const unit = unitFor(value * (1 + 1e-9), system);
  const scaled = value / unit.size;
  if (value < 1e-4 || scaled >= (unit === ONE ? 1e12 : 1e4)) return Number(value.toPrecision(3)).toExponential();
  return `${scaled >= 1000 ? Math.round(scaled) : Number(scaled.toPrecision(4))}${unit.suffix}`;
}

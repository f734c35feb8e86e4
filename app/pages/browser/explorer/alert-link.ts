import { serverUrl } from '../common/server.js';

/** The least round number above `peak`, so that the alert starts out quiet: 1,548 gives 1,600, and 87 gives 90. */
export function thresholdAbove(peak: number): number {
  if (peak === 0) return 1;
  const power = 10 ** Math.floor(Math.log10(Math.abs(peak)));
  const step = power / (Math.abs(peak) < 2 * power ? 10 : 2);
  // Both roundings undo binary fractions, by which 0.3 / 0.05 is just under 6.
  const stepsBelow = Math.floor(Number((peak / step).toPrecision(12)));
  return Number(((stepsBelow + 1) * step).toPrecision(12));
}

/** The tasks page, with a new alert on `target`. That page looks at the stored points of the span, too. */
export function alertUrl(target: string, peak: number | undefined, span?: { from: number; until: number }): string {
  const threshold = peak === undefined ? undefined : thresholdAbove(peak);
  return serverUrl('tasks/', { target, threshold, from: span?.from, until: span?.until }).href;
}

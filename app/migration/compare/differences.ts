import { groupBy } from '../../../src/base/collections.js';
import type { Seconds } from '../../../src/base/time.js';
import type { AnsweredSeries } from './servers.js';

/** How one series differs. At least one of the two lines is there. */
export type Difference = { readonly old?: AnsweredSeries; readonly ours?: AnsweredSeries } & (
  | { readonly kind: 'missing series' | 'extra series' | 'step' | 'alignment' }
  | {
      readonly kind: ValueKind;
      readonly count: number;
      readonly compared: number;
      readonly first: PointPair;
      readonly ratio: number;
    }
);

/** The pattern of the points that differ. A ratio is the old value divided by ours. */
export type ValueKind =
  | 'missing history'
  | 'missing recent'
  | 'missing points'
  | 'extra points'
  | 'constant ratio'
  | 'old higher'
  | 'old lower'
  | 'values';

export interface PointPair {
  readonly time: Seconds;
  readonly old: number;
  readonly ours: number;
}

/** The times between which two answers can be expected to agree. */
export interface SettledRange {
  /** Before this, a gap on one side is no difference: whisper's oldest slots are being overwritten. */
  readonly gapsFrom: Seconds;
  /** By series: before this, an import has left a coarser point in place of ours. */
  readonly seamEnds?: ReadonlyMap<string, Seconds>;
  /** A bucket that ends after this is unfinished. */
  readonly until: Seconds;
}

const RELATIVE_TOLERANCE = 1e-6;
/** A difference of two large numbers keeps their rounding errors, so near zero a share of the series' peak is allowed. */
const CANCELLATION_TOLERANCE = 1e-12;

const hasValue = (value: number): boolean => !Number.isNaN(value);

/** Pairs series by name, and those of one name by position. A series with no value counts as absent. */
export function findDifferences(
  old: readonly AnsweredSeries[],
  ours: readonly AnsweredSeries[],
  range: SettledRange,
): Difference[] {
  const unpaired = new Map(groupBy(ours, ({ name }) => name).map((lines) => [lines[0]!.name, lines]));
  const differences: Difference[] = [];
  for (const line of old) {
    const partner = unpaired.get(line.name)?.shift();
    const difference = partner && compareLines(line, partner, range);
    if (difference) differences.push(difference);
    if (!partner && hasSettledValue(line, range)) differences.push({ kind: 'missing series', old: line });
  }
  for (const line of [...unpaired.values()].flat()) {
    if (hasSettledValue(line, range)) differences.push({ kind: 'extra series', ours: line });
  }
  return differences;
}

export function hasSettledValue({ start, step = 0, values }: AnsweredSeries, { until }: SettledRange): boolean {
  return values.some((value, i) => hasValue(value) && start + (i + 1) * step <= until);
}

function compareLines(old: AnsweredSeries, ours: AnsweredSeries, range: SettledRange): Difference | undefined {
  if (!hasSettledValue(old, range) && !hasSettledValue(ours, range)) return undefined;
  const step = old.step ?? ours.step;
  // With one point each, that point is the unfinished bucket.
  if (step === undefined) return undefined;
  if (step !== (ours.step ?? step)) return { kind: 'step', old, ours };
  const shift = (old.start - ours.start) / step;
  if (!Number.isInteger(shift) && old.values.length > 0 && ours.values.length > 0)
    return { kind: 'alignment', old, ours };

  const peak = old.values.reduce((most, value) => (Number.isFinite(value) ? Math.max(most, Math.abs(value)) : most), 0);
  const differing: PointPair[] = [];
  const agreed = { count: 0, first: Infinity, last: -Infinity };
  const seamEnd = range.seamEnds?.get(old.name) ?? -Infinity;
  // Ours may start earlier, since whisper cuts a range at its longest retention.
  for (let i = 0; i < Math.max(old.values.length, ours.values.length - shift); i++) {
    const time = old.start + i * step;
    const [theirs, own] = [old.values[i] ?? NaN, ours.values[i + shift] ?? NaN];
    if (time + step > range.until) break;
    if (!hasValue(theirs) && !hasValue(own)) continue;
    if (hasValue(theirs) !== hasValue(own) && time < range.gapsFrom) continue;
    if (!hasValue(own) && time < seamEnd) continue;
    if (isClose(theirs, own, peak)) {
      agreed.count++;
      agreed.first = Math.min(agreed.first, time);
      agreed.last = time;
    } else differing.push({ time, old: theirs, ours: own });
  }
  if (differing.length === 0) return undefined;
  const unequal = differing.filter((pair) => hasValue(pair.old) && hasValue(pair.ours));
  const counts = { count: differing.length, compared: differing.length + agreed.count };
  const pattern = unequal.length > 0 ? valuePattern(unequal) : { kind: gapPattern(differing, agreed), ratio: NaN };
  return { old, ours, ...counts, ...pattern, first: unequal[0] ?? differing[0]! };
}

function isClose(a: number, b: number, peak: number): boolean {
  const distance = Math.abs(a - b);
  if (a === b || distance < Math.abs(a) * RELATIVE_TOLERANCE + peak * CANCELLATION_TOLERANCE) return true;
  // Several functions round to six places, and two equal results can fall on either side of a tie.
  return distance < 1.5e-6 && [a, b].every((value) => Number(value.toFixed(6)) === value);
}

function gapPattern(differing: readonly PointPair[], agreed: { first: Seconds; last: Seconds }): ValueKind {
  if (differing.some(({ ours }) => hasValue(ours))) return 'extra points';
  if (differing.at(-1)!.time < agreed.first) return 'missing history';
  return differing[0]!.time > agreed.last ? 'missing recent' : 'missing points';
}

function valuePattern(unequal: readonly PointPair[]): { kind: ValueKind; ratio: number } {
  const ratios = Float64Array.from(unequal, ({ old, ours }) => old / ours).sort();
  const ratio = ratios[ratios.length >> 1]!;
  const isTypical = (each: number): boolean => Math.abs(each / ratio - 1) < 1e-4;
  const count = ratio > 1 ? ratio : 1 / ratio;
  // A sum is a whole multiple of the average, but for buckets with gaps.
  const isWholeMultiple = count > 1.5 && Math.abs(count - Math.round(count)) < count * 1e-4;
  if (isWholeMultiple && ratios.filter(isTypical).length > ratios.length / 2) return { kind: 'constant ratio', ratio };
  if (unequal.every(({ old, ours }) => old > ours)) return { kind: 'old higher', ratio };
  return { kind: unequal.every(({ old, ours }) => old < ours) ? 'old lower' : 'values', ratio };
}

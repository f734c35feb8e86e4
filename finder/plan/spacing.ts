import { DAY, type Seconds } from '../../src/base/time.js';
import { greatestCommonDivisor } from '../../src/graphite/series/arithmetic.js';

/** How far apart the stored points of a series are. */
export interface Spacing {
  /** The sender's interval. For irregular points, a grid fine enough to keep most of them apart. */
  readonly interval: Seconds;
  /** Whether a point is due every `interval`, so that a longer distance means that points are missing. */
  readonly isRegular: boolean;
}

/** For a series with too few points to tell. */
export const UNKNOWN_SPACING: Spacing = { interval: 10, isRegular: false };

const FEWEST_DISTANCES = 3;
/** With gaps or much jitter, distances agree by chance more easily, so more of them must. */
const FEWEST_DISTANCES_WITH_GAPS = 8;
const LONGEST_JITTER: Seconds = 10;
/** As a share of a short interval. */
const MOST_JITTER = 0.45;
/** A point's rate depends on so many distances before it. */
export const STEADY_RUN = 3;
/** So many equal distances are a new interval, and not points that are missing by chance. */
const CHANGED_RUN = 5;
const ROUND_UNITS = [3600, 300, 60, 30, 10, 5, 1, 0.1, 0.01, 0.001];

/** Judges a sample of one series' times, in any order. */
export function detectSpacing(times: readonly Seconds[]): Spacing {
  const distances = distancesOf(times.toSorted((a, b) => a - b));
  const interval = steadyInterval(distances) ?? intervalWithGaps(distances);
  if (interval) return { interval, isRegular: true };
  if (distances.length === 0) return UNKNOWN_SPACING;
  // A sender that skips idle intervals, as statsd can, still writes on its grid.
  const grid = distances.reduce((common, distance) => greatestCommonDivisor(common, Math.round(distance)), 60);
  const usual = Math.max(1, Math.floor(median(distances)));
  return { interval: Math.max(grid, Math.min(UNKNOWN_SPACING.interval, usual)), isRegular: false };
}

/**
 * The time that a counter's change between two neighbouring points counts for. Jitter is taken out, as whisper's grid
 * would. `NaN` if points are missing between them: Graphite has no rate after a gap.
 */
export function elapsedBetween(earlier: Seconds, later: Seconds, spacing: Spacing): Seconds {
  const distance = later - earlier;
  if (distance > longestDistance(spacing)) return NaN;
  const { interval, isRegular } = spacing;
  const shortestJittered = Math.min(0.6 * interval, interval - jitterAllowed(interval, MOST_JITTER));
  return isRegular && distance >= shortestJittered ? interval : distance;
}

/** The same for the point at `i`, but a sender that has just changed its interval counts by the new one. */
export function elapsedAt(times: readonly Seconds[], i: number, spacing: Spacing): Seconds {
  const elapsed = elapsedBetween(times[i - 1]!, times[i]!, spacing);
  if (!(elapsed > 0) || i < STEADY_RUN) return elapsed;
  const distance = times[i]! - times[i - 1]!;
  // Jitter does not add up: over a run it is still that of the first point and the last.
  const drift = Math.abs(times[i]! - times[i - STEADY_RUN]! - STEADY_RUN * spacing.interval);
  if (drift <= 2 * jitterAllowed(spacing.interval, MOST_JITTER)) return elapsed;
  const run = distancesOf(times.slice(i - STEADY_RUN, i + 1));
  return areAlike(run) && Math.max(...run) <= longestDistance(spacing) ? distance : elapsed;
}

/** Whether the newest of some ordered times keep to another interval than this one. */
export function endsAtOtherInterval(times: readonly Seconds[], interval: Seconds): boolean {
  const run = distancesOf(times.slice(-CHANGED_RUN - 1));
  return run.length === CHANGED_RUN && areAlike(run) && Math.abs(run[0]! - interval) > 0.3 * interval;
}

/** Whether ordered times keep to one interval and then to a nearby one, which `detectSpacing` would take for jitter. */
export function changesInterval(times: readonly Seconds[]): boolean {
  const distances = distancesOf(times);
  const runs = [leadingRun(distances), leadingRun(distances.toReversed())];
  // The distance across the change can be of any length.
  if (Math.min(...runs) < 2 || Math.max(...runs) < CHANGED_RUN || runs[0]! + runs[1]! < distances.length - 1) {
    return false;
  }
  const ends = [distances[0]!, distances.at(-1)!];
  return !areAlike(ends) && Math.max(...ends) < 2 * Math.min(...ends);
}

/** How many distances are like the first, in a row. */
function leadingRun(distances: readonly Seconds[]): number {
  const end = distances.findIndex((distance) => !areAlike([distances[0]!, distance]));
  return end < 0 ? distances.length : end;
}

function distancesOf(times: readonly Seconds[]): Seconds[] {
  return times.slice(1).map((time, i) => time - times[i]!);
}

function areAlike(distances: readonly Seconds[]): boolean {
  return Math.max(...distances) <= 1.1 * Math.min(...distances);
}

function jitterAllowed(interval: Seconds, share: number): Seconds {
  return Math.max(0.15 * interval, Math.min(share * interval, LONGEST_JITTER));
}

/** Two points further apart than this are not neighbours. */
export function longestDistance({ interval, isRegular }: Spacing): Seconds {
  return isRegular ? interval * 1.5 : DAY;
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!;
}

/** Nearly every distance is the same, but for jitter. */
function steadyInterval(distances: readonly Seconds[]): Seconds | undefined {
  if (distances.length < FEWEST_DISTANCES) return undefined;
  const jitter = distances.length >= FEWEST_DISTANCES_WITH_GAPS ? MOST_JITTER : 0;
  return fittedInterval(distances, median(distances), { jitter, single: 0.8, multiple: 0 });
}

/** Many points are missing, but those that are there keep to one grid. */
function intervalWithGaps(distances: readonly Seconds[]): Seconds | undefined {
  if (distances.length < FEWEST_DISTANCES_WITH_GAPS) return undefined;
  const short = distances.toSorted((a, b) => a - b)[distances.length >> 2]!;
  const guess = median(distances.filter((distance) => distance < 1.5 * short));
  return fittedInterval(distances, guess, { jitter: 0.25, single: 0.3, multiple: 0.9 });
}

interface Demands {
  /** The most jitter allowed, as a share of a short interval. */
  readonly jitter: number;
  /** The shares of the distances that must be one interval, and a whole number of them. */
  readonly single: number;
  readonly multiple: number;
}

function fittedInterval(distances: readonly Seconds[], guess: Seconds, demands: Demands): Seconds | undefined {
  const between = withoutExtraPoints(distances, guess);
  const neighbours = between.filter((distance) => Math.round(distance / guess) === 1);
  if (neighbours.length === 0) return undefined;
  const interval = roundestInterval(neighbours, between.length - neighbours.length);
  const tolerance = jitterAllowed(interval, demands.jitter);
  const multiples = distances.filter(
    (distance) => Math.abs(distance - Math.max(1, Math.round(distance / interval)) * interval) <= tolerance,
  );
  const singles = multiples.filter((distance) => Math.round(distance / interval) === 1);
  const fits =
    singles.length >= demands.single * distances.length && multiples.length >= demands.multiple * distances.length;
  return fits ? interval : undefined;
}

/** A point between two that are one interval apart, such as a correction, must not shorten the interval. */
function withoutExtraPoints(distances: readonly Seconds[], guess: Seconds): Seconds[] {
  const joined: Seconds[] = [];
  for (const distance of distances) {
    if (joined.length > 0 && joined.at(-1)! + distance <= 1.1 * guess) joined[joined.length - 1]! += distance;
    else joined.push(distance);
  }
  return joined;
}

/** Jitter cancels within an unbroken run of points, so each run leaves one jitter's error in the sum of distances. */
function roundestInterval(distances: readonly Seconds[], breaks: number): Seconds {
  const mean = distances.reduce((sum, distance) => sum + distance) / distances.length;
  const jitter = Math.max(...distances.map((distance) => Math.abs(distance - mean)));
  const error = Math.min(0.1 * mean, (2 * jitter * (breaks + 1)) / distances.length) + 1e-5;
  const nearest = (unit: number): Seconds => Number((Math.round(mean / unit) * unit).toFixed(3));
  const unit = ROUND_UNITS.find((each) => nearest(each) > 0 && Math.abs(nearest(each) - mean) <= error);
  // Steps are whole seconds.
  return mean >= 1 ? nearest(Math.max(1, unit ?? 1)) : Math.max(0.001, nearest(unit ?? 0.001));
}

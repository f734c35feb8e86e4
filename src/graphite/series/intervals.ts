import { floats } from '../../base/floats.js';
import { DAY, HOUR, type Seconds } from '../../base/time.js';
import type { Span } from './grid.js';

// How long a stored point holds. Renders and rollups both go by this one rule, which looks only at nearby points.

/** For a point with no run near it. It is statsd's usual flush. */
export const IRREGULAR_HOLD: Seconds = 10;
/** A longer distance than this many intervals is a gap. */
export const GAP_INTERVALS = 1.5;
/** A run bears on the points within this time of it, or within `NEAR_POINTS`. */
export const NEAR_TIME: Seconds = HOUR;
const NEAR_POINTS = 10;
/** A run's interval is judged on so many of its distances. */
const WINDOW = 12;
/** So many equal distances are judged by themselves, so that a change from 10 s to 12 s is not taken for jitter. */
const EVEN_RUN = 5;
const MOST_BEATS_MISSED = 2;
/** With so many points on either side of a span, a steady sender's points in it are decided. */
export const STEADY_CONTEXT = WINDOW + 6;
/** With so many beyond `NEAR_TIME` on either side, any points are. */
export const FULL_CONTEXT = 2 * (WINDOW + NEAR_POINTS);
/** Points are not looked for further away than this. */
export const LONGEST_CONTEXT: Seconds = 32 * DAY;

const ROUND_UNITS = [DAY, HOUR, 300, 60, 30, 15, 10, 5, 1, 0.1, 0.01, 0.001];

/** What the rule says of each of one series' points. */
export interface Timing {
  /** The time that the point stands for. */
  readonly holds: Float64Array;
  /** The time since the point before, with jitter taken out. It is `NaN` after a gap, where Graphite has no rate. */
  readonly elapsed: Float64Array;
  /** 1 where no run is near. A rate then spans the distance to the next point, however long that is. */
  readonly isIrregular: Uint8Array;
}

/** Neighbouring distances that agree, from the point `first` to the point `last`. */
interface SteadyRun {
  readonly first: number;
  last: number;
}

function agreeingRuns(times: ArrayLike<Seconds>): SteadyRun[] {
  const runs: SteadyRun[] = [];
  let open: SteadyRun | undefined;
  for (let i = 3; i < times.length; i++) {
    const a = times[i - 2]! - times[i - 3]!;
    const b = times[i - 1]! - times[i - 2]!;
    const c = times[i]! - times[i - 1]!;
    const shortest = Math.min(a, b, c);
    if (!(shortest > 0 && Math.max(a, b, c) <= 1.25 * shortest)) continue;
    if (open && open.last > i - 3) open.last = i;
    else runs.push((open = { first: i - 3, last: i }));
  }
  return runs;
}

/**
 * Among irregular points, three distances often agree by chance. Were that a run, the longer distances near it would be
 * gaps, and a counter would lose their gain. So a short run counts only if its neighbours keep to its beat.
 */
function runsOf(times: ArrayLike<Seconds>): SteadyRun[] {
  const runs = agreeingRuns(times);
  const isInRun = new Uint8Array(times.length);
  const isCertain = (run: SteadyRun): boolean => run.last - run.first >= WINDOW || evenPartsOf(times, run).length > 0;
  for (const { first, last } of runs.filter(isCertain)) isInRun.fill(1, first, last);
  return runs.filter((run) => {
    const { first, last } = run;
    if (isInRun[first]) return true;
    const mean = (times[last]! - times[first]!) / (last - first);
    const [from, to] = [Math.max(0, first - NEAR_POINTS), Math.min(times.length - 1, last + NEAR_POINTS)];
    let offBeat = 0;
    for (let i = from; i < to; i++) {
      const beats = (times[i + 1]! - times[i]!) / mean;
      const error = Math.abs(beats - Math.max(1, Math.round(beats)));
      if (!isInRun[i] && error > Math.min(0.25, jitterOf(mean) / mean)) offBeat++;
    }
    // Equal distances are seldom chance, so it takes more to doubt them.
    if (evenPartsOf(times, run, 3, 1000).length > 0) return offBeat < NEAR_POINTS;
    return offBeat < Math.max(3, (to - from - (last - first)) / 4);
  });
}

/** The stretches of a run in which each distance equals the one before, to within one part in `precision`. */
function evenPartsOf(times: ArrayLike<Seconds>, run: SteadyRun, shortest = EVEN_RUN, precision = 50): SteadyRun[] {
  const parts: SteadyRun[] = [];
  const isAlike = (i: number): boolean =>
    Math.abs(times[i + 1]! - 2 * times[i]! + times[i - 1]!) <= (times[i]! - times[i - 1]!) / precision;
  for (let first = run.first, last; first < run.last; first = last) {
    last = first + 1;
    while (last < run.last && isAlike(last)) last++;
    if (last - first >= shortest) parts.push({ first, last });
  }
  return parts;
}

/** How far a sender's point can be off its beat. */
function jitterOf(interval: Seconds): Seconds {
  return Math.min(0.45 * interval, Math.max(12, 0.15 * interval));
}

/** The roundest interval of which so many can take this long. Jitter does not add up: only the two ends have any. */
export function roundInterval(length: Seconds, distances: number, jitter = jitterOf(length / distances)): Seconds {
  const mean = length / distances;
  const error = jitter / distances;
  const nearest = (unit: Seconds): Seconds => Math.round(Math.max(1, Math.round(mean / unit)) * unit * 1000) / 1000;
  const unit = ROUND_UNITS.find((each) => Math.abs(nearest(each) - mean) <= error) ?? 0.001;
  return nearest(unit);
}

/** Jitter and missing points cut runs short. So a short run is judged with the points beside it that keep to its beat. */
function intervalOfShortRun(times: ArrayLike<Seconds>, run: SteadyRun): Seconds {
  let { first, last } = run;
  let beats = last - first;
  const beatsIn = (distance: Seconds): number => {
    const mean = (times[last]! - times[first]!) / beats;
    const count = Math.round(distance / mean);
    return count <= MOST_BEATS_MISSED + 1 && Math.abs(distance - count * mean) <= jitterOf(mean) ? count : 0;
  };
  for (let count; beats < WINDOW && first > 0 && (count = beatsIn(times[first]! - times[first - 1]!)); first--)
    beats += count;
  for (
    let count;
    beats < WINDOW && last + 1 < times.length && (count = beatsIn(times[last + 1]! - times[last]!));
    last++
  )
    beats += count;
  return roundInterval(times[last]! - times[first]!, beats);
}

/** For each point, the interval of the run that its distance to the next point is in, or `NaN`. */
function runIntervals(times: ArrayLike<Seconds>, runs: readonly SteadyRun[]): Float64Array {
  const intervals = new Float64Array(times.length).fill(NaN);
  const judge = ({ first, last }: SteadyRun, isEven: boolean): void => {
    const distances = Math.min(WINDOW, last - first);
    let known = NaN;
    let interval = NaN;
    for (let i = first; i < last; i++) {
      // The window looks back where it can, so that a steady sender's later points change nothing.
      const from = Math.max(first, i + 1 - WINDOW);
      const length = times[from + distances]! - times[from]!;
      // A whole window of equal distances has little jitter to take out: 61 s is then the interval.
      const jitter = isEven && distances === WINDOW ? length / WINDOW / 10 : undefined;
      if (length !== known) interval = roundInterval((known = length), distances, jitter);
      intervals[i] = interval;
    }
  };
  for (const run of runs) {
    const parts = evenPartsOf(times, run);
    const isEven = parts[0]?.first === run.first && parts[0].last === run.last;
    if (run.last - run.first < WINDOW) intervals.fill(intervalOfShortRun(times, run), run.first, run.last);
    else if (!isEven) judge(run, false);
    for (const part of parts) judge(part, true);
  }
  return intervals;
}

/** For each point, its run's interval, or the shorter one of the runs near it, or `NaN`. */
function pointIntervals(times: ArrayLike<Seconds>, runs: readonly SteadyRun[], ofRuns: Float64Array): Float64Array {
  const intervals = ofRuns.slice();
  const ifNear = (i: number, end: number, interval: Seconds): Seconds =>
    Math.abs(i - end) <= NEAR_POINTS || Math.abs(times[i]! - times[end]!) <= NEAR_TIME ? interval : Infinity;
  for (let n = 0; n <= runs.length; n++) {
    const before = runs[n - 1];
    const after = runs[n];
    for (let i = before?.last ?? 0; i < (after?.first ?? times.length); i++) {
      const earlier = before ? ifNear(i, before.last, ofRuns[before.last - 1]!) : Infinity;
      const later = after && i !== before?.last ? ifNear(i, after.first, ofRuns[after.first]!) : Infinity;
      if (Math.min(earlier, later) < Infinity) intervals[i] = Math.min(earlier, later);
    }
  }
  return intervals;
}

/** Most senders keep exactly to a whole interval. The rule then has one run, and gives that interval to every point. */
function steadyInterval(times: ArrayLike<Seconds>): Seconds | undefined {
  const distance = times[1]! - times[0]!;
  if (times.length <= WINDOW || !Number.isInteger(distance) || distance <= 0) return undefined;
  for (let i = 2; i < times.length; i++) if (times[i]! - times[i - 1]! !== distance) return undefined;
  return roundInterval(WINDOW * distance, WINDOW, distance / 10) === distance ? distance : undefined;
}

/** Judges one series' times, oldest first. `configured` is the path's entry in `intervals`. */
export function timingOf(times: ArrayLike<Seconds>, configured?: Seconds): Timing {
  const { length } = times;
  const steady = steadyInterval(times);
  if (steady !== undefined && (configured ?? steady) === steady) {
    const elapsed = floats(length).fill(steady);
    elapsed[0] = NaN;
    return { holds: floats(length).fill(steady), elapsed, isIrregular: new Uint8Array(length) };
  }
  const runs = runsOf(times);
  const ofRuns = runIntervals(times, runs);
  const holds = configured ? new Float64Array(length).fill(configured) : pointIntervals(times, runs, ofRuns);
  const elapsed = new Float64Array(length + 1).fill(NaN);
  const isIrregular = new Uint8Array(length);
  for (let i = 0; i < length; i++) {
    const interval = holds[i]!;
    const distance = i + 1 < length ? times[i + 1]! - times[i]! : Infinity;
    if (Number.isNaN(interval)) {
      holds[i] = IRREGULAR_HOLD;
      elapsed[i + 1] = distance;
      isIrregular[i] = 1;
    } else if (distance <= GAP_INTERVALS * interval) {
      const time = ofRuns[i] || (Math.abs(distance - interval) <= jitterOf(interval) ? interval : distance);
      elapsed[i + 1] = time;
      if (configured && time < configured) holds[i] = time;
    }
  }
  return { holds, elapsed: elapsed.subarray(0, length), isIrregular };
}

/** The interval that most of a sample's runs keep to, and the newest of equals. Undefined if they could be chance. */
export function usualInterval(times: ArrayLike<Seconds>): Seconds | undefined {
  const votes = new Map<Seconds, number>();
  let usual: Seconds | undefined;
  for (const exact of runIntervals(times, runsOf(times))) {
    if (Number.isNaN(exact)) continue;
    // Steps are whole seconds.
    const interval = exact >= 1 ? Math.round(exact) : exact;
    votes.set(interval, (votes.get(interval) ?? 0) + 1);
    if (usual === undefined || votes.get(interval)! >= votes.get(usual)!) usual = interval;
  }
  return 3 * (votes.get(usual!) ?? 0) >= times.length - 1 ? usual : undefined;
}

/** The index of the first of some ordered times that is not before `time`. */
export function indexAt(times: ArrayLike<Seconds>, time: Seconds): number {
  let low = 0;
  for (let high = times.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (times[middle]! < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export type TimeSide = 'before' | 'after';

/** Whether points further out on one side could change the timing of those that lead into a span, or lie in it. */
export function lacksContext(all: readonly Seconds[] | Float64Array, { start, end }: Span, side: TimeSide): boolean {
  const outermost = indexAt(all, side === 'before' ? start : end) - 1;
  const from = side === 'before' ? 0 : Math.max(0, outermost - FULL_CONTEXT);
  const times = all.slice(from, side === 'before' ? outermost + FULL_CONTEXT : undefined);
  const point = outermost - from;
  const isDecisive = ({ first, last }: SteadyRun): boolean => {
    const isLong = last - first >= WINDOW;
    if (side === 'after') return last >= point && (isLong ? point : last) + WINDOW + 1 < times.length;
    return isLong ? Math.max(first, WINDOW + 1) <= Math.min(last - 1, point) : first > WINDOW && first <= point;
  };
  // More of the same round distance would change nothing.
  const isRound = ({ first, last }: SteadyRun): boolean => {
    const distance = times[first + 1]! - times[first]!;
    return (
      (last - first >= WINDOW || last - first === times.length - 1) &&
      times[last]! - times[first]! === (last - first) * distance &&
      first <= point &&
      point <= last - Number(side === 'before') &&
      roundInterval(EVEN_RUN * distance, EVEN_RUN) === distance
    );
  };
  return !runsOf(times).some((run) => isDecisive(run) || evenPartsOf(times, run).some(isRound));
}

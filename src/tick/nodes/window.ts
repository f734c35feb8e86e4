import { Batch, type Point } from '../data/messages.js';
import { append, dropOldest, lengthOf, newPointBuffer, type PointBuffer, toPoints } from '../data/point-buffer.js';
import type { SeriesIdentity } from '../data/series.js';
import { MINUTE, type Nanos, truncate } from '../data/time.js';
import { type Behaviour, defineNode, type NodeContext, perGroup } from '../engine/definition.js';
import { overflow } from '../engine/running-node.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';

interface Window {
  readonly series: SeriesIdentity;
  readonly points: PointBuffer;
}

interface TimeWindow extends Window {
  end: Nanos;
  /** The end of the last batch. */
  closedAt?: Nanos;
  isClosedByBarrier?: boolean;
  /** When, on the task's clock, a point from the future set its end. */
  aheadSince?: Nanos | undefined;
}

/** A point that is further ahead of the clock, and is followed by none like it for as long, had a wrong time. */
const MOST_AHEAD = MINUTE;

function add({ points }: Window, point: Point, node: NodeContext): void {
  append(points, point);
  if (node.hold(1)) return;
  drop(points, 1, node);
  node.fail(overflow(node, 'the oldest are dropped'));
}

function drop(points: PointBuffer, count: number, node: NodeContext): void {
  dropOldest(points, count);
  node.hold(-count);
}

/** Points stay in the order in which they came, so only those at the front are dropped. */
function dropBefore({ points }: Window, oldest: Nanos, node: NodeContext): void {
  let first = points.start;
  while (first < points.end && points.times[first]! < oldest) first++;
  drop(points, first - points.start, node);
}

function emitWindow(batch: Batch, node: NodeContext): void {
  const wasMixed = node.isMixed;
  node.isMixed ||= batch.points.some(({ series }) => series !== batch.points[0]!.series);
  node.emit(batch);
  node.isMixed = wasMixed;
}

function byTime(period: Nanos, every: Nanos, align: boolean, fillPeriod: boolean, node: NodeContext): Behaviour {
  const isPerPoint = every === 0n;
  const unit = align ? every : 0n;
  const firstEnd = (time: Nanos): Nanos =>
    fillPeriod ? truncate(time + period + unit, unit) : truncate(time + every, unit);
  const aheadSince = (time: Nanos): Nanos | undefined => (time > node.now() + MOST_AHEAD ? node.now() : undefined);
  const close = (window: TimeWindow, now: Nanos, isBarrier = false): void => {
    if (now < window.end) return;
    const end = isPerPoint ? now : window.end;
    dropBefore(window, isPerPoint ? end - period + 1n : end - period, node);
    const batch = new Batch(window.series, toPoints(window.points), end);
    window.closedAt = end;
    window.isClosedByBarrier = isBarrier;
    window.aheadSince = aheadSince(now);
    window.end = truncate(now + every, unit);
    dropBefore(window, window.end - period, node);
    emitWindow(batch, node);
  };
  const returnFromFuture = (window: TimeWindow, { time }: Point): void => {
    const present = node.now() + MOST_AHEAD;
    if (node.now() - window.aheadSince! <= every + MOST_AHEAD || time > present || window.end - every <= present)
      return;
    const kept = toPoints(window.points).filter((point) => point.time <= present);
    drop(window.points, lengthOf(window.points), node);
    for (const point of kept) add(window, point, node);
    window.closedAt = window.end = truncate(time, unit);
    window.aheadSince = undefined;
    node.fail('a point from the future held up its window, and was dropped');
  };
  return perGroup(
    (first): TimeWindow => ({
      series: first.series.groupSeries,
      points: newPointBuffer(),
      end: firstEnd(first.time),
      aheadSince: aheadSince(first.time),
    }),
    {
      onMessage(point, window) {
        if (window.aheadSince !== undefined) returnFromFuture(window, point as Point);
        if (node.isLate() && window.isClosedByBarrier && point.time < window.end - every) {
          // The barrier took the group for idle, and it was only late.
          window.end = truncate(point.time + every, unit);
          window.closedAt = point.time;
          window.isClosedByBarrier = false;
        } else if (node.isLate() && point.time < (window.closedAt ?? point.time)) {
          node.fail('a late point missed a window that the points of another series had closed');
          if (point.time < window.end - period) return;
        }
        if (!isPerPoint) close(window, point.time);
        add(window, point as Point, node);
        if (isPerPoint) close(window, point.time);
      },
      outlivesEdit: (window, { isFiring }) => isFiring && 'end' in window,
      onBarrier: ({ time }, window) => close(window, time, true),
      onForget: ({ points }) => node.hold(-lengthOf(points)),
    },
  );
}

function byCount(period: number, every: number, fillPeriod: boolean, node: NodeContext): Behaviour {
  return perGroup(
    (first) => ({ series: first.series.groupSeries, points: newPointBuffer(), due: fillPeriod ? period : every }),
    {
      onMessage(point, window) {
        if (lengthOf(window.points) >= period) drop(window.points, 1, node);
        add(window, point as Point, node);
        if (--window.due > 0) return;
        window.due = every;
        emitWindow(new Batch(window.series, toPoints(window.points), point.time), node);
      },
      outlivesEdit: (window, { isFiring }) => isFiring && 'due' in window && lengthOf(window.points) <= period,
      onForget: ({ points }) => node.hold(-lengthOf(points)),
    },
  );
}

export const window = defineNode({
  name: 'window',
  doc: "Gathers each group's points into batches of `[end - period, end)`, stamped `end`. A window closes when a later point of its group, or a barrier, arrives.",
  example: "stream|from().measurement('cpu')|window().period(5m).every(1m).align()",
  wants: 'stream',
  provides: 'batch',
  args: {},
  properties: {
    period: p.value(t.duration, 0n, 'How much time a window covers.'),
    every: p.value(t.duration, 0n, 'How often to emit one; by default at every point.'),
    align: p.flag('Ends windows at whole multiples of `every`.'),
    fillPeriod: p.flag('Emits nothing until a whole period has passed.'),
    periodCount: p.value(t.int, 0, 'How many points a window covers, instead of `period`.'),
    everyCount: p.value(t.int, 0, 'After how many points to emit one.'),
  },
  check({ period, every, periodCount, everyCount, align }, checker) {
    if (periodCount !== 0 && period !== 0n)
      checker.error('takes .period() or .periodCount(), but not both', 'periodCount');
    if (periodCount !== 0 && align) checker.error('can align only a window of time', 'align');
    if (periodCount !== 0 && everyCount <= 0) checker.error('needs .everyCount(), above zero', 'periodCount');
    if (period <= 0n && periodCount <= 0) checker.block('needs .period() or .periodCount(), above zero');
    if (every < 0n) checker.block('.every() cannot be negative', 'every');
  },
  interval: ({ every, period, fillPeriod }) => (fillPeriod && period > every ? period : every),
  create: ({ period, every, align, fillPeriod, periodCount, everyCount }, node) =>
    period > 0n ? byTime(period, every, align, fillPeriod, node) : byCount(periodCount, everyCount, fillPeriod, node),
});

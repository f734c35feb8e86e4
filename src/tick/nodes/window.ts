import { Batch, type Point } from '../data/messages.js';
import type { Series } from '../data/series.js';
import { type Nanos, truncate } from '../data/time.js';
import { type Behaviour, defineNode, type NodeContext, perGroup } from '../engine/definition.js';
import { overflow } from '../engine/running-node.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';

interface Window {
  readonly series: Series;
  points: Point[];
}

function add(window: Window, point: Point, node: NodeContext): void {
  window.points.push(point);
  if (node.hold(1)) return;
  window.points.shift();
  node.hold(-1);
  node.fail(overflow(node, 'the oldest are dropped'));
}

/** Points stay in the order in which they came, so only those at the front are dropped. */
function dropBefore(window: Window, oldest: Nanos, node: NodeContext): void {
  const first = window.points.findIndex(({ time }) => time >= oldest);
  const dropped = first < 0 ? window.points.length : first;
  if (dropped > 0) window.points = window.points.slice(dropped);
  node.hold(-dropped);
}

function byTime(period: Nanos, every: Nanos, align: boolean, fillPeriod: boolean, node: NodeContext): Behaviour {
  const step = align ? every : 0n;
  const firstEnd = (time: Nanos): Nanos =>
    fillPeriod ? truncate(time + period + step, step) : truncate(time + every, step);
  const close = (window: Window & { end: Nanos }, now: Nanos): void => {
    if (now < window.end) return;
    const end = every === 0n ? now : window.end;
    dropBefore(window, every === 0n ? end - period + 1n : end - period, node);
    const batch = new Batch(window.series, window.points.slice(), end);
    window.end = truncate(now + every, step);
    dropBefore(window, window.end - period, node);
    node.emit(batch);
  };
  return perGroup((first) => ({ series: first.series.groupSeries, points: [] as Point[], end: firstEnd(first.time) }), {
    onMessage(point, window) {
      if (every !== 0n) close(window, point.time);
      add(window, point as Point, node);
      if (every === 0n) close(window, point.time);
    },
    onBarrier: ({ time }, window) => close(window, time),
    onForget: ({ points }) => node.hold(-points.length),
  });
}

function byCount(period: number, every: number, fillPeriod: boolean, node: NodeContext): Behaviour {
  return perGroup(
    (first) => ({ series: first.series.groupSeries, points: [] as Point[], due: fillPeriod ? period : every }),
    {
      onMessage(point, window) {
        if (window.points.length >= period && window.points.shift()) node.hold(-1);
        add(window, point as Point, node);
        if (--window.due > 0) return;
        window.due = every;
        node.emit(new Batch(window.series, window.points.slice(), point.time));
      },
      onForget: ({ points }) => node.hold(-points.length),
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
  create: ({ period, every, align, fillPeriod, periodCount, everyCount }, node) =>
    period > 0n ? byTime(period, every, align, fillPeriod, node) : byCount(periodCount, everyCount, fillPeriod, node),
});

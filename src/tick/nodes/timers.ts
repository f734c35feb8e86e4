import { Batch, Point, pointsOf } from '../data/messages.js';
import { emptyRecord, singleField } from '../data/records.js';
import { Series } from '../data/series.js';
import { type Nanos, SECOND, truncate } from '../data/time.js';
import { defineNode, perGroup } from '../engine/definition.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { SHORTEST_INTERVAL } from '../queries/schedule.js';

const NO_GROUP = new Series('stats', emptyRecord());

export const stats = defineNode({
  name: 'stats',
  doc: "On the task's clock, gives for each group how many points its parent has emitted so far: measurement `stats`, field `emitted`. Until there is a group, it gives a zero with no tags.",
  example: "stream|from().measurement('cpu')|stats(1m).align()",
  provides: 'stream',
  args: { interval: t.duration },
  properties: { align: p.flag('Reports at whole multiples of the interval.') },
  check({ interval }, checker) {
    if (interval < SHORTEST_INTERVAL) checker.block('needs an interval of at least 10ms');
  },
  interval: ({ interval }) => interval,
  create({ interval, align }, node) {
    const step = align ? interval : 0n;
    const isFiring = (group: string): boolean => node.firingSince(group) !== undefined;
    const state = node.state({ due: truncate(node.now() + interval, step), total: 0, reportedNoGroup: isFiring('') });
    const report = (series: Series, count: number, time: Nanos): void =>
      node.emit(new Point(series, singleField('emitted', BigInt(count)), time));
    return perGroup(
      (first) => ({
        series: first.series.groupSeries.withName('stats'),
        group: first.series.group,
        count: 0,
        cause: node.cause,
      }),
      {
        onMessage(message, group) {
          const { length } = pointsOf(message);
          group.count += length;
          state.total += length;
        },
        holdsBarriers: true,
        isWatched: ({ group }) => isFiring(group),
        // Otherwise a deadman would never miss a host that died just before the edit.
        outlivesEdit: (_, group) => group.isFiring || group.hasSameSource,
        timer: () => state.due,
        onTimer(now, groups) {
          state.due = now + interval;
          const all = [...groups];
          // One last report for "no group" lets a deadman that fired before the first point recover.
          if (all.length === 0 || (state.reportedNoGroup && all.every(({ group }) => group)))
            report(NO_GROUP, state.total, now);
          state.reportedNoGroup = all.length === 0;
          for (const { series, count, cause } of all) {
            node.cause = cause;
            report(series, count, now);
          }
        },
        onClockJump(now) {
          state.due = truncate(now + interval + step, step);
        },
      },
    );
  },
});

interface Watched {
  readonly series: Series;
  /** On the task's clock. */
  due: Nanos;
  /** The time of the last point or barrier. */
  last: Nanos;
  /** Points before the last barrier are dropped. */
  closedUntil: Nanos | undefined;
}

export const barrier = defineNode({
  name: 'barrier',
  doc: "Tells the nodes after it that a group's time has moved on without points, so that windows close and joins stop waiting. Points older than a barrier are dropped.",
  example:
    "stream|from().measurement('cpu').groupBy('host')|barrier().idle(2m).delete(TRUE)|window().period(1m).every(1m)",
  args: {},
  properties: {
    idle: p.value(
      t.duration,
      0n,
      "Sends one when a group has had no point for this long, stamped with its last point's time plus this.",
    ),
    period: p.value(t.duration, 0n, "Sends one this often, stamped with the task's clock."),
    delete: p.value(t.bool, false, 'The nodes after it then forget the group.'),
  },
  check({ idle, period }, checker) {
    if (idle !== 0n && period !== 0n) checker.error('takes .idle() or .period(), but not both', 'period');
    if (idle + period <= 0n) checker.error('needs .idle() or .period(), above zero');
    if (idle + period < SHORTEST_INTERVAL) checker.block('needs a duration of at least 10ms');
  },
  create({ idle, period, delete: deletes }, node) {
    const wait = idle + period;
    // Groups that fall due close together are found in one pass over all of them.
    const grain = wait / 10n < SECOND ? wait / 10n : SECOND;
    const state = node.state<{ due?: Nanos }>({});
    const expect = (due: Nanos): void => {
      if (state.due === undefined || due < state.due) state.due = truncate(due + grain - 1n, grain);
    };
    return perGroup(
      (first): Watched => ({
        series: first.series.groupSeries,
        due: node.now() + wait,
        last: first.time,
        closedUntil: undefined,
      }),
      {
        onMessage(message, group) {
          const given = pointsOf(message);
          const points = given.filter(({ time }) => time >= (group.closedUntil ?? time));
          if (points.length < given.length) node.fail('the point is older than a barrier that was sent for its group');
          if (points.length > 0) group.last = points.at(-1)!.time;
          if (points.length > 0 && idle > 0n) group.due = node.now() + idle;
          expect(group.due);
          if (message instanceof Batch) node.emit(message.withPoints(points));
          else if (points.length > 0) node.emit(message);
        },
        timer: () => state.due,
        onTimer(now, groups) {
          state.due = undefined;
          for (const group of groups) {
            if (group.due <= now) {
              group.last = idle > 0n ? group.last + idle : now;
              group.closedUntil = group.last;
              group.due = now + wait;
              node.emitBarrier({ series: group.series, time: group.last, deletes });
              if (deletes) node.forget(group.series.group);
            }
            expect(group.due);
          }
        },
        onClockJump(now, groups) {
          state.due = now + wait;
          for (const group of groups) group.due = state.due;
        },
      },
    );
  },
});

import { Batch, Point, pointsOf } from '../data/messages.js';
import { emptyRecord, singleField } from '../data/records.js';
import { SeriesIdentity } from '../data/series.js';
import { type Nanos, SECOND, truncate } from '../data/time.js';
import { defineNode, perGroup } from '../engine/definition.js';
import { FLUSH_TIME, type Waiting } from '../engine/outages.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { SHORTEST_INTERVAL } from '../queries/schedule.js';

const NO_GROUP = new SeriesIdentity('stats', emptyRecord());

/** A group that several clusters feed is stood for by no one series. */
const causeAfter = (before: SeriesIdentity | undefined, now: SeriesIdentity | undefined): SeriesIdentity | undefined =>
  before?.dbrp.cluster === now?.dbrp.cluster ? before : undefined;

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
    const unit = align ? interval : 0n;
    const isFiring = (group: string): boolean => node.firingSince(group) !== undefined;
    const state = node.state({
      due: truncate(node.now() + interval, unit),
      total: 0,
      reportedNoGroup: isFiring(''),
      hasHadGroup: false,
    });
    let hasNewSource = false;
    const report = (series: SeriesIdentity, count: number, time: Nanos): void =>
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
          group.cause = causeAfter(group.cause, node.cause);
        },
        holdsBarriers: true,
        // Its counts do not depend on the points' times.
        onTimeRestart: () => undefined,
        isWatched: ({ group }) => isFiring(group),
        // Otherwise a deadman would never miss a host that died just before the edit.
        outlivesEdit({ cause }, { isFiring: fires, hasSameSource }) {
          hasNewSource = !hasSameSource;
          return fires || hasSameSource || cause !== undefined;
        },
        onEdited(groupsOf, groups) {
          for (const { group, cause } of [...groups]) {
            const reached = cause && !isFiring(group) ? groupsOf(cause, cause) : undefined;
            if (reached && (hasNewSource ? !reached.has(group) : reached.size === 0)) node.forget(group);
          }
        },
        timer: () => state.due,
        onTimer(now, groups) {
          state.due = now + interval;
          const all = [...groups];
          state.hasHadGroup ||= all.length > 0;
          // Where the last group has been cleared or forgotten, nothing is missing.
          if (all.length === 0 && state.hasHadGroup) return;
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
          state.due = truncate(now + interval + unit, unit);
        },
      },
    );
  },
});

/** Late points are found this long after they are stored, at the most. */
const LATE_POINTS_DELAY = 30n * SECOND;

interface Watched extends Waiting {
  readonly series: SeriesIdentity;
  /** On the task's clock. */
  due: Nanos;
  /** The time of the last point or barrier. */
  last: Nanos;
  /** Points before the last barrier are dropped. */
  closedUntil: Nanos | undefined;
  /** The time of the last point. A late one that is newer passes, though a barrier has gone before it. */
  newest?: Nanos;
  /** How far behind the clock its points come, if they are late. */
  lateness?: Nanos | undefined;
  cause?: SeriesIdentity | undefined;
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
    const send = (group: Watched, now: Nanos): void => {
      group.due = now + wait;
      const time = idle > 0n ? group.last + idle : now - (group.lateness ?? 0n);
      if (group.lateness !== undefined && time <= group.last) return;
      const cluster = group.cause?.dbrp.cluster;
      if (node.isWaiting(group, { length: FLUSH_TIME, cluster, countsOwnOutages: false })) return;
      group.last = group.closedUntil = time;
      node.emitBarrier({ series: group.series, time, deletes });
      if (deletes) node.forget(group.series.group);
    };
    return perGroup(
      (first): Watched => ({
        series: first.series.groupSeries,
        due: node.now() + wait,
        last: first.time,
        closedUntil: undefined,
        cause: node.cause,
      }),
      {
        onMessage(message, group) {
          const given = pointsOf(message);
          if (node.isLate() && message.time > (group.newest ?? message.time)) group.closedUntil = undefined;
          const points = given.filter(({ time }) => time >= (group.closedUntil ?? time));
          if (points.length < given.length) node.fail('the point is older than a barrier that was sent for its group');
          if (points.length > 0) {
            group.last = group.newest = points.at(-1)!.time;
            group.lateness = node.isLate() ? node.now() - group.last + LATE_POINTS_DELAY : undefined;
            group.cause = causeAfter(group.cause, node.cause);
            group.waitsUntil = undefined;
            if (idle > 0n) group.due = node.now() + idle + (node.isLate() ? LATE_POINTS_DELAY : 0n);
          }
          expect(group.due);
          if (message instanceof Batch) node.emit(message.withPoints(points));
          else if (points.length > 0) node.emit(message);
        },
        timer: () => state.due,
        onTimer(now, groups) {
          state.due = undefined;
          for (const group of groups) {
            if (group.due <= now) send(group, now);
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

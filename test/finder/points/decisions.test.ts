import { describe, expect, it } from 'vitest';
import { Cursors } from '../../../finder/points/cursors.js';
import { planLateReads } from '../../../finder/points/late-series.js';
import { MissedPoints } from '../../../finder/points/missed-points.js';
import { SilentSeries } from '../../../finder/points/silent-series.js';
import { SteppedSeries } from '../../../finder/points/stepped-series.js';
import { fromSeconds as at } from '../../../src/tick/data/time.js';

const storedOf = (id, shortestDistance = undefined) => ({ id, series: { name: 'm' }, shortestDistance });
const pointsOf = (values) => Object.entries(values).map(([time, v]) => ({ time: at(Number(time)), fields: { v } }));
const input = { source: { cluster: '' }, selection: { db: 'db', rp: 'autogen', measurement: 'm' } };

describe('cursors', () => {
  it('begin a new series 15 minutes and one look before the clock, but never before the floor', () => {
    expect(new Cursors().startOfUnseenSeries('', at(10_000))).toBe(at(9080) - 1n);
    expect(new Cursors(at(9500)).startOfUnseenSeries('', at(10_000))).toBe(at(9500) - 1n);
  });

  it('go back for a cluster that was not read, also once they have been saved', () => {
    const cursors = new Cursors();
    cursors.unreadSince.set('west', at(5000));
    cursors.set(2 ** 53 - 1, at(1_700_000_000) + 1n);
    const read = Cursors.parse(cursors.save());
    expect([read.startOfUnseenSeries('west', at(10_000)), read.get(2 ** 53 - 1)]).toEqual([
      at(4080) - 1n,
      at(1_700_000_000) + 1n,
    ]);
  });

  it('undo only what was read far ahead during a leap of the clock', () => {
    const cursors = new Cursors();
    cursors.noteLeap({ from: at(1000), until: at(4600) });
    cursors.set(1, at(4000));
    cursors.set(2, at(1130));
    cursors.rewind(at(1090), at(1100));
    expect([cursors.get(1), cursors.get(2)]).toEqual([at(1100), at(1130)]);
  });
});

describe('late reads', () => {
  const late = (count, from) => Array.from({ length: count }, (_, id) => ({ input, stored: storedOf(id), from }));
  const plan = (series) => planLateReads(series, at(100_000)).map(({ from, among }) => [from, among?.length]);

  it('keep a series that was away for a day apart from those that are seconds late', () => {
    expect(plan([...late(2, at(99_990)), ...late(1, at(99_980)), ...late(1, at(10_000))])).toEqual([
      [at(99_980), 3],
      [at(10_000), 1],
    ]);
  });

  it('name up to 2,000 series, 500 at a time, and beyond that read the measurement', () => {
    expect(plan(late(2000, 0n))).toEqual(Array(4).fill([0n, 500]));
    expect(plan(late(2001, 0n))).toEqual([[0n, undefined]]);
  });
});

it('a point is missed once it was counted before a look that did not find it, and is counted once', async () => {
  const missed = new MissedPoints();
  const counted = { ...input, source: { cluster: '', count: async () => new Map([['m\nv', 5]]) } };
  const recount = (elapsed) =>
    missed.recount(
      (_, read) => read(),
      0n,
      () => elapsed,
    );
  missed.record(counted, [{ stored: storedOf(1), points: pointsOf({ 10: 1, 20: 1 }) }], { from: 0n, until: at(60) });
  await recount(100);
  expect(missed.settle(counted, 99)).toBe(0);
  missed.record(counted, [{ stored: storedOf(2), points: pointsOf({ 30: 1 }) }]);
  expect(missed.settle(counted, 100)).toBe(2);
  await recount(200);
  expect(missed.settle(counted, 200)).toBe(0);
});

describe('silent series', () => {
  const nextId = (silent, elapsed) => silent.next(elapsed, () => true)?.stored.id;

  it('are due after two of their intervals, and the one that fell silent last comes first', () => {
    const silent = new SilentSeries();
    silent.heard(input, { stored: storedOf(1, at(10)), time: at(100) }, 0);
    silent.heard(input, { stored: storedOf(2, at(60)), time: at(101) }, 0);
    expect([19_999, 20_000, 120_000].map((elapsed) => nextId(silent, elapsed))).toEqual([undefined, 1, 2]);
  });

  it('have changed only if two checks differ with no new point between, and are checked ever less often', () => {
    const silent = new SilentSeries();
    silent.heard(input, { stored: storedOf(1), time: 0n }, 0);
    const series = silent.next(20_000, () => true);
    const check = (checksum) => silent.checked(series, checksum, at(400), 400_000);
    expect(['a', undefined, 'a', 'b'].map(check)).toEqual([false, false, false, true]);
    expect([nextId(silent, 499_999), nextId(silent, 500_000)]).toEqual([undefined, 1]);
    silent.heard(input, { stored: storedOf(1), time: at(1) }, 0);
    expect(check('c')).toBe(false);
  });
});

describe('a series whose old points change', () => {
  const OLD = { 10: 0, 20: 0, 30: 0, 3000: 0 };
  /** Gives the times that are taken, when each change is seen 10 s after the one before. */
  function taken(...changes) {
    const series = new SteppedSeries(input, storedOf(1), { from: 0n, until: at(3001) }, 0);
    const stored = { ...OLD };
    return [{}, ...changes].flatMap((change, i) =>
      series.compare(pointsOf(Object.assign(stored, change)), 10_000 * i).fresh.map(({ time }) => Number(time / at(1))),
    );
  }

  it.each([
    ['new points at the pace of a clock', [{ 15: 1 }, { 25: 1 }, { 35: 1 }], [15, 25, 35]],
    ['overwritten ones at that pace', [{ 10: 1 }, { 20: 1 }, {}, { 30: 1 }], [10, 20, 30]],
    ['one correction', [{ 10: 1, 20: 1 }, {}, {}], []],
    ['corrections by hand', [{ 10: 1 }, {}, {}, { 20: 1 }, {}, {}, { 30: 1 }], []],
    ['an import', [{ 15: 1 }, { 515: 1 }, { 1015: 1 }], []],
  ])('%s', (_, changes, expected) => {
    expect(taken(...changes)).toEqual(expected);
  });
});

import { describe, expect, it } from 'vitest';
import { entryOf, Queue } from '../../../app/tasks/delivery/queue.js';
import { labelsOf } from '../../../app/tasks/notify/labels.js';
import { SteadyClock } from '../../../app/tasks/runner/steady-clock.js';
import { successorsOf } from '../../../src/tick/engine/alert-outlines.js';
import { ManualClock } from '../../support/manual-clock.js';

describe("a receiver's queue", () => {
  /** Each alert is given as `id LEVEL`, and is numbered by its place. */
  function queueOf(...alerts) {
    const queue = new Queue('key', 'a receiver', 'alert');
    const entries = alerts.map((text, number) => {
      const [id, level] = text.split(' ');
      return entryOf({ kind: 'alert', task: 't', event: { id, level }, handler: { options: {} } }, number);
    });
    for (const entry of entries) queue.add(entry);
    return { queue, entries };
  }

  it('gives up repeats first, then levels that were left, and never a latest level', () => {
    const { queue } = queueOf('a WARNING', 'b CRITICAL', 'a CRITICAL', 'a CRITICAL', 'a OK');
    const order = [];
    for (let spare; (spare = queue.mostExpendable()); queue.delete(spare)) order.push(spare.number);
    expect(order).toEqual([3, 0, 2]);
  });

  it('lets other ids pass one that fails, but no later level of its own', () => {
    const { queue, entries } = queueOf('a CRITICAL', 'a OK', 'b CRITICAL');
    const failed = new Set([entries[0]]);
    expect([queue.next(3, new Set()), queue.next(3, failed), queue.next(2, failed)]).toEqual([
      entries[0],
      entries[2],
      undefined,
    ]);
    expect(queue.ofId('a')).toEqual(entries.slice(0, 2));
  });
});

it('labels keep every tag that has a value, under a name that Alertmanager takes', () => {
  const tags = { id: 'x', 'rack-id': '7', rack_id: '8', '1st': 'y', empty: '' };
  expect({ ...labelsOf({ task: 't', id: 'a', level: 'WARNING', tags }) }).toEqual({
    ...{ alertname: 't', id: 'a', severity: 'warning' },
    ...{ exported_id: 'x', rack_id: '7', exported_rack_id: '8', _1st: 'y' },
  });
});

it('the clock follows a small step at once, and a jump once it has lasted 30 s', async () => {
  const machine = new ManualClock(0);
  const clock = new SteadyClock(machine);
  const readings = [];
  for (const [offset, passed] of [
    [4000, 0],
    [3_600_000, 0],
    [3_600_000, 29_000],
    [3_600_000, 1000],
  ]) {
    machine.offset = offset;
    await machine.advance(passed);
    readings.push(clock.now());
  }
  expect(readings).toEqual([4000, 4000, 33_000, 3_630_000]);
});

it('an edit that renumbers alert nodes pairs them by what they judge, and leaves a removed one out', () => {
  const outline = (name, source, conditions) => ({ name, source, conditions, id: '', handlers: [] });
  const before = [outline('alert2', 'cpu', '> 90'), outline('alert4', 'disk', '> 80'), outline('alert6', 'mem', '> 5')];
  const after = [outline('alert2', 'mem', '> 7'), outline('alert4', 'cpu', '> 90')];
  expect([...successorsOf(before, after)].map((pair) => pair.map(({ name }) => name))).toEqual([
    ['alert2', 'alert4'],
    ['alert6', 'alert2'],
  ]);
});

import { expect, test } from 'vitest';
import { faultsOf, soakTasks } from './tasks.mjs';

test('tasks give the alerts, points and events of an unbroken run, while the server, InfluxDB and the receiver fail', async () => {
  const run = await soakTasks({ seconds: 30, seed: 1 });
  expect(run.actual.alerts).toEqual(run.expected.alerts);
  expect(run.actual.points).toEqual(run.expected.points);
  expect(faultsOf(run)).toEqual([]);
  const fired = new Set(Object.keys(run.expected.alerts).map((id) => id.split(' ')[0]));
  expect([...fired].sort()).toEqual(['batch', 'duration', 'join', 'late', 'sigma', 'window']);
  expect([...new Set(run.expected.points.map(({ name }) => name))]).toEqual(['joined', 'means', 'rates']);
}, 400_000);

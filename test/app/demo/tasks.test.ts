import { expect, it, onTestFinished } from 'vitest';
import { startDemo } from '../../../app/demo/demo.js';
import { waitFor } from '../../support/wait-for.mjs';

it("the demo's tasks run, its Graphite alert fires, and its join writes a path", async () => {
  const demo = await startDemo(
    { host: '127.0.0.1', port: 0 },
    { report: console.error, filled: () => undefined },
    new AbortController().signal,
  );
  onTestFinished(demo.stop);
  expect((await fetch(`${demo.url}/tasks/api/overview`)).status).toBe(401);
  const headers = { authorization: `Bearer ${demo.linkTo('').split('#token=')[1]}` };
  const get = async (path) => (await fetch(demo.url + path, { headers })).json();
  await waitFor(
    async () =>
      (await get('/tasks/api/overview')).firing.some(({ id, level }) => id === 'disk of db01' && level === 'CRITICAL'),
    90_000,
  );
  await waitFor(async () => (await get('/metrics/find?query=stats.gauges.http.error_percent')).length === 1, 120_000);
  const { tasks } = await get('/tasks/api/overview');
  expect(tasks.map(({ id, executing, warnings }) => [id, executing, warnings])).toEqual(
    ['cpu-busy', 'disk-filling', 'error-share', 'host-down'].map((id) => [id, true, []]),
  );
}, 400_000);

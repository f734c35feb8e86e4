import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../../../app/config/config.js';
import { defineCall } from '../../../../app/core/calls.js';
import type { JobContext, JobDefinition, JobProcess } from '../../../../app/core/job.js';
import { loadFunctions } from '../../../../app/core/load-plugins.js';
import { exposition } from '../../../../app/core/monitoring/metrics.js';
import { Monitors } from '../../../../app/core/monitoring/monitors.js';
import { Primary } from '../../../../app/core/processes/primary.js';
import { GATHER_METRICS, JOB_STATUSES } from '../../../../app/core/processes/protocol.js';
import { waitFor } from '../../../support/servers.mjs';
import { useSmallSite, WINDOW } from '../../../support/small-site.js';

const site = useSmallSite();
const [RENDER, DIE, HEARD, PING] = ['render', 'die', 'heard', 'ping'].map((name) => defineCall<unknown, unknown>(name));

it('runs a job with a process of its own, which renders, follows reloads, is counted, and is replaced', async () => {
  const configIn = (zone: string) =>
    parseConfig(stringify(site.config({ time_zone: zone, influxdb: { log_level: 'silent' } })));
  const heard: unknown[] = [];
  let child!: JobProcess;
  let jobContext!: JobContext;
  const job: JobDefinition = {
    name: 'test',
    create(context) {
      jobContext = context;
      context.handle(HEARD, (news) => heard.push(news));
      context.handle(RENDER, (query) => child.call(RENDER, query));
      return {
        start: () => (child = context.startProcess('test child', 'test/app/core/processes/job-child.mjs')).started,
        reconfigure: () => void heard.push('reconfigure'),
        stop: () => child.stop(),
        status: () => ({ state: child.running ? 'running' : 'failing' }),
      };
    },
    inEachWorker: ({ handle }) => handle(PING, () => 'pong'),
  };
  const monitors = new Monitors();
  monitors.announce(configIn('UTC'));
  const functions = await loadFunctions([]);
  const primary = new Primary(configIn('UTC').config, functions, monitors, [job]);
  const worker = primary.becomeWorker();
  await primary.startJobs();
  await waitFor(() => worker.services().store.ready);
  const render = (target: string) => worker.primary.call(RENDER, { targets: [target], range: WINDOW });

  expect(await render('a.two')).toEqual([Float64Array.of(2, 4, 6)]);
  await expect(render('nonsense(a.two)')).rejects.toMatchObject({ kind: 'bad-request' });
  expect(await Promise.all(jobContext.workers().map((each) => each.call(PING, undefined)))).toEqual(['pong']);
  const metrics = async () => exposition(await worker.primary.call(GATHER_METRICS, undefined));
  expect(await metrics()).toContain('plumbago_test_renders_total 2\n');

  await expect(child.call(DIE, undefined)).rejects.toMatchObject({ kind: 'not-ready' });
  expect(await worker.primary.call(JOB_STATUSES, undefined)).toMatchObject({ test: { state: 'failing' } });
  await waitFor(() => child.running);
  expect(await render('a.one')).toEqual([Float64Array.of(1, 2, 3)]);
  expect(await metrics()).toContain('plumbago_test_renders_total 3\n');

  await primary.reconfigure(configIn('Asia/Tokyo').config, functions);
  await primary.stop();
  await monitors.close();
  expect(heard).toEqual(['reconfigure', 'Asia/Tokyo', 'stop']);
});

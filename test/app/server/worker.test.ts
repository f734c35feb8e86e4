import { createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../../app/config/config.js';
import { Channel, Handlers } from '../../../app/core/calls.js';
import { IndexJob } from '../../../app/core/index-job.js';
import { ChildSide } from '../../../app/core/processes/child.js';
import * as calls from '../../../app/core/processes/protocol.js';
import { listenOn } from '../../../app/server/address.js';
import { TAKE_CONNECTION } from '../../../app/server/worker-pool.js';
import { startWorker } from '../../../app/server/worker.js';
import { SILENT } from '../../../finder/observer.js';
import { waitFor } from '../../support/servers.mjs';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();

/** A worker in this process, with the test as its primary. */
function connect(extra = {}) {
  const { config } = parseConfig(stringify(site.config({ ...extra, influxdb: { log_level: 'silent' } })));
  const failures: string[] = [];
  const codes: number[] = [];
  const primary = new Handlers(console.error);
  primary.handle(calls.REPORT_FAILURE, ({ message }) => void failures.push(message));
  const worker: Channel = new Channel('worker', (message, socket) => child.channel.receive(message, socket), primary);
  const child = new ChildSide(
    startWorker,
    (message) => worker.receive(message),
    (code) => codes.push(code),
  );
  worker.notify(calls.CONFIGURE, config);
  return { worker, primary, config, codes, failures };
}

it('serves the index that it is handed, and the metrics that the primary gathers', async () => {
  const { worker, primary, config, codes } = connect();
  await worker.call(calls.START, undefined);
  const front = createServer((socket) => void worker.call(TAKE_CONNECTION, undefined, { socket }));
  onTestFinished(() => void front.close());
  const url = `http://127.0.0.1:${await listenOn(front, { host: '127.0.0.1', port: 0 })}`;
  expect((await fetch(`${url}/ready`)).status).toBe(503);

  const index = new IndexJob(SILENT, (news) => worker.notify(calls.INSTALL_INDEX, news));
  index.start(config);
  await waitFor(async () => (await fetch(`${url}/ready`)).ok);
  await index.stop();

  const sample = await worker.call(calls.SAMPLE_METRICS, undefined);
  primary.handle(calls.GATHER_METRICS, () => [sample, sample]);
  const metrics = await (await fetch(`${url}/-/metrics`)).text();
  expect(metrics).toMatch(/^plumbago_workers 2$/m);
  expect(metrics).toMatch(/^plumbago_index_series\S+ 8$/m);

  worker.notify(calls.STOP, undefined);
  await waitFor(() => codes.length);
  expect(codes).toEqual([0]);
});

it('says why and ends if it cannot follow an order', async () => {
  const { codes, failures } = connect({ functions: ['absent.mjs'] });
  expect(await waitFor(() => failures[0])).toContain('absent.mjs');
  await waitFor(() => codes.length);
  expect(codes).toEqual([1]);
});

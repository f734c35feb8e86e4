import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../../app/config/config.js';
import { IndexFeed } from '../../../app/server/index-feed.js';
import type { Report } from '../../../app/server/messages.js';
import { Worker } from '../../../app/server/worker.js';
import { SILENT } from '../../../finder/observer.js';
import { waitFor } from '../../support/servers.mjs';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();

function startWorker(extra = {}) {
  const { config } = parseConfig(stringify(site.config({ ...extra, influxdb: { log_level: 'silent' } })));
  const reports: Report[] = [];
  const codes: number[] = [];
  const worker = new Worker(
    (report) => reports.push(report),
    (code) => codes.push(code),
  );
  worker.receive({ kind: 'configure', config });
  return {
    worker,
    config,
    codes,
    reported: (kind: string) => waitFor(() => reports.find((report) => report.kind === kind)),
  };
}

it('serves the index that it is handed, and the metrics that the primary gathers', async () => {
  const { worker, config, codes, reported } = startWorker();
  worker.receive({ kind: 'listen', address: { host: '127.0.0.1', port: 0 } });
  const url = `http://127.0.0.1:${(await reported('listening')).port}`;
  expect((await fetch(`${url}/ready`)).status).toBe(503);

  const feed = new IndexFeed(SILENT, (update) => worker.receive({ kind: 'index', update }));
  await feed.follow(config.finder);
  await waitFor(async () => (await fetch(`${url}/ready`)).ok);
  await feed.stop();

  const scrape = fetch(`${url}/-/metrics`);
  worker.receive({ kind: 'sample', id: 1 });
  const { sample } = await reported('sampled');
  worker.receive({ kind: 'gathered', id: (await reported('gather')).id, samples: [sample, sample] });
  expect(await (await scrape).text()).toMatch(/^plumbago_workers 2$.*^plumbago_index_series\S+ 8$/ms);

  worker.receive({ kind: 'stop' });
  await waitFor(() => codes.length);
  expect(codes).toEqual([0]);
});

it('says why and ends if it cannot follow an order', async () => {
  const { codes, reported } = startWorker({ functions: ['absent.mjs'] });
  expect((await reported('failed')).message).toContain('absent.mjs');
  await waitFor(() => codes.length);
  expect(codes).toEqual([1]);
});

import { describe, expect, it, onTestFinished } from 'vitest';
import { form } from '../support/plumbago.js';
import { skipGraphiteWeb, startGraphiteWeb } from '../support/servers.mjs';
import { START, useSmallSite, WINDOW } from '../support/small-site.js';

const site = useSmallSite();

describe.skipIf(skipGraphiteWeb)('graphite-web as a cluster front end', () => {
  it.each([false, true])(
    'finds, renders and completes tags through us, with REMOTE_STORE_USE_POST=%s',
    async (usePost) => {
      const backend = await site.serve();
      const settings = {
        CLUSTER_SERVERS: [new URL(backend.url).host],
        REMOTE_STORE_USE_POST: usePost,
        FIND_TIMEOUT: 30,
        FETCH_TIMEOUT: 30,
      };
      const front = await startGraphiteWeb({ settings });
      onTestFinished(front.stop);
      const ask = async (path: string, parameters = {}) =>
        (await fetch(`${front.url}${path}?${form(parameters)}`)).json();
      const points = (n: number) => [0, 1, 2].map((i) => [n * (i + 1), START + 60 * i]);

      expect(await ask('/metrics/expand', { query: 'a.{one,two,q*}' })).toEqual({
        results: ['a.one', 'a.q"é', 'a.two'],
      });
      expect(await ask('/metrics/index.json')).toContain('a.two.deep');
      expect(await ask('/tags/autoComplete/values', { tag: 'host' })).toEqual(['w1', 'w2']);
      const target = ['sumSeries(a.{one,two})', "seriesByTag('name=load', 'dc=eu')", 'load;host=w2'];
      expect(await ask('/render', { ...WINDOW, target })).toMatchObject([
        { target: target[0], datapoints: points(3) },
        { target: 'load;dc=eu;host=w1', datapoints: points(7) },
        { target: 'load;host=w2', datapoints: points(8) },
      ]);
    },
    120_000,
  );
});

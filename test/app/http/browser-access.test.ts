import { createServer } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { listenOn } from '../../../app/server/address.js';
import { EXAMPLE_HOSTS, waysToRead } from '../../support/chromium.mjs';
import { launchChromium, skipChromium } from '../../support/servers.mjs';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();

it.skipIf(skipChromium)(
  'with only a token set, a browser can use the pages, and another site cannot use its login',
  async () => {
    const server = await site.serve({ auth: { token: 'tok' } });
    const otherSite = createServer((_, response) =>
      response.setHeader('Content-Type', 'text/html').end('<p>Other</p>'),
    );
    const otherPort = await listenOn(otherSite, { host: '127.0.0.1', port: 0 });
    const browser = await launchChromium();
    onTestFinished(async () => {
      await browser.close();
      otherSite.close();
    });
    const page = await browser.newPage({ httpCredentials: { username: 'me', password: 'tok' } });
    const readByJsonp = () =>
      page.evaluate(
        (src) =>
          new Promise((resolve) => {
            Object.assign(globalThis, { take: () => resolve('read') });
            const script = { src, referrerPolicy: 'no-referrer', onerror: () => resolve('refused') };
            document.head.append(Object.assign(document.createElement('script'), script));
          }),
        `${server.url}/metrics/index.json?jsonp=take`,
      );

    await page.goto(`${server.url}/`);
    await page.getByText('load', { exact: true }).first().waitFor();
    const added = await page.evaluate(
      async () => (await fetch('events/', { method: 'POST', body: '{"what": "x"}' })).status,
    );
    expect(added).toBe(200);
    expect(await readByJsonp()).toBe('read');

    await page.goto(`http://127.0.0.1:${otherPort}/`);
    expect(await readByJsonp()).toBe('refused');
  },
);

it.skipIf(skipChromium)('with no auth, a page of another origin reads nothing, unless the config lets it', async () => {
  const otherSite = createServer((_, response) => response.setHeader('Content-Type', 'text/html').end('<p>Other</p>'));
  const origin = `http://other.example.org:${await listenOn(otherSite, { host: '127.0.0.1', port: 0 })}`;
  const browser = await launchChromium(EXAMPLE_HOSTS);
  onTestFinished(async () => {
    await browser.close();
    otherSite.close();
  });
  const page = await browser.newPage();
  await page.goto(origin);

  const byName = { allowed_hosts: 'graphite.example.org' };
  const closed = await site.serve(byName);
  for (const [server, expected] of [
    [closed, []],
    [await site.serve({ ...byName, allowed_origins: origin }), ['fetch', 'jsonp']],
    [await site.serve({ ...byName, open_cors: true }), ['fetch', 'jsonp', 'jsonp with no referrer']],
  ]) {
    // Over plain HTTP, a browser says less about a request to a name than about one to loopback.
    for (const url of [server.url, server.url.replace('127.0.0.1', 'graphite.example.org')])
      expect(await waysToRead(page, url), url).toEqual(expected);
  }

  const rebound = await page.goto(closed.url.replace('127.0.0.1', 'other.example.org') + '/metrics/index.json');
  expect(rebound.status()).toBe(403);
});

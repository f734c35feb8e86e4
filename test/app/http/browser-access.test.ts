import { createServer } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { listenOn } from '../../../app/server/address.js';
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

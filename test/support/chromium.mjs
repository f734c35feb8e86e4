import { findOnPath } from '../../dist/app/demo/programs.js';

export const chromiumPath = () =>
  process.env.CHROMIUM_PATH ?? ['chromium', 'chromium-browser', 'google-chrome'].map(findOnPath).find(Boolean);

/** For `describe.skipIf`. In CI a missing browser fails the test instead. */
export const skipChromium = !process.env.CI && !chromiumPath();

/** Makes example.org's names lead to this machine. Unlike `localhost`, they get no `Sec-Fetch-Site` over plain HTTP. */
export const EXAMPLE_HOSTS = ['--host-resolver-rules=MAP *.example.org 127.0.0.1', '--no-proxy-server'];

/** A Playwright browser; the caller closes it. */
export async function launchChromium(args = []) {
  const executablePath = chromiumPath();
  if (!executablePath) throw new Error('Chromium is not on PATH. Install it, or set CHROMIUM_PATH.');
  const { chromium } = await import('playwright-core');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic', ...args] });
}

/** The ways in which a page can read a render from the server at `url`. */
export function waysToRead(page, url) {
  return page.evaluate(async (render) => {
    const byScript = (referrerPolicy) =>
      new Promise((resolve) => {
        globalThis.take = () => resolve(true);
        const script = { src: `${render}&jsonp=take`, referrerPolicy, onerror: () => resolve(false) };
        globalThis.document.head.append(Object.assign(globalThis.document.createElement('script'), script));
      });
    const ways = {
      fetch: await fetch(render).then(
        ({ ok }) => ok,
        () => false,
      ),
      jsonp: await byScript(''),
      'jsonp with no referrer': await byScript('no-referrer'),
    };
    return Object.keys(ways).filter((way) => ways[way]);
  }, `${url}/render?target=constantLine(1)&format=json`);
}

import { describe, expect, it } from 'vitest';
import { startPlumbago } from '../../support/plumbago.js';
import { skipChromium } from '../../support/servers.mjs';
import { explorerConfig, explorerLines, HOSTILE } from './explorer-data.js';
import {
  button,
  copied,
  editor,
  eventually,
  forgive,
  inUrl,
  item,
  legend,
  now,
  open,
  page,
  plot,
  useExplorer,
} from './explorer-page.js';

describe.skipIf(skipChromium)('the explorer in Chromium, under a URL prefix', () => {
  const site = useExplorer(explorerLines(now));
  const picture = () => page.locator('#chart canvas').evaluate((canvas: HTMLCanvasElement) => canvas.toDataURL());

  it('goes from the tree to a chart, applies a function, zooms, and reloads to the same view', async () => {
    await open();
    for (const name of ['web2', 'cpu', 'user']) await item(name).click();
    await eventually(legend).toEqual(['web2.cpu.user=30']);

    await button('Apply a function').click();
    await page.keyboard.type('scale');
    await eventually(() => page.getByRole('dialog').getByRole('option').first().locator('code').textContent()).toBe(
      'scale',
    );
    await page.keyboard.press('Enter');
    await page.keyboard.type('4\n');
    await eventually(legend).toEqual(['scale(web2.cpu.user,4)=120']);

    const box = await plot();
    await page.mouse.move(box.x + box.width / 4, box.y + 50);
    await page.mouse.down();
    await page.mouse.move(box.x + box.width / 2, box.y + 50, { steps: 4 });
    await page.mouse.up();
    await eventually(() => inUrl('until')).toHaveLength(1);
    expect((Number(inUrl('until')[0]) - Number(inUrl('from')[0])) / 60).toBeCloseTo(15, 0);
    await page.locator('#chart[aria-busy=false]').waitFor();

    const view = async () => [
      page.url(),
      await editor().inputValue(),
      await page.getByLabel('Until').inputValue(),
      await legend(),
      await picture(),
    ];
    const zoomed = await view();
    await page.reload();
    await eventually(view).toEqual(zoomed);
    await page.goBack();
    await eventually(() => page.getByLabel('Time range').inputValue()).toBe('-1h');
  });

  it('works by keyboard alone', async () => {
    await open();
    await item('web1').waitFor();
    await page.keyboard.type('/idle web1');
    await item('web1.cpu.idle').waitFor();
    await eventually(() => page.getByRole('treeitem').count()).toBe(1);
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await eventually(legend).toEqual(['web1.cpu.idle=90']);
    while (!(await page.locator('#chart:focus').count())) await page.keyboard.press('Tab');
    await page.keyboard.press('ArrowRight');
    await eventually(() => page.locator('.tooltip .reading').textContent()).toBe('web1.cpu.idle90');

    await page.keyboard.press('/');
    for (const key of ['Escape', 'ArrowDown', 'End', 'ArrowRight']) await page.keyboard.press(key);
    await item('cpu').waitFor();
    expect(await page.locator(':focus').textContent()).toBe('web2');
    await page.keyboard.press('ArrowLeft');
    await item('cpu').waitFor({ state: 'detached' });
  });

  it('completes functions, paths, tags and their values', async () => {
    await open();
    async function complete(typed: string, first: string) {
      await page.keyboard.type(typed);
      await eventually(() =>
        page
          .locator('.popup li code')
          .allTextContents()
          .then(([text]) => text),
      ).toBe(first);
      await page.keyboard.press('Tab');
    }
    await editor().focus();
    await complete('maxSe', 'maxSeries');
    await complete('we', 'web1.');
    await complete('', 'cpu.');
    await complete('u', 'user');
    await complete(', seriesByT', 'seriesByTag');
    await complete("'name=cpu.idle', 'ho", 'host');
    await complete('w', 'web1');
    await page.keyboard.type("'))\n");
    expect(await editor().inputValue()).toBe("maxSeries(web1.cpu.user, seriesByTag('name=cpu.idle', 'host=web1'))");
    await eventually(legend).toEqual([expect.stringMatching(/=90$/)]);
  });

  it('points at an error, and does not pass the old lines off as fresh', async () => {
    await open({ target: 'web1.cpu.user' });
    await eventually(legend).toHaveLength(1);
    await editor().fill('sum(scael(web1.cpu.user, 2))');
    await page.keyboard.press('Enter');
    expect(await page.locator('.target mark').textContent()).toBe('scael');
    await page.locator('#chart.stale').waitFor();
    expect(await page.locator('#failure').textContent()).toContain('Unknown function scael');
    forgive(400);
  });

  it('marks events, and keeps names and events as text', async () => {
    const when = Math.floor(Date.now() / 1000) - 1800;
    await open({ target: '*.odd.n' }, { events: [{ id: 1, when, what: HOSTILE, tags: [], data: '' }] });
    await eventually(legend).toEqual([`${HOSTILE}.odd.n=1`]);
    await item(HOSTILE).waitFor();
    const [mark, box] = [(await page.locator('.event-mark').boundingBox())!, await plot()];
    expect((mark.x - box.x) / box.width).toBeCloseTo(0.5, 1);
    await page.mouse.move(mark.x, box.y + 80);
    expect(await page.locator('.tooltip .event').textContent()).toContain(HOSTILE);
    expect(await page.locator('.tooltip .name').textContent()).toBe(`${HOSTILE}.odd.n`);
    expect(await page.locator('body script').count()).toBe(0);
  });

  it('merges a week of dense events, and marks only those that are chosen', async () => {
    const now = Math.floor(Date.now() / 1000);
    const errors = Array.from({ length: 760 }, (_, i) => ({
      when: now - 785 * (765 - i),
      what: 'Link down',
      tags: ['syslog'],
    }));
    const deploy = { when: now - 2000, what: 'Deployed', tags: ['deploy'] };
    await open({ target: 'web1.cpu.user', from: '-7d' }, { events: [...errors, deploy] });
    const counts = async () => (await page.locator('.event-group').allTextContents()).map(Number);
    const lines = () => page.locator('.event-mark').count();
    await eventually(async () => (await counts()).reduce((a, b) => a + b, await lines())).toBe(761);
    expect((await counts()).length).toBeLessThan(25);

    await page.getByLabel('Tags of the events to mark').fill('-syslog');
    await page.keyboard.press('Enter');
    await eventually(async () => [await counts(), await lines()]).toEqual([[], 1]);
    const asked = page.waitForRequest(/get_data.*tags=deploy/);
    await page.getByLabel('Tags of the events to mark').fill('deploy');
    await page.keyboard.press('Enter');
    await asked;
    await page.getByRole('button', { name: 'Events' }).click();
    await page.reload();
    await eventually(legend).toHaveLength(1);
    expect([await counts(), await lines()]).toEqual([[], 0]);
  });

  it('reports a failure to get events', async () => {
    await open({ target: 'web1.cpu.user' });
    await eventually(legend).toHaveLength(1);
    for (const status of [502, 404]) {
      await page.route('**/events/get_data*', (route) => route.fulfill({ status, body: `Got ${status}` }));
      await button('Refresh now').click();
      await eventually(() => page.locator('#caution').textContent()).toBe(`Events are not shown: Got ${status}`);
      forgive(status);
    }
    expect(await legend()).toHaveLength(1);
  });

  it('copies queries that work', async () => {
    await open({ target: 'web1.cpu.user' });
    expect(await copied('Copy curl')).toContain(
      `curl -sS '${site.base}/render' --data-urlencode 'target=web1.cpu.user'`,
    );
    expect((await fetch(await copied('Copy PNG link'))).headers.get('content-type')).toBe('image/png');
    expect(await (await fetch(await copied('Copy CSV link'))).text()).toMatch(/^web1\.cpu\.user,.*,10\.0/);
  });

  it('refreshes by itself, and keeps a hidden line hidden', async () => {
    await open({ target: 'web*.cpu.user', refresh: '1' });
    await button('web1.cpu.user').click();
    expect(inUrl('hide')).toEqual(['web1.cpu.user']);
    await page.waitForResponse('**/-/chart');
    await page.waitForResponse('**/-/chart');
    expect(await button('web1.cpu.user').getAttribute('aria-pressed')).toBe('false');
  });

  it('fits a narrow screen, and is dark until told otherwise', async () => {
    await open(
      { target: '*.cpu.user', from: '-90min', explain: '1' },
      { viewport: { width: 360, height: 700 }, colorScheme: 'dark' },
    );
    await page.locator('#explain dl').waitFor();
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    expect(await brightness()).toBeLessThan(50);
    await button('Light or dark').click();
    await page.reload();
    await eventually(brightness).toBeGreaterThan(200);
  });

  it('says why there are no metrics, and carries on when some arrive', async () => {
    await site.influx.query('CREATE DATABASE later');
    const empty = await startPlumbago(explorerConfig(site.influx.url, 'later'));
    try {
      await open({}, { root: empty.url });
      await eventually(() => page.locator('#index-status').innerText()).toMatch(/No metrics yet[^]*plumbago check/);
      await site.influx.write('later', explorerLines(now));
      await item('web1').waitFor({ timeout: 45_000 });
      expect(await page.locator('#index-status').isHidden()).toBe(true);
    } finally {
      await empty.stop();
    }
  });
});

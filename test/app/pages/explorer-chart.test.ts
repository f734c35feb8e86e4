import { describe, expect, it } from 'vitest';
import { skipChromium } from '../../support/servers.mjs';
import { explorerLines } from './explorer-data.js';
import {
  button,
  editor,
  eventually,
  inUrl,
  legend,
  now,
  open,
  page,
  PHONE,
  plot,
  textOf,
  useExplorer,
} from './explorer-page.js';

const WEEK = 7 * 86_400;
const MINUTE = now - (now % 60);
const PEAK_AT = MINUTE - 3 * 86_400 - 17 * 60;
const LONG = 'a_host_with_a_long_name_in_a_far_away_data_center';
const written = (time: number) => new Date(time * 1000).toISOString().slice(0, 19).replace('T', ' ');

const LINES = [
  ...explorerLines(now),
  ...Array.from({ length: WEEK / 60 }, (_, i) => MINUTE - i * 60).map(
    (time) => `latency,host=api max=${time === PEAK_AT ? 1548 : 400 + ((time / 60) % 7)} ${time}`,
  ),
  ...[1, 2].flatMap((n) => Array.from({ length: 60 }, (_, i) => `disk,host=${LONG} used${n}=${n} ${MINUTE - i * 60}`)),
];

describe.skipIf(skipChromium)('the explorer’s chart', () => {
  const site = useExplorer(LINES, { deltas: { [2 * WEEK]: 60 } });
  const pressed = () => page.locator('#legend button').evaluateAll((all) => all.map((one) => one.ariaPressed).join());

  it.each([
    ['on a wide screen', { viewport: { width: 1400, height: 900 } }, 1],
    ['on a narrow one', { viewport: { width: 400, height: 900 } }, 1],
    ['when there are so many points that they are thinned', {}, 45],
  ])('has the peak of /render, at its time, %s', async (_, setting, copies) => {
    await open({ target: `group(${Array(copies).fill('api.latency.max').join()})`, from: '-7d' }, setting);
    const max = page.locator('#legend tbody tr').first().locator('td').nth(3);
    expect([await max.textContent(), await max.getAttribute('title')]).toEqual(['1.548k', '1,548']);
    expect((await textOf('#summary')()).includes('highs and lows')).toBe(copies > 1);
    const box = await plot();
    await page.mouse.move(box.x + (box.width * (PEAK_AT - (Date.now() / 1000 - WEEK))) / WEEK + 2, box.y + 10);
    await eventually(textOf('.tooltip')).toMatch(new RegExp(`^${written(PEAK_AT)}\\s+api.latency.max\\s+1,548`));
  });

  it('stays live when it is zoomed, and says so when it is not', async () => {
    await open({ target: 'web1.cpu.user', refresh: 1 });
    const range = () => [...inUrl('from'), ...inUrl('until')];
    await button('Zoom out').click();
    expect(range()).toEqual(['-2h']);
    const end = async () => (await (await page.waitForResponse('**/-/chart')).json()).span.until;
    await eventually(end).toBeGreaterThan(await end());
    for (let i = 0; i < 2; i++) await button('Zoom in').click();
    expect(range()).toEqual(['-30min']);
    await button('Earlier').click();
    await eventually(textOf('#summary')).toMatch(/1 min · fixed range$/);
    for (let i = 0; i < 2; i++) await button('Later').click();
    expect(range()).toEqual(['-30min']);
  });

  it('keeps to the chosen range when the points lie outside it', async () => {
    const midnight = MINUTE - (MINUTE % 86_400) - 86_400;
    const [from, until] = [midnight + 12 * 3600, midnight + 18 * 3600];
    await open({ target: 'summarize(api.latency.max, "1d", "max")', from, until });
    const box = await plot();
    await page.mouse.move(box.x + box.width / 2, box.y + 50);
    await eventually(textOf('.tooltip')).toMatch(new RegExp(`^${written(midnight)}[^]*406$`));
    await page.mouse.down();
    await page.mouse.move(box.x + box.width * 0.75, box.y + 50, { steps: 3 });
    await page.mouse.up();
    const hours = () => ['from', 'until'].map((name) => ((Number(inUrl(name)[0]) - midnight) / 3600).toFixed(1));
    await eventually(hours).toEqual(['15.0', '16.5']);
    await page.goBack();
    await button('Zoom in').click();
    expect(hours()).toEqual(['13.5', '16.5']);
  });

  it('refuses a time that does not exist', async () => {
    await open({ target: 'web1.cpu.user', from: '-2h' });
    await page.getByLabel('From').fill('2026-04-31 10:00');
    await button('Apply').click();
    expect([await textOf('#range-mistake')(), inUrl('from')]).toEqual([
      expect.stringContaining('no such time'),
      ['-2h'],
    ]);
  });

  it('hides one line of several namesakes, for as long as its target stays', async () => {
    await open({ target: ['alias(web1.cpu.idle, "cpu")', 'alias(web*.cpu.user, "cpu")'] });
    await button('cpu').nth(2).click();
    expect(await pressed()).toBe('true,true,false');
    await page.reload();
    await eventually(pressed).toBe('true,true,false');
    await button('Remove the target').first().click();
    await eventually(pressed).toBe('true,false');

    await editor().fill('web1.cpu.user');
    await page.keyboard.press('Enter');
    await button('web1.cpu.user').click();
    await editor().fill('web*.cpu.user');
    await page.keyboard.press('Enter');
    await eventually(pressed).toBe('true,true');
    expect(inUrl('hide')).toEqual([]);
  });

  it('shows the plan and the InfluxQL of a chart that is cached', async () => {
    await open({ target: 'api.latency.max', from: MINUTE - 5 * 86_400, until: MINUTE - 4 * 86_400 });
    await eventually(legend).toHaveLength(1);
    await button('Explain').click();
    await eventually(textOf('#explain')).toMatch(/Sources[^]*1 min\s+max[^]*InfluxQL[^]*SELECT .*"max"/);
    await page.getByLabel('Bypass the cache').uncheck();
    await eventually(textOf('#explain')).toMatch(/0 queries[^]*Cache \(memory\)\s+\d+ hit[^]*The cache held all/);
  });

  it('links each target to an alert just above its peak', async () => {
    await open({ target: ['api.latency.max', 'alias(web2.cpu.user, "a&b")'], from: '-7d' });
    const links = () =>
      page
        .getByRole('link', { name: 'Alert on this' })
        .evaluateAll((all) => all.map(({ href }) => href.replace(/&from=\d+&until=\d+$/, '&SPAN')));
    await eventually(links).toEqual([
      `${site.base}/tasks/?target=api.latency.max&threshold=1600&SPAN`,
      `${site.base}/tasks/?target=alias%28web2.cpu.user%2C+%22a%26b%22%29&threshold=35&SPAN`,
    ]);
    expect(await page.getByRole('link', { name: 'Tasks' }).evaluate(({ href }) => href)).toBe(`${site.base}/tasks/`);
  });

  describe('on a phone', () => {
    it('shows whole names at a tap, and zooms at a drag', async () => {
      await open({ target: `${LONG}.disk.*` }, PHONE);
      await page.locator('.u-over').scrollIntoViewIfNeeded();
      const box = await plot();
      const at = (share: number) => ({ x: box.x + box.width * share, y: box.y + 100 });
      await page.touchscreen.tap(at(0.5).x, at(0.5).y);
      await eventually(textOf('.tooltip')).toMatch(/used2[^]*used1/);
      const isWhole = (all: Element[]) =>
        all.map((one) => {
          const { left, right } = one.getBoundingClientRect();
          return left >= 0 && right <= 360 && one.scrollWidth <= one.clientWidth;
        });
      expect(await page.locator('.tooltip, .tooltip .name').evaluateAll(isWhole)).toEqual([true, true, true]);

      const session = await page.context().newCDPSession(page);
      const touch = (type, ...touchPoints) => session.send('Input.dispatchTouchEvent', { type, touchPoints });
      await touch('touchStart', at(0.25));
      for (const share of [0.4, 0.6, 0.75]) await touch('touchMove', at(share));
      await touch('touchEnd');
      await eventually(() => (Number(inUrl('until')[0]) - Number(inUrl('from')[0])) / 60).toBeCloseTo(30, 0);
    });

    it('has controls that fit a finger, and clips none', async () => {
      await open({ target: `${LONG}.disk.*`, from: MINUTE - 3000, until: MINUTE }, PHONE);
      await eventually(legend).toHaveLength(2);
      const faulty = await page
        .locator(':is(button, select, input, textarea, a, [role=treeitem]):visible')
        .evaluateAll((all) =>
          all
            .filter((one) => {
              const { left, right, width, height } = one.getBoundingClientRect();
              return width < 40 || height < 40 || left < 0 || right > 360 || one.scrollWidth > one.clientWidth;
            })
            .map((one) => one.outerHTML),
        );
      expect(faulty).toEqual([]);
    });
  });
});

import { describe, expect, it } from 'vitest';
import { canWrap, wrapped } from '../../../app/pages/browser/explorer/wrap-target.js';
import { form } from '../../support/plumbago.js';
import { skipChromium } from '../../support/servers.mjs';
import {
  button,
  editor,
  eventually,
  inUrl,
  item,
  legend,
  now,
  open,
  page,
  textOf,
  useExplorer,
} from './explorer-page.js';

const SERIES = [
  ...['web01', 'web02', 'a', 'b'].flatMap((host, i) => [
    `cpu,host=${host},cpu=cpu0 usage_user=${i + 1},usage_idle=9`,
    `mem,host=${host} used=${10 * (i + 1)},used_percent=5`,
  ]),
  ...['a[1]', 'a1', 'a*', 'a?', '{a\\,b}'].map((host) => `mem,host=${host} used=7`),
];
const LINES = Array.from({ length: 70 }, (_, i) => SERIES.map((line) => `${line} ${now - (now % 60) - i * 60}`)).flat();

describe.skipIf(skipChromium)('choosing targets in the explorer', () => {
  const site = useExplorer(LINES, { templates: ['host.measurement.cpu.field', 'host.measurement.field'] });
  const options = () => page.locator('.popup li code').allTextContents();

  /** Leaves an edit uncommitted, then presses a control for long enough that a new chart could arrive and move it. */
  async function editThenClick(target: string, control) {
    await editor().first().fill(target);
    await page.keyboard.press('Escape');
    await control.click({ delay: 600 });
  }

  it('takes both an edit and the click that ends it', async () => {
    await open({ target: 'web01.mem.used' });
    await editThenClick('web02.mem.used', item('used_percent'));
    await eventually(legend).toEqual(['web02.mem.used=20', 'web01.mem.used_percent=5']);
    await editThenClick('*.mem.used', button('Copy curl'));
    await eventually(() => page.evaluate(() => navigator.clipboard.readText())).toContain("'target=*.mem.used'");
    await eventually(legend).toHaveLength(10);
    await editThenClick('b.mem.used', button('Explain'));
    await eventually(textOf('#explain')).toContain('b.mem.used');
  });

  it('explains a first target that was only typed', async () => {
    await open();
    await editThenClick('b.mem.used', button('Explain'));
    await eventually(textOf('#explain')).toContain('b.mem.used');
  });

  it.each([
    ['*.cpu.*.usage_user', '*.cpu.*.usage_user', 4],
    ['web0?.cpu', 'web0?.cpu.**', 4],
    ['{a,b}.cpu', '{a,b}.cpu.**', 4],
    ['cpu?.*_idle', '**.cpu?.*_idle', 4],
  ])('finds %s, with a row that charts every match', async (query, target, count) => {
    await open();
    await page.getByLabel('Search metrics').fill(query);
    await eventually(textOf('#tree-note')).toBe(`${count} matches`);
    const [, ...matches] = await page.getByRole('treeitem').allTextContents();
    await page.getByRole('treeitem').first().click();
    await eventually(async () => (await legend()).map((line) => line.split('=')[0])).toEqual(matches);
    expect(inUrl('target')).toEqual([target]);
  });

  it('keeps a complete path at Tab', async () => {
    await open();
    await editor().pressSequentially('web01.mem.used');
    await eventually(options).toEqual(['used', 'used_percent']);
    await page.keyboard.press('Tab');
    await eventually(legend).toEqual(['web01.mem.used=10']);
  });

  it('replaces the whole node when it completes in the middle of one', async () => {
    await open({ target: 'web01.mem.used' });
    await editor().focus();
    await editor().evaluate((field: HTMLTextAreaElement) => field.setSelectionRange(3, 3));
    await page.keyboard.press('Control+Space');
    await page.getByRole('option', { name: 'web02.' }).click();
    expect(await editor().inputValue()).toBe('web02.mem.used');
    await eventually(legend).toEqual(['web02.mem.used=20']);
  });

  it('charts only the metric that is clicked, though its name looks like a glob', async () => {
    await open();
    for (const host of ['a[1]', 'a*', 'a?', '{a,b}']) {
      await item(host).click();
      await item('mem').click();
      await item('used').click();
      await eventually(legend).toEqual([`${host}.mem.used=7`]);
      await item('used').click();
      await item(host).click();
    }
  });

  it('says which target matches nothing, and offers the nearest name', async () => {
    await open({ target: ['web01.mem.used', 'scale(web02.mme.usde, 2)', 'a.<b>', 'maximumAbove(a.mem.used, 99)'] });
    await eventually(() => page.locator('#caution p').allTextContents()).toEqual([
      'No metric matches web02.mme.usde. Did you mean web02.mem.used?',
      'No metric matches a.<b>.',
      'maximumAbove(a.mem.used, 99) gives no series.',
    ]);
    await button('web02.mem.used').click();
    await eventually(legend).toEqual(['web01.mem.used=10', 'scale(web02.mem.used,2)=40']);
  });

  it('offers only functions that work as they are inserted', { timeout: 180_000 }, async () => {
    await open({ target: 'web01.mem.used' });
    await button('Apply a function').click();
    await page.keyboard.type('integralByInterval');
    await page.getByRole('option', { name: 'integralByInterval' }).click();
    await eventually(legend).toEqual([expect.stringContaining('integralByInterval(')]);

    const offered = Object.values(await (await fetch(`${site.base}/functions`)).json()).filter(canWrap);
    expect(offered.length).toBeGreaterThan(150);
    // These demand certain series of the target itself, which no placeholder can change.
    const buckets = 'alias(web01.mem.used,"+Inf")';
    const onlyOn = {
      histogramPercentile: buckets,
      areaBetween: 'web0?.mem.used',
      pearson: 'web01.mem.used',
      pearsonClosest: 'web01.mem.used',
    };
    const failures = offered.map(async (info) => {
      const { text } = wrapped(onlyOn[info.name] ?? 'web0?.mem.used', info);
      const response = await fetch(`${site.base}/render?${form({ target: text, from: '-1h', format: 'raw' })}`);
      const body = await response.text();
      return response.ok ? [] : [`${text}: ${body}`];
    });
    expect((await Promise.all(failures)).flat()).toEqual([]);
  });
});

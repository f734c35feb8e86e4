import { describe, expect, it } from 'vitest';
import { skipChromium } from '../../support/servers.mjs';
import {
  button,
  copied,
  editor,
  eventually,
  forgive,
  inUrl,
  legend,
  now,
  open,
  page,
  textOf,
  useExplorer,
} from './explorer-page.js';

const DAY = 86_400;
const MINUTE = now - (now % 60);
const SPIKE_AT = MINUTE - 1230;
const LINES = [
  ...Array.from({ length: (7 * DAY) / 10 }, (_, i) => MINUTE - 10 * i).map(
    (time) => `probe,host=api ms=${time === SPIKE_AT ? 97 : 20},sum=${time === SPIKE_AT ? 97 : 1} ${time}`,
  ),
  ...['web01', 'web02', "o'brien"].flatMap((host, n) =>
    Array.from({ length: 70 }, (_, i) => MINUTE - 60 * i).flatMap((time) => [
      `mem,host=${host} used=${n + 1} ${time}`,
      `cpu,host=${host} idle=9 ${time}`,
      `system,host=${host} load1=1,n_cpus=4 ${time}`,
    ]),
  ),
];

describe.skipIf(skipChromium)('the explorer', () => {
  useExplorer(LINES, { deltas: { [DAY]: 60, [8 * DAY]: 300 } });
  const figures = () => page.locator('#legend tbody tr td:not(:first-child)').allTextContents();
  const found = () => page.getByRole('treeitem').allTextContents();
  const search = () => page.getByLabel('Search metrics');
  const asJson = async (link: string) => {
    const url = new URL(link);
    url.searchParams.set('format', 'json');
    return (await fetch(url)).json();
  };
  const peakOf = (list) => Math.max(...list.flatMap(({ datapoints }) => datapoints.map(([value]) => value)));

  it.each(['-1h', '-7d'])('gives the stored peak over %s, and says that the line is of means', async (from) => {
    await open({ target: 'api.probe.ms', from });
    await eventually(async () => (await figures())[2]).toBe('97');
    expect(await page.innerText('#summary')).toMatch(/lines are means · bands show/);
    expect(peakOf(await asJson(await copied('Copy PNG link')))).toBe(97);
  });

  it('gives it for many lines too, and leaves a line of sums its own figures', async () => {
    await open({ target: ['api.probe.ms', 'api.probe.sum', '*.mem.used'] });
    await eventually(legend).toHaveLength(5);
    const all = await figures();
    expect([all[2], all[6]]).toEqual(['97', '102']);
    expect(await page.innerText('#summary')).not.toContain('bands');
    for (const name of ['api.probe.sum', 'web01.mem.used']) await button(name).click();
    expect(peakOf(await asJson(await copied('Copy PNG link')))).toBe(97);
  });

  it('has a peak that lies before the first whole step, and no band under a line of sums', async () => {
    await open({ target: ['api.probe.ms', 'api.probe.sum'], from: String(SPIKE_AT - 10), until: String(MINUTE - 1) });
    await eventually(async () => (await figures()).slice(2, 7)).toEqual(['97', '20', '6', '6', '6']);
  });

  it('names tags that exist, but in no series together', async () => {
    const target = "seriesByTag('name=mem.used','host=api')";
    await open({ target: `sumSeries(web01.mem.used,${target})` });
    await eventually(textOf('#caution')).toBe(`No metric matches ${target}.`);
  });

  it('copies a picture that has a pixel for every four points, so that no peak is averaged away', async () => {
    await open({ target: 'summarize(api.probe.ms,"1min","max")', from: '-7d' });
    await eventually(legend).toHaveLength(1);
    const link = new URL(await copied('Copy PNG link'));
    expect(link.searchParams.get('width') / link.searchParams.get('minXStep')).toBeGreaterThan(7 * 1440);
    expect((await fetch(link)).headers.get('content-type')).toBe('image/png');
  });

  it('copies only the lines that are shown', async () => {
    await open({ target: ['*.mem.used', 'web01.cpu.idle'] });
    await button("o'brien.mem.used").click();
    await button('web01.cpu.idle').click();
    for (const name of ['Copy CSV link', 'Copy PNG link'])
      expect((await asJson(await copied(name))).map(({ target }) => target)).toEqual([
        'web01.mem.used',
        'web02.mem.used',
      ]);
  });

  it('copies only the shown one of two lines that have one name, with its own band', async () => {
    await open({ target: 'alias(group(offset(api.probe.ms,1000),api.probe.ms),"ms")' });
    await button('ms').first().click();
    const extremes = async (name) => (await asJson(await copied(name))).map((series) => peakOf([series]));
    // The spike's minute has five points of 20 and one of 97.
    const mean = expect.closeTo(197 / 6);
    expect(await extremes('Copy CSV link')).toEqual([mean]);
    expect(await extremes('Copy PNG link')).toEqual([mean, 20, 97]);
  });

  it.each([
    ['*cpu*', 6],
    ['web0? load1', 2],
    ['WEB0?.cpu', 2],
  ])('finds every path that has the parts of %s', async (query, count) => {
    await open();
    await search().fill(query);
    await eventually(textOf('#tree-note')).toBe(`${count} matches`);
  });

  it('takes Enter to the new search’s first match', async () => {
    await open();
    await search().fill('web01 used');
    await eventually(found).toEqual(['web01.mem.used']);
    await search().fill('web02 idle');
    await page.keyboard.press('Enter');
    await eventually(() => page.evaluate(() => document.activeElement.textContent)).toBe('web02.cpu.idle');
  });

  it('explains and searches again by itself after an outage', async () => {
    await open({ target: 'web01.mem.used' });
    await eventually(legend).toHaveLength(1);
    await page.route(/-\/(explain|search)/, (route) => route.fulfill({ status: 503, body: 'InfluxDB is away' }));
    await button('Explain').click();
    await search().fill('load1');
    await eventually(textOf('#explain')).toContain('is away');
    await eventually(textOf('#tree-failure')).toContain('is away');
    await page.unroute(/-\/(explain|search)/);
    await eventually(textOf('#explain')).toContain('web01.mem.used');
    await eventually(found).toHaveLength(3);
    forgive(503);
  });

  it.each([
    ['sumSeries(web01.mem.used,web2.mem.used)', 'web2.mem.used', 'web02.mem.used', 3],
    ["sumSeries(seriesByTag('name=mem.used','hots=web01'))", 'hots=web01', 'host=web01', 1],
    ["sumSeries(seriesByTag('name=mem.used','host=web2'))", 'host=web2', 'host=web02', 2],
    ['sumSeries({web01,web2}.mem.used)', 'web2', 'web02', 3],
    ['sumSeries(mem.used;host=web01,mem.used;host=web2)', 'host=web2', 'host=web02', 3],
  ])('names the part of %s that matches nothing', async (target, part, nearest, value) => {
    await open({ target });
    await eventually(textOf('#caution')).toBe(`No metric matches ${part}. Did you mean ${nearest}?`);
    await button(nearest).click();
    await eventually(async () => (await figures()).at(-1)).toBe(String(value));
  });

  it('quotes a suggested value that has an apostrophe', async () => {
    await open();
    await editor().pressSequentially("seriesByTag('name=mem.used','host=o");
    await page.getByRole('option', { name: "o'brien" }).click();
    await editor().pressSequentially(')');
    await page.keyboard.press('Enter');
    await eventually(legend).toEqual(["mem.used;host=o'brien=3"]);
  });

  it('keeps a typed range while a metric is chosen', async () => {
    await open({ target: 'web01.mem.used' });
    await page.getByLabel('Time range').selectOption('');
    await page.getByLabel('From', { exact: true }).fill('-20min');
    await search().fill('web02 used');
    await page.getByRole('treeitem', { name: 'web02.mem.used' }).click();
    await button('Apply').click();
    expect([inUrl('from'), inUrl('target')]).toEqual([['-20min'], ['web01.mem.used', 'web02.mem.used']]);
  });

  it('removes one target at a double click', async () => {
    await open({ target: ['web01.mem.used', 'web02.mem.used', 'web01.cpu.idle'] });
    await button('Remove the target').first().dblclick();
    expect(inUrl('target')).toEqual(['web02.mem.used', 'web01.cpu.idle']);
  });
});

import { execFileSync } from 'node:child_process';
import { createCanvas, loadImage } from '@napi-rs/canvas';
import { describe, expect, it } from 'vitest';
import { findOnPath } from '../../../../app/demo/programs.js';
import { drawChart } from '../../../../src/graphite/charts/chart.js';
import { Budget, DEFAULT_LIMITS } from '../../../../src/base/budget.js';
import type { Series } from '../../../../src/graphite/series/series.js';
import { launchChromium, skipChromium } from '../../../support/chromium.mjs';
import { _, optionsOf, RANGE, series } from './laid-out.js';

function draw(list: Series[], query: string, format: 'png' | 'svg' | 'pdf' = 'png', budget = new Budget()) {
  return drawChart(list, optionsOf(query, format), RANGE, budget);
}

async function pixelsOf(png: Uint8Array) {
  const image = await loadImage(png);
  const context = createCanvas(image.width, image.height).getContext('2d');
  context.drawImage(image, 0, 0);
  return {
    size: [image.width, image.height],
    at: (x: number, y: number) => Buffer.from(context.getImageData(x, y, 1, 1).data).toString('hex'),
  };
}

/** A red area up to 25 of 100, a blue line at 75, and a lone green point at 50 in the middle. */
const KNOWN = [series([25, 25, 25]), series([75, 75, 75]), series([_, 50, _])];
const KNOWN_QUERY =
  'graphOnly=1&width=201&height=101&yMin=0&yMax=100&areaMode=first&areaAlpha=1&lineWidth=3&colorList=ff0000,0000ff,00ff00';

async function expectKnownPicture(png: Uint8Array, ratio = 1) {
  const { size, at } = await pixelsOf(png);
  expect(size).toEqual([201 * ratio, 101 * ratio]);
  const places = [
    [50, 90],
    [50, 25],
    [100, 50],
    [50, 50],
  ];
  expect(places.map(([x, y]) => at(x * ratio, y * ratio))).toEqual(['ff0000ff', '0000ffff', '00ff00ff', 'ffffffff']);
}

describe('PNG', () => {
  it.each([1, 2])('has each value where it belongs at pixelRatio %d', async (ratio) => {
    const { contentType, body } = await draw(KNOWN, `${KNOWN_QUERY}&pixelRatio=${ratio}`);
    expect(contentType).toBe('image/png');
    await expectKnownPicture(body, ratio);
  });

  it('keeps a clear background clear', async () => {
    expect((await pixelsOf((await draw([], 'bgcolor=ffffff00')).body)).at(0, 0)).toBe('00000000');
  });

  it('paints a long line without a break', async () => {
    const { body } = await draw(
      [series(new Float64Array(2000).fill(1))],
      'graphOnly=1&width=2000&height=11&lineWidth=3&colorList=black',
    );
    const { at } = await pixelsOf(body);
    expect(Array.from({ length: 1998 }, (_, x) => at(x + 1, 5)).filter((pixel) => pixel > '50')).toEqual([]);
  });

  it.each([1, 1.3])('paints a wide area without a seam at pixelRatio %d', async (ratio) => {
    const jagged = series(Array.from({ length: 90 }, (_, i) => 5 + (i % 3)));
    const { body } = await draw([jagged], `graphOnly=1&areaMode=all&areaAlpha=0.5&pixelRatio=${ratio}`);
    const { at, size } = await pixelsOf(body);
    const row = new Set(Array.from({ length: size[0] - 4 }, (_, x) => at(x + 2, size[1] - 20)));
    expect(row.size).toBe(1);
    expect(row).not.toContain('ffffffff');
  });

  it('has a packaged face for every font', async () => {
    const pictures = new Set<string>();
    for (const name of ['Sans', 'Times', 'Courier']) {
      for (const style of ['', 'fontBold=1', 'fontItalic=1', 'fontBold=1&fontItalic=1']) {
        pictures.add(
          Buffer.from((await draw([series([1, 2])], `fontName=${name}&vtitle=v&${style}`)).body).toString('hex'),
        );
      }
    }
    expect(pictures.size).toBe(12);
  });
});

describe('PDF', () => {
  it.skipIf(!process.env.CI && !findOnPath('pdftoppm'))('shows the same picture in pdftoppm', async () => {
    const { body } = await draw(KNOWN, KNOWN_QUERY, 'pdf');
    await expectKnownPicture(execFileSync('pdftoppm', ['-png', '-r', '72'], { input: body }));
  });

  it('has a page of the asked size, with its font inside', async () => {
    const { contentType, body } = await draw(KNOWN, 'width=400&height=300', 'pdf');
    expect(contentType).toBe('application/pdf');
    expect(Buffer.from(body).toString('latin1')).toMatch(/^%PDF[^]*\/MediaBox \[0 0 400 300\][^]*\/FontFile2/);
  });
});

describe('SVG', () => {
  const hostile = '</text><script>alert(1)</script> &amp; ]]> 日本';

  it('escapes names, and drops what XML cannot hold', async () => {
    const { contentType, body } = await draw(
      [series([1, 2], { name: '</text><script>\0\ud800x' })],
      'fontBold=1&fontItalic=1',
      'svg',
    );
    expect(contentType).toBe('image/svg+xml');
    expect(Buffer.from(body).toString()).toContain('>&lt;/text&gt;&lt;script&gt;  x</text>');
  });

  it.skipIf(skipChromium)('shows the same picture in Chromium, where names stay text', async () => {
    const browser = await launchChromium();
    try {
      const page = await browser.newPage({ viewport: { width: 201, height: 101 } });
      const open = ({ body }: { body: Uint8Array }) =>
        page.goto(`data:image/svg+xml;base64,${Buffer.from(body).toString('base64')}`);
      await open(await draw(KNOWN, KNOWN_QUERY, 'svg'));
      await expectKnownPicture(await page.screenshot());
      await open(
        await draw([series([1, 2], { name: hostile })], `width=900&title=${encodeURIComponent(hostile)}`, 'svg'),
      );
      expect(await page.locator('text.legend, text.title').allTextContents()).toEqual([hostile, hostile]);
      expect(await page.locator('script, parsererror').count()).toBe(0);
    } finally {
      await browser.close();
    }
  });
});

describe('a big chart', () => {
  const copies = (count: number, length: number) =>
    Array<Series>(count).fill(series(new Float64Array(length).map((_, i) => i % 7)));

  it.each([
    ['one long series', copies(1, 10_000_000), ''],
    ['many stacked series', copies(1000, 300), 'areaMode=stacked'],
    ['a pie', copies(10, 1_000_000), 'graphType=pie'],
  ])('stops at its deadline: %s', async (_, list, query) => {
    const budget = new Budget({ ...DEFAULT_LIMITS, timeout: 0 });
    await expect(draw(list, query, 'png', budget)).rejects.toMatchObject({ kind: 'timeout' });
  });

  it('is charged for the points that stacking on a finer grid adds', async () => {
    const list = [...copies(1, 300), ...copies(50, 1)];
    const budget = new Budget({ ...DEFAULT_LIMITS, points: 10_000 });
    await expect(draw(list, 'areaMode=stacked', 'png', budget)).rejects.toThrow('limits.points');
  });

  it('is refused as a vector picture past a million points', async () => {
    await expect(draw(copies(1001, 1000), 'width=1100', 'svg')).rejects.toMatchObject({ kind: 'over-limit' });
    await expect(draw(copies(990, 1000), 'width=1100', 'svg')).resolves.toBeDefined();
  });
});

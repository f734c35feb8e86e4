import { describe, expect, it } from 'vitest';
import { _, laidOut, series, START } from './laid-out.js';

describe('lines', () => {
  it('puts a point at the height of its value and above its time', async () => {
    const chart = await laidOut([series([10, 35, 20, 50, 40])]);
    expect(chart.values('line')).toEqual([[[10, 35, 20, 50, 40]]]);
    const label = chart.labels('x-label').find(({ text }) => text === '00:02')!;
    expect(Math.abs(chart.paths('line')[0].polylines[0][4] - label.x)).toBeLessThanOrEqual(0.5);
  });

  const gappy = series([1, 2, _, 3, _, _, 4, 5]);

  it('leaves gaps, and draws a lone point as a dot', async () => {
    const chart = await laidOut([gappy]);
    expect(chart.values('line')).toEqual([
      [
        [1, 2],
        [4, 5],
      ],
    ]);
    expect(chart.values('point')).toEqual([[[3, 3]]]);
  });

  it.each([
    ['lineMode=connected', [[1, 2, 3, 4, 5]]],
    [
      'lineMode=connected&connectedLimit=1',
      [
        [1, 2, 3],
        [4, 5],
      ],
    ],
    ['drawNullAsZero=true', [[1, 2, 0, 3, 0, 0, 4, 5]]],
    [
      'lineMode=staircase',
      [
        [1, 1, 2, 2],
        [3, 3],
        [4, 4, 5, 5],
      ],
    ],
  ])('with %s', async (query, polylines) => {
    expect((await laidOut([gappy], query)).values('line')).toEqual([polylines]);
  });

  it('draws a series of one point across its step', async () => {
    expect(
      (await laidOut([series([7])], 'graphOnly=1&width=100&height=101&yMin=0&yMax=14')).paths('line')[0].polylines,
    ).toEqual([[0.5, 50.5, 99.5, 50.5]]);
  });

  it("consolidates to the pixels by the series' own function", async () => {
    const values = Array.from({ length: 3000 }, (_, i) => (i === 1500 ? 100 : 0));
    const peak = async (consolidationFunc: string) =>
      Math.max(...(await laidOut([series(values, { consolidationFunc })], 'width=320')).values('line').flat(2));
    expect([await peak('average'), await peak('max')]).toEqual([10, 100]);
  });

  it('takes colour, alpha, width and dashes from the series, and the rest from the list', async () => {
    const styled = series([1, 2], { draw: { color: 'ff0000', alpha: 0.5, lineWidth: 4, dashed: 3 } });
    expect((await laidOut([styled, series([2, 1])], 'colorList=00ff00,blue&lineWidth=2')).paths('line')).toMatchObject([
      { color: { rgb: '#ff0000', alpha: 0.5 }, width: 4, dash: 3 },
      { color: { rgb: '#00ff00', alpha: 1 }, width: 2, dash: undefined },
    ]);
  });

  it('styles each side when there are two axes', async () => {
    const chart = await laidOut(
      [series([1, 2]), series([1, 2], { draw: { secondYAxis: true } })],
      'leftWidth=3&rightColor=black&rightDashed=true',
    );
    expect(chart.paths('line')).toMatchObject([{ width: 3 }, { color: { rgb: '#000000' }, dash: 5 }]);
  });

  it('draws instants at full height, outside the scale', async () => {
    const draw = { drawAsInfinite: true };
    const verticalLine = series([1, 1], { start: START + 60, end: START + 60, step: 1, draw });
    const chart = await laidOut(
      [series([0, 1, 1, 1, 1]), series([0, _, 900, 0, 0], { draw }), verticalLine],
      'graphOnly=1&width=401&height=100',
    );
    expect(chart.paths('line').map(({ polylines }) => polylines.map((run) => run.slice(0, 4)))).toEqual([
      [[0.5, 99.5, 100.5, 0.5]],
      [[200.5, 0, 200.5, 100]],
      [[100.5, 0, 100.5, 100]],
    ]);
  });

  it('says "No data" for no series, and for series with no points', async () => {
    expect((await laidOut([], 'title=T')).labels().map(({ text }) => text)).toEqual(['T', 'No data']);
    expect((await laidOut([series([_, _])])).texts('notice')).toEqual(['No data']);
    expect((await laidOut([series([_, 1])])).texts('notice')).toEqual([]);
  });
});

/** An area's run goes along its top, then back along its bottom. */
describe('areas', () => {
  it('stacks each on the total so far, over gaps', async () => {
    const chart = await laidOut([series([1, 2, _]), series([10, 20, 30])], 'areaMode=stacked');
    expect(chart.values('area')).toEqual([[[1, 2, 0, 0]], [[11, 22, 30, 0, 2, 1]]]);
  });

  it('stacks different steps by time', async () => {
    const chart = await laidOut([series([10, 20], { step: 120 }), series([1, 2, 3, 4])], 'areaMode=stacked');
    expect(chart.values('area')[1]).toEqual([[11, 12, 23, 24, 20, 20, 10, 10]]);
  });

  it('does not add up the totals of stacked() again', async () => {
    const draw = { stacked: true };
    const chart = await laidOut([series([1, 2], { draw }), series([5, 6], { draw })], 'areaMode=stacked');
    expect(chart.values('area')).toEqual([[[1, 2, 0, 0]], [[5, 6, 2, 1]]]);
  });

  it('fills the first or all, from zero and behind the earlier ones', async () => {
    const list = [series([5, 6]), series([-1, 2])];
    expect((await laidOut(list, 'areaMode=first')).values('area')).toEqual([[[5, 6, 0, 0]]]);
    const all = await laidOut(list, 'areaMode=all&areaAlpha=0.6');
    expect(all.values('area')[1]).toEqual([[-1, 2, 2, 0]]);
    expect(all.paths('area')[1].color.alpha).toBe(0.6);
  });

  it('fills a band between two series, with one legend entry', async () => {
    const chart = await laidOut([
      series([-1, 2, _], { draw: { stacked: true, invisible: true } }),
      series([5, 6, 7], { draw: { stacked: true } }),
    ]);
    expect(chart.values('area')).toEqual([[[5, 6, 2, -1]]]);
    expect(chart.texts('legend')).toEqual(['a']);
  });
});

describe('the legend and titles', () => {
  const named = (...names: string[]) => names.map((name) => series([1, 2], { name }));
  const many = (count: number) =>
    named(...Array.from({ length: count }, (_, i) => `a.long.enough.name.to.fill.a.row.${i}`));

  it('is hidden above ten series unless asked for, and counts what has no room', async () => {
    expect((await laidOut(many(10))).texts('legend')).toHaveLength(10);
    expect((await laidOut(many(11))).texts('legend')).toEqual([]);
    expect((await laidOut(many(14), 'hideLegend=false')).texts('legend')).toHaveLength(14);
    const texts = (await laidOut(many(50), 'hideLegend=false')).texts('legend');
    expect(texts.at(-1)).toBe(`and ${50 - (texts.length - 1)} more`);
  });

  it('drops repeats and empty series when told', async () => {
    const list = [...named('a', 'a'), series([_, _], { name: 'b' })];
    expect((await laidOut(list, 'uniqueLegend=true')).texts('legend')).toEqual(['a', 'b']);
    expect((await laidOut(list, 'hideNullFromLegend=true')).texts('legend')).toEqual(['a', 'a']);
  });

  it('wraps a long name, and keeps both ends of one that still does not fit', async () => {
    const name = `start.${'middle.'.repeat(12)}end`;
    expect((await laidOut(named(name))).texts('legend').join('')).toBe(name);
    expect((await laidOut(named(name), 'height=90')).texts('legend')).toEqual([
      expect.stringMatching(/^start.*….*end$/),
    ]);
  });

  it('sets padded columns in a fixed-width font', async () => {
    expect((await laidOut(named('a Current:1    Max:2'))).labels('legend')[0].font.family).toBe('mono');
  });

  it('turns the vertical titles, and hides everything with graphOnly', async () => {
    const list = [series([1, 2]), series([1, 2], { draw: { secondYAxis: true } })];
    const query = 'title=one%0Atwo&vtitle=left&vtitleRight=right';
    const chart = await laidOut(list, query);
    expect(chart.texts('title')).toEqual(['one', 'two']);
    expect(chart.labels('vtitle')).toMatchObject([
      { text: 'left', rotation: -90 },
      { text: 'right', rotation: 90 },
    ]);
    expect((await laidOut(list, `${query}&graphOnly=true`)).shapes.map(({ role }) => role)).toEqual([
      'background',
      'line',
      'line',
    ]);
  });

  it.each([
    ['hideAxes', ['x-label', 'y-label', 'grid']],
    ['hideXAxis', ['x-label']],
    ['hideYAxis', ['y-label']],
    ['hideGrid', ['grid']],
    ['hideLegend', ['legend']],
  ])('%s hides %j', async (flag, roles) => {
    const present = (await laidOut(named('a'), `${flag}=True`)).shapes.map(({ role }) => role as string);
    expect(['x-label', 'y-label', 'grid', 'legend'].filter((role) => !present.includes(role))).toEqual(roles);
  });
});

describe('a pie', () => {
  const list = [series([0, 2, _]), series([3, 3]), series([-1]), series([_])];

  it('gives each series its share, clockwise from the top', async () => {
    const chart = await laidOut(list, 'graphType=pie&hideLegend=1&width=220&height=220');
    const [quarter] = chart.paths('slice')[0].polylines;
    expect([...quarter.slice(0, 4), ...quarter.slice(-2)].map(Math.round)).toEqual([110, 110, 110, 10, 210, 110]);
    expect(chart.texts('slice-label')).toEqual(['25%', '75%']);
  });

  it.each([
    ['pieMode=maximum', ['40%', '60%']],
    ['pieMode=minimum', ['100%']],
    ['valueLabelsMin=30', ['75%']],
    ['valueLabels=number&valueLabelsMin=0&pieLabels=rotated', ['1', '3']],
    ['valueLabels=none', []],
  ])('with %s is labelled %j', async (query, labels) => {
    expect((await laidOut(list, `graphType=pie&${query}`)).texts('slice-label')).toEqual(labels);
  });

  it('says "No data" when nothing is above zero', async () => {
    expect((await laidOut([series([0])], 'graphType=pie')).texts('notice')).toEqual(['No data']);
  });
});

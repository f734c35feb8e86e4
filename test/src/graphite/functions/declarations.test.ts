import { describe, expect, it } from 'vitest';
import { BUILT_INS } from '../../../../src/graphite/functions/built-ins.js';
import { functions, render } from './dataset.js';
import { GRAPHITE, referencePage } from './reference.js';

describe('the declarations', () => {
  const described = functions.describe();

  it("describe each of graphite-web's functions as it does", () => {
    expect(Object.keys(GRAPHITE)).toHaveLength(154);
    for (const { name, group, params } of Object.values(GRAPHITE)) {
      expect
        .soft({ name, group: described[name].group, params: described[name].params })
        .toEqual({ name, group, params });
    }
  });

  it('add only these extensions, and mark them', () => {
    const extensions = `aliasByBase64 aliasByField baseline baselineAberration count countValues diff ewma
      exponentialWeightedMovingAverage heatMap highestMin histogramPercentile
      integralWithReset isNotNull join logarithm lowestMax lowestMin
      max min multiply pearson pearsonClosest polyfit powSeriesLists removeZeroSeries seriesAt slo sloErrorBudget stddev summarizeCalendar
      timeShiftByMetric toLowerCase toUpperCase tukeyAbove tukeyBelow`.split(/\s+/);
    expect(functions.names().filter((name) => !(name in GRAPHITE))).toEqual(extensions);
    for (const { name, extension = false } of BUILT_INS) expect(extension, name).toBe(!(name in GRAPHITE));
  });

  it.each(BUILT_INS.map((definition) => [definition.name, definition] as const))(
    'give %s examples that yield values',
    async (name, { aliases = [], examples = [] }) => {
      expect(examples).not.toEqual([]);
      for (const example of examples) {
        expect(example).toMatch(new RegExp(`\\b(${[name, ...aliases].join('|')})\\(`));
        const series = await render(example);
        expect(
          series.some(({ values }) => values.some(Number.isFinite)),
          example,
        ).toBe(true);
      }
    },
  );

  it('are what docs/reference/functions.md says', async () => {
    await expect(referencePage()).toMatchFileSnapshot('../../../../docs/reference/functions.md');
  });
});

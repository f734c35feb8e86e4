import { derivedSeries, mapValues } from '../../series/derive.js';
import type { Series } from '../../series/series.js';
import type { Tags } from '../../tags/tagged-name.js';
import type { FunctionContext, LazySeriesList } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import type { Interval } from '../api/params.js';
import { filledBand } from '../graph/drawing.js';
import { anyNumber } from '../common/numbers.js';

const LEVEL_WEIGHT = 0.1;
const TREND_WEIGHT = 0.0035;
const SEASON_WEIGHT = 0.1;

interface ModelArgs {
  readonly seriesList: LazySeriesList;
  readonly bootstrapInterval: Interval;
  readonly seasonality: Interval;
}

interface Forecast {
  /** The input, with the start and the tags of the results. */
  readonly source: Series;
  readonly predictions: Float64Array;
  readonly deviations: Float64Array;
}

/** Additive triple exponential smoothing. A gap restarts the level and the trend, and clears its place in the season. */
function smooth(values: Float64Array, season: number): Omit<Forecast, 'source'> {
  const predictions = new Float64Array(values.length);
  const deviations = new Float64Array(values.length);
  const seasonal = new Float64Array(values.length);
  let [level, trend, expected] = [NaN, 0, values[0] ?? NaN];
  for (let i = 0; i < values.length; i++) {
    const value = values[i]!;
    predictions[i] = expected;
    if (Number.isNaN(value)) {
      level = expected = NaN;
      trend = 0;
      continue;
    }
    const earlierLevel = Number.isNaN(level) ? value : level;
    const earlierSeasonal = i < season ? 0 : seasonal[i - season]!;
    const earlierDeviation = i < season ? 0 : deviations[i - season]!;
    level = weightedMean(LEVEL_WEIGHT, value - earlierSeasonal, earlierLevel + trend);
    trend = weightedMean(TREND_WEIGHT, level - earlierLevel, trend);
    seasonal[i] = weightedMean(SEASON_WEIGHT, value - level, earlierSeasonal);
    deviations[i] = weightedMean(SEASON_WEIGHT, Math.abs(value - (expected || 0)), earlierDeviation);
    expected = level + trend + (i + 1 < season ? 0 : seasonal[i + 1 - season]!);
  }
  return { predictions, deviations };
}

function weightedMean(weight: number, latest: number, earlier: number): number {
  return weight * latest + (1 - weight) * earlier;
}

async function forecasts(args: ModelArgs, context: FunctionContext): Promise<Forecast[]> {
  const history = Math.abs(args.bootstrapInterval.seconds);
  const list = await args.seriesList.over({ from: context.range.from - history, until: context.range.until });
  return context.map(list, (series) => {
    const season = Math.max(2, Math.floor(args.seasonality.seconds / series.step));
    const { predictions, deviations } = smooth(series.values, season);
    const skipped = Math.floor(history / series.step);
    const tags = { ...series.tags, holtWintersForecast: '1', holtWintersDeviation: '1' };
    const source = series.with({ start: series.start + history, tags, consolidationFunc: 'average' });
    return { source, predictions: predictions.slice(skipped), deviations: deviations.slice(skipped) };
  });
}

interface Bands {
  readonly source: Series;
  readonly edges: readonly [lower: Series, upper: Series];
}

async function bands(args: ModelArgs & { readonly delta: number }, context: FunctionContext): Promise<Bands[]> {
  const tags: Tags = { holtWintersConfidenceUpper: '1', holtWintersConfidenceLower: '1' };
  return context.map(await forecasts(args, context), ({ source, predictions, deviations }) => {
    const edge = (side: string, delta: number): Series => {
      const values = context.allocate(predictions.length);
      for (let i = 0; i < values.length; i++) values[i] = predictions[i]! + delta * deviations[i]!;
      const changes = { values, pathExpression: source.pathExpression };
      return derivedSeries(source, `holtWintersConfidence${side}(${source.name})`, tags, changes);
    };
    return { source, edges: [edge('Lower', -args.delta), edge('Upper', args.delta)] };
  });
}

const modelParams = {
  bootstrapInterval: p.shownAs(p.withDefault(p.interval(), '7d'), { suggestions: ['7d', '30d'] }),
  seasonality: p.shownAs(p.withDefault(p.interval(), '1d'), { suggestions: ['1d', '7d'] }),
};
const bandParams = { seriesList: p.lazySeriesList(), delta: p.withDefault(anyNumber, 3), ...modelParams };

export const holtWinters = [
  defineFunction({
    name: 'holtWintersForecast',
    group: 'Calculate',
    byStep: true,
    doc: 'What a Holt-Winters model expects at each point. It learns from ``bootstrapInterval`` before the range, and repeats every ``seasonality``.',
    examples: ['holtWintersForecast(servers.web01.cpu.user)'],
    params: { seriesList: p.lazySeriesList(), ...modelParams },
    run: async (args, context) =>
      context.map(await forecasts(args, context), ({ source, predictions }) =>
        derivedSeries(source, `holtWintersForecast(${source.name})`, undefined, { values: predictions }),
      ),
  }),

  defineFunction({
    name: 'holtWintersConfidenceBands',
    group: 'Calculate',
    byStep: true,
    doc: 'Two series for each input: ``delta`` expected deviations below and above its Holt-Winters forecast.',
    examples: ['holtWintersConfidenceBands(servers.web01.cpu.user)'],
    params: bandParams,
    run: async (args, context) => (await bands(args, context)).flatMap(({ edges }) => edges),
  }),

  defineFunction({
    name: 'holtWintersConfidenceArea',
    group: 'Calculate',
    byStep: true,
    doc: 'The Holt-Winters confidence bands, with the area between them filled in a chart.',
    examples: ['holtWintersConfidenceArea(servers.web01.cpu.user)'],
    params: bandParams,
    run: async (args, context) =>
      (await bands(args, context))
        .flatMap(({ edges }) => filledBand('holtWintersConfidenceArea', edges))
        .map((series) => series.with({ pathExpression: series.name })),
  }),

  defineFunction({
    name: 'holtWintersAberration',
    group: 'Calculate',
    byStep: true,
    doc: 'How far each value lies above or below its Holt-Winters confidence bands. Inside them, and at a gap, it is 0.',
    examples: ['holtWintersAberration(servers.web01.cpu.user)'],
    params: bandParams,
    async run(args, context) {
      const [current, all] = await Promise.all([args.seriesList.current(), bands(args, context)]);
      const edgesByName = new Map(all.map(({ source, edges }) => [source.name, edges]));
      return context.map(current, (series) => {
        const edges = edgesByName.get(series.name);
        const values = mapValues(series.values, (value, i) => {
          // Without bands nothing is known, and 0 would say that all is well.
          if (!edges) return NaN;
          const [lower, upper] = [edges[0].values[i] ?? NaN, edges[1].values[i] ?? NaN];
          if (value > upper) return value - upper;
          return value < lower ? value - lower : 0;
        });
        const changes = { values, consolidationFunc: 'average' };
        return derivedSeries(series, `holtWintersAberration(${series.name})`, { holtWintersAberration: '1' }, changes);
      });
    },
  }),
];

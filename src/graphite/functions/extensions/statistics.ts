import { badRequest } from '../../../base/failure.js';
import { derivedSeries, mapValues } from '../../series/derive.js';
import { OrderStatistics } from '../../series/order-statistics.js';
import { count, countWhere, reduceAll } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition, type Param } from '../api/define-function.js';
import type { Interval } from '../api/params.js';
import { commonGrid, valuesAtStep } from '../common/align.js';
import { onlySeries, rankBy } from '../common/lists.js';
import { Moments, slideMoments } from '../windows/moments.js';

function correlation(a: Series, b: Series): number {
  const { step } = commonGrid([a, b]);
  const [xs, ys] = [valuesAtStep(a, step), valuesAtStep(b, step)];
  const moments = new Moments();
  for (let i = 0; i < xs.length; i++) moments.add(xs[i]!, ys[i] ?? NaN);
  return moments.correlation;
}

/** Unlike a window, it may be negative. */
const recentParam: Param<number | Interval> = {
  info: { type: 'intOrInterval', default: 0 },
  bind: (argument, binding) =>
    (argument.kind === 'string' && /[a-z]/i.test(argument.value) ? p.interval() : p.integer()).bind(argument, binding),
};

/** The last `recent` points or seconds of a series; if that is negative, all but so much; all of it for 0 or too much. */
function recentValues({ values, step }: Series, recent: number | Interval): Float64Array {
  const points = typeof recent === 'number' ? recent : Math.trunc(recent.seconds / step);
  if (points === 0 || Math.abs(points) >= values.length) return values;
  return points > 0 ? values.subarray(-points) : values.subarray(0, points);
}

/** The series whose score passes, highest first. A score is a pass over the values, so each is taken once. */
async function rankPassing(
  list: SeriesList,
  score: (series: Series) => number,
  passes: (score: number) => boolean,
  context: FunctionContext,
): Promise<Series[]> {
  const scores = new Map(await context.map(list, (series) => [series, score(series)] as const));
  const scoreOf = (series: Series): number => scores.get(series)!;
  return rankBy(
    list.filter((series) => passes(scoreOf(series))),
    scoreOf,
    'highest',
    context,
  );
}

function tukey(side: 'Above' | 'Below'): FunctionDefinition {
  return defineFunction({
    name: `tukey${side}`,
    group: 'Filter Series',
    extension: true,
    doc: `The \`\`n\`\` series with the most outliers: values at least \`\`basis\`\` interquartile ranges ${side === 'Above' ? 'above the upper' : 'below the lower'} quartile of all the series' values. A positive \`\`interval\`\` looks only at that many last points, or that much time; a negative one leaves them out.`,
    examples: [`tukey${side}(servers.*.cpu.user, 0.1, 2)`],
    params: { seriesList: p.seriesList(), basis: p.float(), n: p.integer(1), interval: recentParam },
    byStep: ({ interval }) => typeof interval === 'number' && interval !== 0,
    async run({ seriesList, basis, n, interval }, context) {
      const pooled = context.allocate(seriesList.reduce((total, { values }) => total + values.length, 0));
      let size = 0;
      await context.map(seriesList, (series) => {
        const values = recentValues(series, interval);
        pooled.set(values, size);
        size += values.length;
      });
      const order = new OrderStatistics(pooled, 0, size);
      const [lower = NaN, upper = NaN] = await context.map([0.25, 0.75], (share) =>
        order.at(Math.trunc(share * order.size)),
      );
      const margin = basis * (upper - lower);
      const isOutlier = (value: number): boolean =>
        side === 'Above' ? value >= upper + margin : value <= lower - margin;
      const outliers = (series: Series): number => countWhere(recentValues(series, interval), isOutlier);
      return (await rankPassing(seriesList, outliers, (found) => found > 0, context)).slice(0, n);
    },
  });
}

/**
 * The least-squares polynomial through `values`, written into `fitted`. It is built from polynomials that are
 * orthogonal on the points present, which stays accurate where the normal equations do not.
 */
async function fitPolynomial(
  values: Float64Array,
  degree: number,
  fitted: Float64Array,
  context: FunctionContext,
): Promise<void> {
  const length = Math.max(values.length, fitted.length);
  const place = (i: number): number => (2 * i) / values.length - 1;
  let [basis, earlier] = [new Float64Array(length).fill(1), new Float64Array(length)];
  let earlierNorm = 1;
  fitted.fill(0);
  for (let order = 0; order <= degree; order++) {
    await context.pause();
    let [norm, moment, projection] = [0, 0, 0];
    for (let i = 0; i < values.length; i++) {
      if (Number.isNaN(values[i])) continue;
      norm += basis[i]! ** 2;
      moment += place(i) * basis[i]! ** 2;
      projection += values[i]! * basis[i]!;
    }
    for (let i = 0; i < fitted.length; i++) fitted[i]! += (projection / norm) * basis[i]!;
    for (let i = 0; i < length; i++)
      earlier[i] = (place(i) - moment / norm) * basis[i]! - (norm / earlierNorm) * earlier[i]!;
    [basis, earlier, earlierNorm] = [earlier, basis, norm];
  }
}

const MAX_DEGREE = 20;
const MAX_ADDED_POINTS = 5_000_000;

export const statistics = [
  tukey('Above'),
  tukey('Below'),

  defineFunction({
    name: 'exponentialWeightedMovingAverage',
    aliases: ['ewma'],
    group: 'Calculate',
    byStep: true,
    extension: true,
    doc: 'Smooths each series, starting from its first value. Each new value has the weight ``alpha``. Gaps stay gaps.',
    examples: ['ewma(servers.web01.cpu.user, 0.1)'],
    params: { seriesList: p.seriesList(), alpha: p.shownAs(p.float(), { suggestions: [0.1, 0.5, 0.7] }) },
    run: ({ seriesList, alpha }, context) =>
      context.map(seriesList, (series) => {
        let mean: number | undefined;
        const values = mapValues(series.values, (value) => {
          if (Number.isNaN(value)) return NaN;
          mean = mean === undefined ? value : alpha * value + (1 - alpha) * mean;
          return mean;
        });
        return derivedSeries(series, `ewma(${series.name},${alpha})`, undefined, { values });
      }),
  }),

  defineFunction({
    name: 'pearson',
    group: 'Calculate',
    byStep: true,
    extension: true,
    doc: "Pearson's correlation of two series over the last ``windowSize`` points. Points where either has a gap are skipped, and a flat window gives a gap.",
    examples: ['pearson(servers.web01.cpu.user, servers.web01.cpu.idle, 10)'],
    params: { seriesA: p.seriesList(), seriesB: p.seriesList(), windowSize: p.integer(1) },
    run({ seriesA, seriesB, windowSize }) {
      const [a, b] = [onlySeries(seriesA, 'seriesA'), onlySeries(seriesB, 'seriesB')];
      const grid = commonGrid([a, b]);
      const values = slideMoments(
        valuesAtStep(a, grid.step),
        valuesAtStep(b, grid.step),
        windowSize,
        (m) => m.correlation,
      );
      values.fill(NaN, 0, windowSize - 1);
      return [derivedSeries(a, `pearson(${a.name},${b.name},${windowSize})`, undefined, { ...grid, values })];
    },
  }),

  defineFunction({
    name: 'pearsonClosest',
    group: 'Filter Series',
    extension: true,
    doc: 'The ``n`` series of ``seriesList`` that correlate most strongly with ``series``: positively (``pos``), negatively (``neg``) or either way (``abs``).',
    examples: ['pearsonClosest(servers.web01.cpu.user, servers.*.cpu.idle, 2)'],
    params: {
      series: p.seriesList(),
      seriesList: p.seriesList(),
      n: p.integer(0),
      direction: p.withDefault(p.oneOf(['abs', 'pos', 'neg']), 'abs'),
    },
    async run({ series, seriesList, n, direction }, context) {
      const reference = onlySeries(series, 'series');
      const orient = { abs: Math.abs, pos: (r: number) => r, neg: (r: number) => -r }[direction];
      const strength = (other: Series): number => orient(correlation(reference, other));
      return (await rankPassing(seriesList, strength, (r) => r >= 0, context)).slice(0, n);
    },
  }),

  defineFunction({
    name: 'polyfit',
    group: 'Calculate',
    byStep: true,
    extension: true,
    doc: 'The polynomial of that ``degree`` that best fits each series, continued for ``offset`` past its end. With too few values to fix it, the result is all gaps.',
    examples: ['polyfit(servers.db01.disk.used, 2, "1h")'],
    params: {
      seriesList: p.seriesList(),
      degree: p.shownAs(p.optional(p.integer(1)), { default: 1 }),
      offset: p.shownAs(p.optional(p.interval()), { default: '0d' }),
    },
    check({ degree = 1 }) {
      if (degree > MAX_DEGREE) throw badRequest(`degree must be at most ${MAX_DEGREE}`);
    },
    run({ seriesList, degree: given, offset }, context) {
      const degree = given ?? 1;
      const args = (given === undefined && !offset ? '' : `,${degree}`) + (offset ? `,'${offset.text}'` : '');
      return context.map(seriesList, async (series) => {
        const added = Math.trunc((offset?.seconds ?? 0) / series.step);
        if (added > MAX_ADDED_POINTS)
          throw badRequest(`offset must add at most ${MAX_ADDED_POINTS} points, not ${added}`);
        const values = context.allocate(series.values.length + added);
        if (reduceAll(count, series.values) > degree) await fitPolynomial(series.values, degree, values, context);
        return derivedSeries(series, `polyfit(${series.name}${args})`, undefined, { values, end: undefined });
      });
    },
  }),
];

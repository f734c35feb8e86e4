import type { Seconds } from '../../../base/time.js';
import { derivedSeries, mapValues } from '../../series/derive.js';
import type { OwnNeed } from '../../series/need.js';
import { average, meetsXFilesFactor } from '../../series/reducers.js';
import { isAggregated } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext, LazySeriesList, SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { aggregationNamed, type AggregationArgument, type WindowSize } from '../api/params.js';
import { roundTo6 } from '../common/numbers.js';
import { forEachRange, mapValuesWithPauses } from '../common/pauses.js';
import { slide, slideCount } from '../windows/slide.js';

interface WindowArgs {
  readonly seriesList: LazySeriesList;
  readonly windowSize: WindowSize;
}

const windowParams = { seriesList: p.lazySeriesList(), windowSize: p.pointsOrInterval() };

/** For a wider window, a wrong guess at the step could fetch enough history to exceed the limits. */
const MAX_GUESSED_POINTS = 2000;

const longestStep = (list: SeriesList): Seconds => list.reduce((most, { step }) => Math.max(most, step), 0);

async function evaluateWithHistory(
  input: LazySeriesList,
  size: WindowSize,
  context: FunctionContext,
): Promise<{ history: Seconds; list: SeriesList }> {
  const lookBack = async (history: Seconds) => ({ history, list: await input.withHistory(history) });
  if (!('points' in size)) return lookBack(size.seconds);
  // How far so many points reach depends on the input's step. It is usually the store's, which saves a fetch.
  const guess = size.points <= MAX_GUESSED_POINTS && (await lookBack(size.points * context.step));
  if (guess && longestStep(guess.list) === context.step) return guess;
  const current = await input.current();
  return current.length === 0 ? { history: 0, list: [] } : lookBack(size.points * longestStep(current));
}

/** Evaluates the input with one window of history before it, and drops that much from the start of each result. */
async function mapWindows(
  name: string,
  { seriesList, windowSize }: WindowArgs,
  compute: (series: Series, width: number) => Promise<Float64Array>,
  context: FunctionContext,
): Promise<Series[]> {
  const { history, list } = await evaluateWithHistory(seriesList, windowSize, context);
  const size = 'points' in windowSize ? windowSize.text : `"${windowSize.text}"`;
  return context.map(list, async (series) => {
    // Where a rollup's rows stand in for the points, the window is the nearest number of buckets.
    const isEstimate = !('points' in windowSize) && isAggregated(series);
    let width = 'points' in windowSize ? windowSize.points : Math.floor(history / series.step);
    if (isEstimate) width = Math.max(1, Math.round(history / series.step));
    const values = await compute(series, width);
    const changes = { start: series.start + (isEstimate ? width * series.step : history), values };
    return derivedSeries(series, `${name}(${series.name},${size})`, { [name]: windowSize.text }, changes);
  });
}

function dropSparse(values: Float64Array, counts: Float64Array, width: number, xFilesFactor: number): void {
  for (let i = width; i < values.length; i++) if (!meetsXFilesFactor(counts[i]!, width, xFilesFactor)) values[i] = NaN;
}

function moveWindow(
  args: WindowArgs & { readonly xFilesFactor: number | undefined },
  { text, name }: AggregationArgument,
  context: FunctionContext,
): Promise<Series[]> {
  const compute = async (series: Series, width: number): Promise<Float64Array> => {
    if (width === 0) return context.allocate(series.values.length);

    const values = await slide(name, series.values, width, context);
    dropSparse(values, slideCount(series.values, width), width, args.xFilesFactor ?? series.xFilesFactor);
    if (name !== 'sum' || 'points' in args.windowSize || !isAggregated(series)) return values.subarray(width);
    const share = args.windowSize.seconds / (width * series.step);
    return mapValues(values.subarray(width), (sum) => sum * share);
  };
  return mapWindows(`moving${text.charAt(0).toUpperCase()}${text.slice(1).toLowerCase()}`, args, compute, context);
}

/** A window that is counted in points, and one that only smooths, are defined by step. */
function isByStep(size: WindowSize, { name }: AggregationArgument): boolean {
  return 'points' in size || name === 'average' || name === 'avg_zero' || name === 'median';
}

/** Any other slides from point to point. Its total or its peak takes in all the points that share a slot. */
function windowNeed(size: WindowSize, { name }: AggregationArgument): OwnNeed | undefined {
  const takesEvery = (name === 'sum' || name === 'min' || name === 'max') && !('points' in size);
  return takesEvery ? { kind: 'points', aggregation: name } : undefined;
}

const WINDOW_DOC =
  'The window ends at the point itself, and is a number of points or an interval. History from before the range is fetched. A result is a gap unless at least the share ``xFilesFactor`` of its window has values.';

function movingBy(by: string, noun: string): FunctionDefinition {
  return defineFunction({
    name: `moving${by}`,
    group: 'Calculate',
    doc: `Replaces each point with the ${noun} of a trailing window.\n\n${WINDOW_DOC}`,
    examples: [`moving${by}(servers.web01.cpu.user, 10)`, `moving${by}(servers.web02.cpu.user, "5min", 0.5)`],
    params: { ...windowParams, xFilesFactor: p.optional(p.float()) },
    byStep: ({ windowSize }) => isByStep(windowSize, aggregationNamed(by.toLowerCase())),
    needs: ({ windowSize }) => windowNeed(windowSize, aggregationNamed(by.toLowerCase())),
    run: (args, context) => moveWindow(args, aggregationNamed(by.toLowerCase()), context),
  });
}

/** How far graphite-web's result may be from the true one, relative to the size of the values, and still stand. */
const ROUNDING_NOISE = 1e-4;

/**
 * graphite-web keeps running sums, and their rounding shows in its answers. We repeat them, to give the same digits,
 * but where they have drifted (after a huge or infinite value) the true deviation is given instead.
 */
async function deviations(
  values: Float64Array,
  width: number,
  tolerance: number,
  context: FunctionContext,
): Promise<Float64Array> {
  const counts = slideCount(values, width);
  const exact = await slide('stddev', values, width, context);
  const sums = await slide('sum', values, width, context);
  let [total, squares] = [0, 0];
  const deviationAt = (value: number, i: number): number => {
    const [entering, leaving, present] = [value || 0, values[i - width] || 0, counts[i]!];
    total = total - leaving + entering;
    squares = squares - leaving * leaving + entering * entering;
    if (!meetsXFilesFactor(present, width, tolerance)) return NaN;
    const spread = present * squares - total * total;
    const running = Math.sqrt(Math.abs(spread)) / present;
    const noise = ROUNDING_NOISE * Math.max(1, Math.abs(sums[i]! / present));
    if (!(Math.abs(running - exact[i]!) <= noise)) return exact[i]!;
    return spread < 0 ? NaN : running;
  };
  return mapValuesWithPauses(values, deviationAt, context);
}

export const moving = [
  movingBy('Average', 'mean'),
  movingBy('Median', 'median'),
  movingBy('Sum', 'sum'),
  movingBy('Min', 'least value'),
  movingBy('Max', 'greatest value'),

  defineFunction({
    name: 'movingWindow',
    group: 'Calculate',
    doc: `Replaces each point with \`\`func\`\` of the values in a trailing window.\n\n${WINDOW_DOC}`,
    examples: ['movingWindow(servers.web01.cpu.user, "10min", "stddev")'],
    params: { ...windowParams, func: p.withDefault(p.aggregation(), 'average'), xFilesFactor: p.optional(p.float()) },
    byStep: ({ windowSize, func }) => isByStep(windowSize, func),
    needs: ({ windowSize, func }) => windowNeed(windowSize, func),
    run: (args, context) => moveWindow(args, args.func, context),
  }),

  defineFunction({
    name: 'exponentialMovingAverage',
    group: 'Calculate',
    byStep: true,
    doc: 'Smooths each series. It starts from the mean of one window of history, and each new value weighs ``2 / (windowSize + 1)``, with an interval counted in seconds. Rounded to 6 places.',
    examples: ['exponentialMovingAverage(servers.web01.cpu.user, 10)'],
    params: windowParams,
    run(args, context) {
      const weight = 2 / (('points' in args.windowSize ? args.windowSize.points : args.windowSize.seconds) + 1);
      const compute = async ({ values }: Series, width: number): Promise<Float64Array> => {
        const skipped = Math.min(width, values.length);
        const result = new Float64Array(values.length - skipped + 1).fill(NaN);
        let mean = average(values, 0, skipped) || 0;
        result[0] = roundTo6(mean);
        const smooth = (from: number, to: number): void => {
          for (let i = skipped + from; i < skipped + to; i++) {
            if (Number.isNaN(values[i])) continue;
            mean = weight * values[i]! + (1 - weight) * mean;
            result[i - skipped + 1] = roundTo6(mean);
          }
        };
        await forEachRange(values.length - skipped, smooth, context);
        return result;
      };
      return mapWindows('exponentialMovingAverage', args, compute, context);
    },
  }),

  defineFunction({
    name: 'stdev',
    group: 'Calculate',
    byStep: true,
    doc: 'The population standard deviation of the last ``points`` points. No history is fetched. A result is a gap unless at least the share ``windowTolerance`` of its window has values.',
    examples: ['stdev(servers.web01.cpu.user, 10)'],
    params: { seriesList: p.seriesList(), points: p.integer(1), windowTolerance: p.withDefault(p.float(), 0.1) },
    run: ({ seriesList, points, windowTolerance }, context) =>
      context.map(seriesList, async (series) => {
        const values = await deviations(series.values, points, windowTolerance, context);
        return derivedSeries(series, `stdev(${series.name},${points})`, { stdev: String(points) }, { values });
      }),
  }),
];

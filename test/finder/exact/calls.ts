import { BUILT_INS } from '../../../src/graphite/functions/built-ins.js';

/** Calls of the functions whose examples do not simply wrap one list. `%` is that list, and `@` is a lone series. */
const CALLS: Record<string, string[]> = {
  aliasQuery: ['aliasQuery(%, "^.*$", "m.a.steady", "%%.1f")'],
  applyByNode: ['applyByNode(limit(aliasSub(%, "^.*$", "m.a.x"), 1), 1, "keepLastValue(%%.gappy)")'],
  useSeriesAbove: ['useSeriesAbove(%, 90, "^.*$", "m.a.gappy")'],
  areaBetween: ['areaBetween(group(limit(%, 1), @))'],
  asPercent: ['asPercent(%)', 'asPercent(%, @)'],
  divideSeries: ['divideSeries(%, @)'],
  weightedAverage: ['weightedAverage(limit(%, 1), @)'],
  reduceSeries: ['reduceSeries(mapSeries(alias(%, "a.b"), 0), "sumSeries", 1, "b")'],
  mapSeries: ['reduceSeries(mapSeries(alias(%, "a.b"), 0), "maxSeries", 1, "b")'],
  groupByNode: ['groupByNode(%, 0, "sum")', 'groupByNode(%, 0, "maxSeries")'],
  groupByNodes: ['groupByNodes(%, "sum", 0)'],
  groupByTags: ['groupByTags(%, "sum", "name")'],
  histogramPercentile: ['histogramPercentile(group(alias(limit(%, 1), "1"), alias(scale(@, 2), "+Inf")), 10)'],
  join: ['join(%, @, "OR")'],
  group: ['group(%, @)', 'group(%, constantLine(3))'],
  unique: ['unique(%, @)'],
  fallbackSeries: ['fallbackSeries(%, @)'],
  powSeries: ['powSeries(limit(%, 1), scale(@, 0.001))'],
  powSeriesLists: ['powSeriesLists(%, scale(@, 0.001))'],
  pearson: ['pearson(limit(%, 1), @, 10)'],
  pearsonClosest: ['pearsonClosest(@, %, 2)'],
  integralWithReset: ['integralWithReset(%, removeBelowValue(@, 99))'],
  timeShiftByMetric: ['timeShiftByMetric(%, group(time("r.1_0"), time("r.2_0")), 1)'],
  transformNull: ['transformNull(%)', 'transformNull(%, 7)', 'transformNull(%, 0, @)'],
  keepLastValue: ['keepLastValue(%)', 'keepLastValue(%, 2)'],
  interpolate: ['interpolate(%)', 'interpolate(%, 5)'],
  removeAboveValue: ['removeAboveValue(%, 150)', 'removeAboveValue(%, 50)'],
  removeBelowValue: ['removeBelowValue(%, -50)', 'removeBelowValue(%, 50)'],
  scale: ['scale(%, 8)', 'scale(%, -0.5)'],
  perSecond: ['perSecond(%)', 'perSecond(%, 65535)'],
  nonNegativeDerivative: [
    'nonNegativeDerivative(%)',
    'nonNegativeDerivative(%, 65535)',
    'nonNegativeDerivative(%, None, 0)',
  ],
  timeShift: ['timeShift(%, "1h")', 'timeShift(%, "37min")'],
  timeStack: ['timeStack(%, "1h", 0, 2)'],
  timeSlice: ['timeSlice(%, "-15h", "-3h")'],
  baseline: ['baseline(%, "1h", 1, 3)'],
  baselineAberration: ['baselineAberration(%, "1h", 1, 3)'],
  consolidateBy: ['sum', 'max', 'min', 'first', 'last', 'avg'].map((by) => `consolidateBy(%, "${by}")`),
  summarize: ['sum', 'avg', 'max', 'count', 'last', 'median', 'stddev'].flatMap((by) => [
    `summarize(%, "2h", "${by}")`,
    `summarize(%, "10min", "${by}", true)`,
  ]),
  summarizeCalendar: ['sum', 'avg', 'median'].map((by) => `summarizeCalendar(%, "day", "${by}")`),
  aggregateLine: ['sum', 'avg', 'max', 'last', 'median'].map((by) => `aggregateLine(%, "${by}")`),
  hitcount: ['hitcount(%, "1h")', 'hitcount(%, "1h", true)'],
  slo: ['slo(%, "3h", "below", 150)', 'slo(%, "1h", "above", 50)'],
  movingSum: ['movingSum(%, "5min")', 'movingSum(%, 5)'],
  setXFilesFactor: ['setXFilesFactor(%, 0.5)'],
  isNonNull: ['isNonNull(%)'],
  aliasByBase64: ['aliasByBase64(%)'],
  // A tie could be rounded either way.
  round: ['round(scale(%, 1.0001), 1)'],
  movingMax: ['movingMax(%, "5min")'],
  ...Object.fromEntries(
    ['Forecast', 'ConfidenceBands', 'ConfidenceArea'].map((kind) => [
      `holtWinters${kind}`,
      [`holtWinters${kind}(%, bootstrapInterval="1h", seasonality="30min")`],
    ]),
  ),
  holtWintersAberration: ['holtWintersAberration(%, 3, "1h", "30min")'],
  ...Object.fromEntries(
    ['sum', 'diff', 'multiply', 'divide'].map((by) => [`${by}SeriesLists`, [`${by}SeriesLists(%, scale(%, 2))`]]),
  ),
  aggregateSeriesLists: ['aggregateSeriesLists(%, scale(%, 2), "max")'],
};

/** An example of the function, with its first argument taken out. */
function fromExample({ name, aliases = [], examples }): string {
  const [, called, rest] = /^(\w+)\((?:\w+\([^()]*\)|(?:[^,(){]|\{[^}]*\})+)(.*)$/.exec(examples[0]) ?? [];
  if (![name, ...aliases].includes(called)) throw new Error(`${name} needs an entry in CALLS`);
  return `${called}(%${rest.replaceAll('%', '%%')}`;
}

/** Every built-in function that takes series, with some calls of it. A new function is here by its first example. */
export const EVERY_FUNCTION = BUILT_INS.filter(({ params }) =>
  Object.values(params).some(({ info }) => info.type.startsWith('seriesList')),
).map((definition) => ({ definition, calls: CALLS[definition.name] ?? [fromExample(definition as never)] }));

export function wrap(call: string, inner: string, lone: string): string {
  return call.replace(/%%|%|@/g, (mark) => (mark === '%%' ? '%' : mark === '%' ? inner : lone));
}

import { excerpt } from '../../../base/excerpt.js';
import { badRequest } from '../../../base/failure.js';
import { DAY, HOUR, MINUTE, type Seconds } from '../../../base/time.js';
import { derivedSeries } from '../../series/derive.js';
import { alignDown } from '../../series/grid.js';
import { count, meetsXFilesFactor, type Reducer } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import { parseUnit } from '../../time/interval.js';
import { zoneOffset } from '../../time/zone.js';
import type { FunctionContext, LazySeriesList, SeriesList } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import type { Aggregation } from '../api/params.js';
import { yieldsIntegers } from '../shared/aggregate-series.js';

interface Buckets {
  readonly start: Seconds;
  readonly step: Seconds;
  /** Gaps at first. */
  readonly values: Float64Array;
}

/** Rounds down a time whose UTC fields show the local clock. */
type Alignment = (local: Seconds) => Seconds;

/** Fills each bucket from the points whose time falls in it, if there are enough of them. */
export function bucketValues(series: Series, { start, step, values }: Buckets, reduce: Reducer): void {
  const usable = Math.min(series.values.length, Math.ceil((series.end - series.start) / series.step));
  const indexAt = (time: Seconds): number =>
    Math.min(usable, Math.max(0, Math.ceil((time - series.start) / series.step)));
  for (let i = 0, from = indexAt(start); i < values.length && from < usable; i++) {
    const to = indexAt(start + (i + 1) * step);
    const isFilled = meetsXFilesFactor(count(series.values, from, to), step / series.step, series.xFilesFactor);
    if (isFilled) values[i] = reduce(series.values, from, to);
    from = to;
  }
}

function summarized(
  series: Series,
  step: Seconds,
  func: Aggregation,
  onEpoch: boolean,
  context: FunctionContext,
): Series {
  const start = onEpoch ? alignDown(series.start, step) : series.start;
  const end = onEpoch ? alignDown(series.end, step) + step : series.end;
  const buckets = { start, step, values: context.allocate(Math.ceil((end - start) / step)) };
  bucketValues(series, buckets, func.reduce);
  return series.with({ ...buckets, end: undefined, wholeNumbers: yieldsIntegers(func.name, series.wholeNumbers) });
}

function parseAlignment(text: string): Alignment | undefined {
  // An older form of this argument, which graphite-web now ignores.
  if (/^(true|false)$/i.test(text)) return undefined;
  if (!/^(s|sec|second|min|minute|h|hour|d|day|w|week|mon|month|y|year)s?[1-7]?$/.test(text)) {
    throw badRequest(`must be years, months, weeks, days, hours, minutes or seconds, not "${excerpt(text)}"`);
  }
  const { name, seconds } = parseUnit(text);
  if (name === 'weeks') {
    // The epoch was a Thursday, day 4 of its week.
    const shift = (Number(/\d$/.exec(text)?.[0] ?? 1) - 4) * DAY;
    return (local) => alignDown(local - shift, seconds) + shift;
  }
  if (name !== 'months' && name !== 'years') return (local) => alignDown(local, seconds);
  return (local) => {
    const date = new Date(alignDown(local, DAY) * 1000);
    return date.setUTCMonth(name === 'years' ? 0 : date.getUTCMonth(), 1) / 1000;
  };
}

/** Like graphite-web, this keeps the offset from UTC that the start of the range has, even across a clock change. */
function fromAligned(
  input: LazySeriesList,
  align: Alignment | undefined,
  context: FunctionContext,
): Promise<SeriesList> {
  if (!align) return input.current();
  const { from, until } = context.range;
  const offset = zoneOffset(from, context.zone);
  return input.over({ from: align(from + offset) - offset, until });
}

/** Spreads each rate over the buckets that its step overlaps. */
function addHits(series: Series, { start, step, values }: Buckets): void {
  const lastBucket = values.length - 1;
  for (let i = 0; i < series.values.length; i++) {
    const rate = series.values[i]!;
    if (Number.isNaN(rate)) continue;
    const from = series.start + i * series.step - start;
    const to = Math.min(from + series.step, values.length * step);
    for (let bucket = Math.floor(from / step); bucket <= lastBucket && bucket * step < to; bucket++) {
      const hits = rate * (Math.min(to, (bucket + 1) * step) - Math.max(from, bucket * step));
      values[bucket] = Number.isNaN(values[bucket]) ? hits : values[bucket]! + hits;
    }
  }
}

export const bucketInterval = p.shownAs(p.duration(), { suggestions: ['10min', '1h', '1d'] });
const sumByDefault = p.withDefault(p.aggregation(), 'sum');

export const buckets = [
  defineFunction({
    name: 'summarize',
    group: 'Transform',
    doc: 'Combines the points of each ``intervalString`` into one with ``func``. Buckets are aligned to the epoch, so a day runs from midnight UTC; with ``alignToFrom`` they start at the first point.',
    examples: ['summarize(apps.shop.orders, "10min")', 'summarize(servers.web01.cpu.user, "15min", "max", true)'],
    params: {
      seriesList: p.seriesList(),
      intervalString: bucketInterval,
      func: sumByDefault,
      alignToFrom: p.withDefault(p.boolean(), false),
    },
    run: ({ seriesList, intervalString: { text, seconds }, func, alignToFrom }, context) =>
      context.map(seriesList, (series) =>
        derivedSeries(
          summarized(series, seconds, func, !alignToFrom, context),
          `summarize(${series.name}, "${text}", "${func.text}"${alignToFrom ? ', true' : ''})`,
          { summarize: text, summarizeFunction: func.text },
        ),
      ),
  }),

  defineFunction({
    name: 'smartSummarize',
    group: 'Transform',
    doc: "Like ``summarize``, with buckets that start at the first point. ``alignTo`` first moves the start of the range back to that of its year, month, week, day, hour or minute, in the request's time zone. Weeks start on Monday; ``weeks7`` starts them on Sunday.",
    examples: ['smartSummarize(apps.shop.orders, "1h", "sum", "days")'],
    params: {
      seriesList: p.lazySeriesList(),
      intervalString: bucketInterval,
      func: sumByDefault,
      alignTo: p.shownAs(p.optional(p.parsed(parseAlignment)), {
        options: [false, null, true, 'days', 'hours', 'minutes', 'months', 'seconds', 'weeks', 'years'],
      }),
    },
    run: async ({ seriesList, intervalString: { text, seconds }, func, alignTo }, context) =>
      context.map(await fromAligned(seriesList, alignTo, context), (series) =>
        derivedSeries(
          summarized(series, seconds, func, false, context),
          `smartSummarize(${series.name}, "${text}", "${func.text}")`,
          { smartSummarize: text, smartSummarizeFunction: func.text },
        ),
      ),
  }),

  defineFunction({
    name: 'hitcount',
    group: 'Transform',
    doc: 'Turns rates per second into totals per ``intervalString``. The last bucket ends with the series; with ``alignToInterval``, buckets count from the start of the day, hour or minute instead.',
    examples: ['hitcount(perSecond(servers.web01.net.rx_bytes), "10min")'],
    params: {
      seriesList: p.lazySeriesList(),
      intervalString: bucketInterval,
      alignToInterval: p.withDefault(p.boolean(), false),
    },
    async run({ seriesList, intervalString: { text, seconds: step }, alignToInterval }, context) {
      const unit = alignToInterval ? [DAY, HOUR, MINUTE].find((length) => length <= step) : undefined;
      const list = await fromAligned(seriesList, unit ? (local) => alignDown(local, unit) : undefined, context);
      return context.map(list, (series) => {
        const end = alignToInterval ? series.start + alignDown(series.end - series.start, step) + step : series.end;
        const values = context.allocate(Math.ceil((end - series.start) / step));
        const totals = { start: end - values.length * step, step, values };
        addHits(series, totals);
        const name = `hitcount(${series.name}, "${text}"${alignToInterval ? ', true' : ''})`;
        return derivedSeries(series, name, { hitcount: text }, { ...totals, end });
      });
    },
  }),
];

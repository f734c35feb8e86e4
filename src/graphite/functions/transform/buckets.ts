import { excerpt } from '../../../base/excerpt.js';
import { badRequest } from '../../../base/failure.js';
import { DAY, HOUR, MINUTE, type Seconds } from '../../../base/time.js';
import { derivedSeries } from '../../series/derive.js';
import { alignDown, type TimeRange } from '../../series/grid.js';
import type { OwnNeed } from '../../series/need.js';
import { count, meetsXFilesFactor, type Reducer } from '../../series/reducers.js';
import { storedSpan } from '../../series/resample.js';
import type { Series } from '../../series/series.js';
import { HITS } from '../../series/transform.js';
import { parseUnit } from '../../time/interval.js';
import { zoneOffset } from '../../time/zone.js';
import type { FunctionContext, LazySeriesList, SeriesList } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import { reducedBy } from '../api/needs.js';
import type { AggregationArgument } from '../api/params.js';
import { yieldsIntegers } from '../common/aggregate-series.js';

interface SummaryBuckets {
  readonly start: Seconds;
  readonly step: Seconds;
  /** Gaps at first. */
  readonly values: Float64Array;
}

/** Rounds down a time whose UTC fields show the local clock. */
type Alignment = (local: Seconds) => Seconds;

/** Fills each bucket from the points whose time falls in it, if there are enough of them. */
export function bucketValues(series: Series, { start, step, values }: SummaryBuckets, reduce: Reducer): void {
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

/** For a series that the store has put into these buckets already. `counts` is the same series, counted. */
function copyBuckets(series: Series, counts: Series | undefined, { start, step, values }: SummaryBuckets): void {
  const slots = step / series.sampling!.interval;
  series.values.forEach((value, i) => {
    const bucket = Math.round((series.start - start) / step) + i;
    const isFilled = !counts || meetsXFilesFactor(counts.values[i]!, slots, series.xFilesFactor);
    if (isFilled && series.start + i * step < series.end) values[bucket] = value;
  });
}

function bucketsNeed(step: Seconds, { name }: AggregationArgument, onEpoch: boolean): OwnNeed {
  return reducedBy(name, { kind: 'fixed', step, anchor: onEpoch ? 0 : 'start' });
}

/** An `xFilesFactor` is known only once the series are there, and it takes the counts of their points. */
async function countsIfNeeded(list: SeriesList, range: TimeRange, context: FunctionContext): Promise<SeriesList> {
  const { need } = context;
  const isNeeded = list.some(({ sampling, xFilesFactor }) => sampling && xFilesFactor > 0);
  if (!isNeeded || !need || need.kind === 'points') return [];
  return context.inputWith({ aggregation: 'count', layout: need.layout }, range);
}

function summarized(
  series: Series,
  counts: Series | undefined,
  step: Seconds,
  func: AggregationArgument,
  onEpoch: boolean,
  context: FunctionContext,
): Series {
  const stored = storedSpan(series);
  const start = onEpoch ? alignDown(stored.start, step) : stored.start;
  const end = onEpoch ? alignDown(stored.end, step) + step : stored.end;
  const buckets = { start, step, values: context.allocate(Math.ceil((end - start) / step)) };
  if (series.sampling && context.need) copyBuckets(series, counts, buckets);
  else bucketValues(series, buckets, func.reduce);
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
function alignedRange(align: Alignment | undefined, { range, zone }: FunctionContext): TimeRange {
  if (!align) return range;
  const offset = zoneOffset(range.from, zone);
  return { from: align(range.from + offset) - offset, until: range.until };
}

function evaluateOver(input: LazySeriesList, range: TimeRange, context: FunctionContext): Promise<SeriesList> {
  return range === context.range ? input.current() : input.over(range);
}

/** Spreads each rate over the buckets that its step overlaps. */
function addHits(series: Series, { start, step, values }: SummaryBuckets): void {
  const lastBucket = values.length - 1;
  for (let i = 0; i < series.values.length; i++) {
    const rate = series.values[i]!;
    if (Number.isNaN(rate)) continue;
    const from = series.start + i * series.step - start;
    const to = Math.min(from + series.step, values.length * step);
    for (let bucket = Math.max(0, Math.floor(from / step)); bucket <= lastBucket && bucket * step < to; bucket++) {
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
    keepsInterval: true,
    needs: ({ intervalString, func, alignToFrom }) => bucketsNeed(intervalString.seconds, func, !alignToFrom),
    async run({ seriesList, intervalString: { text, seconds }, func, alignToFrom }, context) {
      const counts = await countsIfNeeded(seriesList, context.range, context);
      return context.map(seriesList, (series, i) =>
        derivedSeries(
          summarized(series, counts[i], seconds, func, !alignToFrom, context),
          `summarize(${series.name}, "${text}", "${func.text}"${alignToFrom ? ', true' : ''})`,
          { summarize: text, summarizeFunction: func.text },
        ),
      );
    },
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
    keepsInterval: true,
    needs: ({ intervalString, func }) => bucketsNeed(intervalString.seconds, func, false),
    async run({ seriesList, intervalString: { text, seconds }, func, alignTo }, context) {
      const range = alignedRange(alignTo, context);
      const list = await evaluateOver(seriesList, range, context);
      const counts = await countsIfNeeded(list, range, context);
      return context.map(list, (series, i) =>
        derivedSeries(
          summarized(series, counts[i], seconds, func, false, context),
          `smartSummarize(${series.name}, "${text}", "${func.text}")`,
          { smartSummarize: text, smartSummarizeFunction: func.text },
        ),
      );
    },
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
    keepsInterval: true,
    needs: ({ intervalString, alignToInterval }) => ({
      aggregation: 'sum',
      layout: { kind: 'fixed', step: intervalString.seconds, anchor: alignToInterval ? 'start' : 'end' },
      transforms: [HITS],
    }),
    async run({ seriesList, intervalString: { text, seconds: step }, alignToInterval }, context) {
      const unit = alignToInterval ? [DAY, HOUR, MINUTE].find((length) => length <= step) : undefined;
      const range = alignedRange(unit ? (local) => alignDown(local, unit) : undefined, context);
      let list = await evaluateOver(seriesList, range, context);
      // A point that straddles two buckets is shared out between them.
      const straddles = list.some(({ sampling }) => sampling && sampling.interval >= 1 && step % sampling.interval > 0);
      if (straddles) list = await context.inputWith({ kind: 'points' }, range);
      return context.map(list, (series) => {
        const stored = storedSpan(series);
        const end = alignToInterval ? stored.start + alignDown(stored.end - stored.start, step) + step : stored.end;
        const values = context.allocate(Math.ceil((end - stored.start) / step));
        const totals = { start: end - values.length * step, step, values };
        if (series.sampling && context.need && !straddles) copyBuckets(series, undefined, totals);
        else addHits(series, totals);
        const name = `hitcount(${series.name}, "${text}"${alignToInterval ? ', true' : ''})`;
        return derivedSeries(series, name, { hitcount: text }, { ...totals, end });
      });
    },
  }),
];

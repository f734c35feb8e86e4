import { badRequest } from '../../../base/failure.js';
import { derivedSeries, mapValues, renamedSeries } from '../../series/derive.js';
import { alignDown, type TimeRange } from '../../series/grid.js';
import { type Seconds, HOUR } from '../../../base/time.js';
import { isAggregated, storedSpan } from '../../series/resample.js';
import type { Series, SeriesInit } from '../../series/series.js';
import { type Transform, UNCHANGED } from '../../series/transform.js';
import { isDaylightSaving } from '../../time/zone.js';
import { defineFunction, type FunctionContext, type LazySeriesList, p } from '../api/define-function.js';
import { passesAll } from '../api/needs.js';

const MAX_SHIFTS = 10_000;

export function shifted({ from, until }: TimeRange, seconds: Seconds): TimeRange {
  return { from: from + seconds, until: until + seconds };
}

/** The whole numbers from `start` up to, but not including, `end`. */
export function shiftNumbers(start: number, end: number): number[] {
  if (end - start > MAX_SHIFTS) throw badRequest(`it can make at most ${MAX_SHIFTS} shifts, not ${end - start}`);
  return Array.from({ length: Math.max(0, end - start) }, (_, i) => start + i);
}

/** An hour, when one range lies wholly in summer time and the other wholly outside it. */
function daylightCorrection(range: TimeRange, other: TimeRange, zone: string): Seconds {
  const summerEnds = ({ from, until }: TimeRange): number =>
    [from, until].filter((t) => isDaylightSaving(t, zone)).length;
  return Math.trunc((summerEnds(range) - summerEnds(other)) / 2) * HOUR;
}

/** Graphite gives a shifted series the times of the first unshifted one. Buckets of stored points have moved exactly. */
function movedOnto(unshifted: Series, series: Series, shift: Seconds, resetEnd: boolean): Partial<SeriesInit> {
  if (!series.sampling || (!isAggregated(series) && shift % series.step !== 0)) {
    return { start: unshifted.start, end: resetEnd ? unshifted.end : series.end - series.start + unshifted.start };
  }
  return { start: series.start - shift, end: series.end - shift };
}

/** A series ends at now, but its shifted points go on. Those that `resetEnd` cuts off must not count in any bucket. */
async function overShifted(input: LazySeriesList, shift: Seconds, resetEnd: boolean, context: FunctionContext) {
  const { range, need, now } = context;
  const [unshifted] = need && resetEnd && range.until > now ? await input.current() : [];
  const until = unshifted?.sampling ? Math.min(range.until, storedSpan(unshifted).end - 1) : range.until;
  return input.over(shifted({ from: range.from, until }, shift), shift);
}

/** graphite-web counts times from the start of the range, not from the first point. */
function sliceOf(start: Seconds, end: Seconds, from: Seconds): Transform {
  return {
    key: `timeSlice ${start} ${end} ${from}`,
    reach: 'gap',
    fillsGaps: 'each',
    moved: (by) => sliceOf(start + by, end + by, from + by),
    shortCut: {
      asks: [],
      of(period) {
        if (period.start - HOUR > end || period.end + HOUR < start) return { factor: NaN, offset: 0 };
        return period.start - HOUR >= start && period.end + HOUR <= end ? UNCHANGED : undefined;
      },
    },
    apply: ({ times, values, holds }) => ({
      values: mapValues(values, (value, i) => {
        const slot = holds[i]!;
        const time = from + alignDown(times[i]!, slot) - alignDown(from, slot) - slot;
        return time < start || time > end ? NaN : value;
      }),
    }),
  };
}

export const shiftParam = p.shownAs(p.shift(), { suggestions: ['1h', '6h', '12h', '1d', '2d', '7d', '14d', '30d'] });

export const shifts = [
  defineFunction({
    name: 'timeShift',
    group: 'Transform',
    doc: "Shows what each series was ``timeShift`` ago, or that much later if it starts with ``+``. ``resetEnd`` makes it end where the unshifted series does. ``alignDst`` allows for a clock change in the request's time zone.",
    examples: ['timeShift(apps.shop.revenue, "7d")'],
    params: {
      seriesList: p.lazySeriesList(),
      timeShift: shiftParam,
      resetEnd: p.withDefault(p.boolean(), true),
      alignDst: { ...p.withDefault(p.boolean(), false), synonym: 'alignDST' },
    },
    passes: passesAll,
    async run({ seriesList, timeShift: { text, seconds }, resetEnd, alignDst }, context) {
      let range = shifted(context.range, seconds);
      if (alignDst) range = shifted(range, daylightCorrection(context.range, range, context.zone));
      const shift = range.from - context.range.from;
      const [[unshifted], list] = await Promise.all([
        seriesList.current(),
        overShifted(seriesList, shift, resetEnd, context),
      ]);
      if (!unshifted) return [];
      return context.map(list, (series) =>
        series.with({
          name: `timeShift(${series.name}, "${text}")`,
          tags: { ...series.tags, timeShift: text },
          ...movedOnto(unshifted, series, shift, resetEnd),
        }),
      );
    },
  }),

  defineFunction({
    name: 'timeStack',
    group: 'Transform',
    doc: 'Shifts each series by every multiple of ``timeShiftUnit`` from ``timeShiftStart`` up to, but not including, ``timeShiftEnd``.',
    examples: ['timeStack(apps.shop.revenue, "1d", 0, 3)'],
    params: {
      seriesList: p.lazySeriesList(),
      timeShiftUnit: p.withDefault(shiftParam, '1d'),
      timeShiftStart: p.withDefault(p.integer(), 0),
      timeShiftEnd: p.withDefault(p.integer(), 7),
    },
    check: ({ timeShiftStart, timeShiftEnd }) => shiftNumbers(timeShiftStart, timeShiftEnd),
    passes: passesAll,
    async run({ seriesList, timeShiftUnit: { text, seconds }, timeShiftStart, timeShiftEnd }, context) {
      const numbers = shiftNumbers(timeShiftStart, timeShiftEnd);
      const [[unshifted], ...lists] = await Promise.all([
        seriesList.current(),
        ...numbers.map((n) => (n === 0 ? seriesList.current() : overShifted(seriesList, n * seconds, true, context))),
      ]);
      if (!unshifted) return [];
      const results = await context.map(numbers, (n, i) => {
        const tags = { timeShiftUnit: text, timeShift: String(n) };
        return lists[i]!.map((series) =>
          renamedSeries(
            series,
            `timeShift(${series.name}, ${text}, ${n})`,
            tags,
            movedOnto(unshifted, series, n * seconds, true),
          ),
        );
      });
      return results.flat();
    },
  }),

  defineFunction({
    name: 'timeSlice',
    group: 'Transform',
    doc: 'Turns everything before ``startSliceAt`` and after ``endSliceAt`` into gaps. Both are times as ``from`` takes them.',
    examples: ['timeSlice(apps.shop.revenue, "-40min", "-10min")'],
    params: { seriesList: p.seriesList(), startSliceAt: p.date(), endSliceAt: p.withDefault(p.date(), 'now') },
    acceptsSteps: true,
    transform: ({ startSliceAt, endSliceAt }, { from }) => sliceOf(startSliceAt, endSliceAt, from),
    run: ({ seriesList, startSliceAt, endSliceAt }, context) =>
      context.map(seriesList, (series) =>
        series.with({
          name: `timeSlice(${series.name}, ${startSliceAt}, ${endSliceAt})`,
          tags: { ...series.tags, timeSliceStart: String(startSliceAt), timeSliceEnd: String(endSliceAt) },
          values:
            series.sampling && context.need
              ? context.transformed(series)
              : mapValues(series.values, (value, i) => {
                  const time = context.range.from + i * series.step;
                  return time < startSliceAt || time > endSliceAt ? NaN : value;
                }),
        }),
      ),
  }),

  defineFunction({
    name: 'delay',
    group: 'Transform',
    byStep: true,
    doc: 'Moves the values ``steps`` points later, or earlier if that is negative. No history is fetched, so it leaves gaps.',
    examples: ['delay(apps.shop.orders, 2)'],
    params: { seriesList: p.seriesList(), steps: p.integer() },
    run: ({ seriesList, steps }, context) =>
      context.map(seriesList, (series) => {
        const values = context.allocate(series.values.length);
        const distance = Math.min(Math.abs(steps), values.length);
        if (steps < 0) values.set(series.values.subarray(distance));
        else values.set(series.values.subarray(0, values.length - distance), distance);
        const changes = { values, wholeNumbers: series.wholeNumbers };
        return derivedSeries(series, `delay(${series.name},${steps})`, { delay: String(steps) }, changes);
      }),
  }),
];

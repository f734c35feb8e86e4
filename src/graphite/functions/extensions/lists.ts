import { badRequest } from '../../../base/failure.js';
import { power } from '../../series/arithmetic.js';
import { derivedSeries, mapValues, newSeries } from '../../series/derive.js';
import { countWhere, meetsXFilesFactor } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import { tagValue } from '../../tags/tagged-name.js';
import { integerText } from '../../text/python-numbers.js';
import type { SeriesList } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import { passesAll } from '../api/needs.js';
import { align, zipSeries } from '../common/align.js';
import { aggregateColumns, longestLength } from '../common/columns.js';
import { keepWhere, onlySeries, rankBy, renameEach, sortedByName } from '../common/lists.js';

const JOIN_TYPES = ['AND', 'OR', 'XOR', 'SUB'];
const POINTS_FOR_SORTING = 5;

function fromBase64(text: string): string | undefined {
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text ? bytes.toString() : undefined;
}

function joinType(text: string): string {
  if (JOIN_TYPES.includes(text.toUpperCase())) return text.toUpperCase();
  throw badRequest(`must be one of ${JOIN_TYPES.join(' ')}`);
}

function filterByNames(wanted: 'in' | 'not in', others: SeriesList, list: SeriesList): Series[] {
  const names = new Set(others.map(({ name }) => name));
  return list.filter(({ name }) => names.has(name) === (wanted === 'in'));
}

export const lists = [
  defineFunction({
    name: 'aliasByBase64',
    group: 'Alias',
    extension: true,
    doc: 'Decodes each name from Base64; with ``nodeNum``, only that node of its path, counted from 1. Anything else keeps its name.',
    examples: ['aliasByBase64(alias(apps.blog.views, "dmlld3M="))'],
    params: { seriesList: p.seriesList(), nodeNum: p.optional(p.integer(1)) },
    passes: passesAll,
    run({ seriesList, nodeNum }, context) {
      const nameOf = ({ name, tags }: Series): string => {
        if (nodeNum === undefined) return fromBase64(name) ?? name;
        const nodes = tagValue(tags, 'name').split('.');
        const decoded = fromBase64(nodes[nodeNum - 1] ?? '?');
        return decoded === undefined ? name : nodes.with(nodeNum - 1, decoded).join('.');
      };
      return renameEach(seriesList, nameOf, context);
    },
  }),

  defineFunction({
    name: 'join',
    group: 'Filter Series',
    extension: true,
    doc: 'Treats two lists as sets of names. ``AND`` keeps the series of the first that are in the second, ``SUB`` those that are not, ``OR`` those in either, and ``XOR`` those in only one.',
    examples: ['join(servers.*.cpu.user, servers.web*.cpu.user, "SUB")'],
    params: {
      seriesA: p.seriesList(),
      seriesB: p.seriesList(),
      type: p.withDefault(p.shownAs(p.parsed(joinType), { options: JOIN_TYPES }), 'AND'),
    },
    passes: passesAll,
    run({ seriesA, seriesB, type }) {
      const first = type === 'OR' ? seriesA : filterByNames(type === 'AND' ? 'in' : 'not in', seriesB, seriesA);
      return type.endsWith('OR') ? [...first, ...filterByNames('not in', seriesA, seriesB)] : first;
    },
  }),

  defineFunction({
    name: 'seriesAt',
    group: 'Filter Series',
    extension: true,
    doc: 'Keeps the series at these positions, counted from 0. Unlike ``grep``, it can tell apart series that have one name.',
    examples: ['seriesAt(alias(servers.*.cpu.user, "cpu"), 0, 2)'],
    params: { seriesList: p.seriesList(), positions: p.many(p.integer(0)) },
    mayDropSeries: false,
    names: 'wrapped',
    passes: passesAll,
    run({ seriesList, positions }) {
      const kept = new Set(positions);
      return seriesList.filter((_, position) => kept.has(position));
    },
  }),

  defineFunction({
    name: 'removeZeroSeries',
    group: 'Filter Series',
    extension: true,
    doc: 'Like ``removeEmptySeries``, with zeros counted as gaps.',
    examples: ['removeZeroSeries(lab.{zero,ramp})'],
    params: { seriesList: p.seriesList(), xFilesFactor: p.optional(p.float()) },
    passes: (need, { xFilesFactor }) => (xFilesFactor ? undefined : need),
    summaries: ({ xFilesFactor }) => (xFilesFactor ? [] : ['min', 'max']),
    run({ seriesList, xFilesFactor }, context) {
      const isKept = (series: Series): boolean =>
        xFilesFactor
          ? meetsXFilesFactor(countWhere(series.values, Boolean), series.values.length, xFilesFactor)
          : context.summary(series, 'min') < 0 || context.summary(series, 'max') > 0;
      return keepWhere(seriesList, isKept, context);
    },
  }),

  defineFunction({
    name: 'countValues',
    group: 'Combine',
    byStep: true,
    extension: true,
    mayDropSeries: true,
    doc: 'One series for each whole number that occurs, in rising order: how many series have that value at each point. Fractions are cut off. With more than ``valuesLimit`` numbers, the result is one series of zeros named ``valuesLimitReached``.',
    examples: ['countValues(cluster.*.queue)'],
    params: { seriesList: p.seriesList(), valuesLimit: p.withDefault(p.integer(0), 32) },
    async run({ seriesList, valuesLimit }, context) {
      if (seriesList.length === 0) return [];
      const { grid, columns } = await align(seriesList, context);
      const length = longestLength(columns);
      const counts = new Map<number, Float64Array>();
      await context.map(columns, (column) => {
        for (let i = 0; i < column.length && counts.size <= valuesLimit; i++) {
          const whole = Math.trunc(column[i]!);
          if (Number.isNaN(whole)) continue;
          if (!counts.has(whole)) counts.set(whole, context.allocate(length).fill(0));
          counts.get(whole)![i]!++;
        }
      });
      if (counts.size > valuesLimit)
        return [newSeries({ name: 'valuesLimitReached', ...grid, values: new Float64Array(length) })];
      return Array.from(counts)
        .sort(([a], [b]) => a - b)
        .map(([whole, values]) => newSeries({ name: integerText(whole), ...grid, values, wholeNumbers: true }));
    },
  }),

  defineFunction({
    name: 'heatMap',
    group: 'Transform',
    byStep: true,
    extension: true,
    doc: 'Turns the cumulative buckets of a histogram into separate ones. Series are sorted by the sum of the first five points that all of them have, and each but the lowest has the one below it subtracted.',
    examples: ['heatMap(stats.timers.api.login.{mean,upper_90})'],
    params: { seriesList: p.seriesList() },
    async run({ seriesList }, context) {
      if (seriesList.length === 0) return [];
      const { columns } = await align(seriesList, context);
      const complete = await aggregateColumns(columns, 'count', 1, context);
      const places: number[] = [];
      for (let i = 0; i < complete.length && places.length < POINTS_FOR_SORTING; i++) if (complete[i]) places.push(i);
      const weights = new Map(
        seriesList.map((series, c) => [series, places.reduce((sum, i) => sum + columns[c]![i]!, 0)]),
      );
      const sorted = await rankBy(seriesList, (series) => weights.get(series)!, 'lowest', context);
      return context.map(sorted.slice(1), (upper, i) => {
        const name = `heatMap(${upper.name},${sorted[i]!.name})`;
        return zipSeries(name, [upper, sorted[i]!], (a, b) => a - b, context).with({ tags: upper.tags });
      });
    },
  }),

  defineFunction({
    name: 'integralWithReset',
    group: 'Transform',
    extension: true,
    doc: 'Like ``integral``, but the total falls to 0 wherever ``resettingSeries`` has a value that is not 0.',
    examples: ['integralWithReset(apps.shop.orders, lab.sparse)'],
    params: { seriesList: p.seriesList(), resettingSeries: p.seriesList() },
    thinning: 'last',
    run({ seriesList, resettingSeries }, context) {
      const resets = onlySeries(resettingSeries, 'resettingSeries');
      return context.map(seriesList, (series) => {
        let total = 0;
        const add = (value: number, reset: number): number => {
          if (Number.isNaN(value)) return NaN;
          total = reset ? 0 : total + value;
          return total;
        };
        return zipSeries(`integralWithReset(${series.name},${resets.name})`, [series, resets], add, context).with({
          tags: series.tags,
        });
      });
    },
  }),

  defineFunction({
    name: 'powSeriesLists',
    group: 'Combine',
    byStep: true,
    extension: true,
    doc: 'Raises each series of the first list to the power of its partner in the second. Both are sorted by name and paired by place, and a single exponent serves for all. With ``matching``, or lists of different lengths, partners have the same name. ``default`` is the exponent of a series that has no partner.',
    examples: ['powSeriesLists(servers.web*.cpu.user, lab.ratio)'],
    params: {
      sourceSeriesList: p.seriesList(),
      factorSeriesList: p.seriesList(),
      matching: p.optional(p.boolean()),
      default: p.optional(p.float()),
    },
    async run({ sourceSeriesList, factorSeriesList, matching, default: exponent }, context) {
      const [bases, factors] = [sortedByName(sourceSeriesList), sortedByName(factorSeriesList)];
      const named =
        (matching ?? ![1, bases.length].includes(factors.length)) && new Map(factors.map((s) => [s.name, s]));
      const results = await context.map(bases, (base, i) => {
        const factor = named ? named.get(base.name) : factors[factors.length === 1 ? 0 : i];
        if (factor)
          return zipSeries(`powSeries(${base.name},${factor.name})`, [base, factor], power, context).with({
            tags: base.tags,
          });
        if (exponent === undefined) return [];
        const values = mapValues(base.values, (value) => power(value, exponent));
        return derivedSeries(base, `powSeries(${base.name},${exponent})`, undefined, { values });
      });
      return results.flat();
    },
  }),
];

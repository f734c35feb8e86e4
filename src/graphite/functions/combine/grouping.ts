import { excerpt } from '../../../base/excerpt.js';
import { badRequest } from '../../../base/failure.js';
import { compareCodePoints } from '../../paths/code-points.js';
import { reducerNamed } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import { tagValue } from '../../tags/tagged-name.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition, type Param } from '../api/define-function.js';
import { combinesBy, passesAll } from '../api/needs.js';
import { AGGREGATION_NAMES, aggregationNamed, type AggregationArgument } from '../api/params.js';
import { aggregateSeries } from '../common/aggregate-series.js';
import { groupSeries } from '../common/lists.js';
import { nodeKey } from '../common/nodes.js';

const COMBINING_FUNCTIONS = [
  ...['average', 'count', 'diff', 'max', 'min', 'multiply', 'pow', 'rangeOf', 'stddev', 'sum'].map(
    (by) => `${by}Series`,
  ),
  ...['average', 'multiply', 'sum'].map((by) => `${by}SeriesWithWildcards`),
  ...['diff', 'multiply', 'sum'].map((by) => `${by}SeriesLists`),
  'asPercent',
  'pct',
];

/** An aggregation, or the name of a function to call. */
type Callback = AggregationArgument | string;

const callbackParam: Param<Callback> = {
  info: { type: 'aggOrSeriesFunc', required: true, options: [...AGGREGATION_NAMES, ...COMBINING_FUNCTIONS].sort() },
  bind(argument, binding) {
    const text = p.string().bind(argument, binding) as string;
    // Where a word is both, graphite-web calls the function, whose tags or values differ.
    if (reducerNamed(text) && !['avg', 'countSeries', 'multiplySeries'].includes(text)) return aggregationNamed(text);
    binding.checkCallable(text, 1);
    return text;
  },
};

const combinesByCallback = combinesBy(({ callback }: { readonly callback: Callback }) =>
  typeof callback === 'string' ? reducerNamed(callback) : callback.name,
);

/** One series for each group, named by its key. */
async function combineGroups(
  list: SeriesList,
  keyOf: (series: Series) => string,
  callback: Callback,
  context: FunctionContext,
): Promise<Series[]> {
  const results: Series[] = [];
  for (const [name, members] of await groupSeries(list, keyOf, context)) {
    const combined =
      typeof callback === 'string'
        ? (await context.call(callback, [members]))[0]
        : await aggregateSeries(members, callback, context);
    if (combined) results.push(combined.with({ name }));
  }
  return results;
}

function nameWithoutNodes(positions: readonly number[]): (series: Series) => string {
  const dropped = new Set(positions);
  return ({ name }) =>
    name
      .split('.')
      .filter((_, i) => !dropped.has(i))
      .join('.');
}

function withWildcards(by: string, verb: string): FunctionDefinition {
  return defineFunction({
    name: `${by}SeriesWithWildcards`,
    group: 'Combine',
    doc: `${verb} the series whose names are the same once the nodes at each \`\`position\`\` are taken out.`,
    examples: [`${by}SeriesWithWildcards(servers.web*.cpu.*, 1)`],
    params: { seriesList: p.seriesList(), position: p.rest(p.node()) },
    ...combinesBy(() => aggregationNamed(by).name),
    run: ({ seriesList, position }, context) =>
      combineGroups(seriesList, nameWithoutNodes(position), aggregationNamed(by), context),
  });
}

export const grouping = [
  withWildcards('sum', 'Adds up'),
  withWildcards('average', 'Averages'),
  withWildcards('multiply', 'Multiplies'),

  defineFunction({
    name: 'aggregateWithWildcards',
    group: 'Combine',
    doc: 'Combines with ``func`` the series whose names are the same once the nodes at each ``position`` are taken out.',
    examples: ['aggregateWithWildcards(servers.web*.cpu.*, "max", 1)'],
    params: { seriesList: p.seriesList(), func: p.aggregation(), position: p.rest(p.node()) },
    ...combinesBy(({ func }: { readonly func: AggregationArgument }) => func.name),
    run: ({ seriesList, func, position }, context) =>
      combineGroups(seriesList, nameWithoutNodes(position), func, context),
  }),

  defineFunction({
    name: 'groupByNode',
    group: 'Combine',
    doc: 'Combines with ``callback`` the series that have the same node or tag, and names each result after it.',
    examples: ['groupByNode(servers.*.cpu.*, 3, "sum")'],
    params: { seriesList: p.seriesList(), nodeNum: p.nodeOrTag(), callback: p.withDefault(callbackParam, 'average') },
    ...combinesByCallback,
    run: ({ seriesList, nodeNum, callback }, context) =>
      combineGroups(seriesList, (series) => nodeKey(series, [nodeNum]), callback, context),
  }),

  defineFunction({
    name: 'groupByNodes',
    group: 'Combine',
    doc: 'Combines with ``callback`` the series that agree in all the given nodes or tags, and names each result after them.',
    examples: ['groupByNodes(servers.*.*.*, "max", 1, 2)'],
    params: { seriesList: p.seriesList(), callback: callbackParam, nodes: p.rest(p.nodeOrTag()) },
    ...combinesByCallback,
    run: ({ seriesList, callback, nodes }, context) =>
      combineGroups(seriesList, (series) => nodeKey(series, nodes), callback, context),
  }),

  defineFunction({
    name: 'groupByTags',
    group: 'Combine',
    doc: 'Combines with ``callback`` the series that agree in the given tags. Each result is named, and tagged, ``name;tag=value``. A missing tag counts as empty.',
    examples: ['groupByTags(seriesByTag("name=mem_used"), "sum", "dc")'],
    params: {
      seriesList: p.seriesList(),
      callback: callbackParam,
      tags: p.many(p.shownAs(p.string(), { type: 'tag' })),
    },
    ...combinesByCallback,
    async run({ seriesList, callback, tags }, context) {
      const names = new Set(seriesList.map((series) => series.tags.name));
      const keepsName = tags.includes('name') || names.size === 1;
      const others = tags.filter((tag) => tag !== 'name');
      const tagsByKey = new Map<string, Record<string, string>>();
      const keyOf = (series: Series): string => {
        const name = keepsName
          ? tagValue(series.tags, 'name')
          : typeof callback === 'string'
            ? callback
            : callback.text;
        const pairs = others.map((tag) => [tag, tagValue(series.tags, tag)] as const);
        const key = [name, ...pairs.map((pair) => pair.join('=')).sort(compareCodePoints)].join(';');
        if (!tagsByKey.has(key))
          tagsByKey.set(key, { ...Object.fromEntries(pairs.filter(([, value]) => value)), name });
        return key;
      };
      const groups = await combineGroups(seriesList, keyOf, callback, context);
      return groups.map((series) => series.with({ pathExpression: series.name, tags: tagsByKey.get(series.name) }));
    },
  }),

  defineFunction({
    name: 'mapSeries',
    aliases: ['map'],
    group: 'Combine',
    doc: 'Sorts series into groups by the given nodes or tags, for ``reduceSeries``.',
    examples: ['reduceSeries(mapSeries(servers.*.disk.*, 1), "divideSeries", 3, "used", "total")'],
    params: { seriesList: p.seriesList(), mapNodes: p.many(p.nodeOrTag()) },
    returnsGroups: true,
    // reduceSeries regroups by name, so only the order of the groups reaches it.
    passes: passesAll,
    run: async ({ seriesList, mapNodes }, context) =>
      Array.from((await groupSeries(seriesList, (series) => nodeKey(series, mapNodes), context)).values()).flat(),
  }),

  defineFunction({
    name: 'reduceSeries',
    aliases: ['reduce'],
    group: 'Combine',
    byStep: true,
    doc: 'Calls ``reduceFunction`` once for each set of series that agree up to ``reduceNode``. Its arguments are the series whose ``reduceNode`` is each of ``reduceMatchers``, in that order. A set that lacks one of them is left out.',
    examples: ['reduceSeries(mapSeries(servers.web*.cpu.*, 1), "diffSeries", 3, "user", "system")'],
    params: {
      seriesLists: p.seriesGroups(),
      reduceFunction: p.string(),
      reduceNode: p.node(),
      reduceMatchers: p.many(p.string()),
    },
    check: ({ reduceFunction, reduceMatchers }, binding) =>
      binding.checkCallable(reduceFunction, reduceMatchers.length),
    async run({ seriesLists, reduceFunction, reduceNode, reduceMatchers }, context) {
      const nodeOf = (series: Series): string | undefined => series.name.split('.').at(reduceNode);
      const matchers = new Set<string | undefined>(reduceMatchers);
      const sets = await groupSeries(
        seriesLists.filter((series) => matchers.has(nodeOf(series))),
        ({ name }) => `${name.split('.').slice(0, reduceNode).join('.')}.reduce.${reduceFunction}`,
        context,
      );
      const results: Series[] = [];
      for (const [name, members] of sets) {
        const byNode = new Map(members.map((series) => [nodeOf(series), series]));
        if (byNode.size < matchers.size) continue;
        const [reduced] = await context.call(
          reduceFunction,
          reduceMatchers.map((matcher) => [byNode.get(matcher)!]),
        );
        if (reduced) results.push(reduced.with({ name }));
      }
      return results;
    },
  }),

  defineFunction({
    name: 'applyByNode',
    group: 'Combine',
    doc: 'Evaluates ``templateFunction`` once for each distinct start of the names, up to and including ``nodeNum``. That start replaces every ``%`` in the template and in ``newName``.',
    examples: ['applyByNode(servers.*.disk.used, 1, "divideSeries(%.disk.used, %.disk.total)", "%.disk.share")'],
    params: {
      seriesList: p.seriesList(),
      nodeNum: p.node(),
      templateFunction: p.string(),
      newName: p.optional(p.string()),
    },
    mayDropSeries: true,
    passes: passesAll,
    async run({ seriesList, nodeNum, templateFunction, newName }, context) {
      const lastInput = seriesList.at(-1);
      if (!lastInput) return [];
      const starts = await context.map(seriesList, ({ name }) => {
        const nodes = name.split('.');
        if (nodeNum >= nodes.length) throw badRequest(`${excerpt(name)} has no node ${nodeNum}`);
        return nodes.slice(0, nodeNum + 1).join('.');
      });
      const prefixes = Array.from(new Set(starts)).sort(compareCodePoints);
      const fill = (template: string, prefix: string): string => {
        const pieces = template.split('%');
        if (pieces.length * prefix.length > 2 ** 24) throw badRequest('the filled-in template is too long');
        // Concatenation copies nothing, so thousands of long targets cost little until each is read.
        return pieces.reduce((text, piece) => text + prefix + piece);
      };
      const targets = await context.map(prefixes, (prefix) => fill(templateFunction, prefix));
      const lists = await context.evaluate(targets, context.need);
      const labelled = await context.map(prefixes, (prefix, i) => {
        // graphite-web gives every result its input's times. Under a need, those are of other buckets.
        const times = context.need ? {} : { start: lastInput.start, end: lastInput.end };
        const changes = { pathExpression: prefix, ...times };
        return lists[i]!.map((series) =>
          series.with({ ...changes, name: newName ? fill(newName, prefix) : series.name }),
        );
      });
      return labelled.flat();
    },
  }),
];

import { excerpt } from '../../../base/excerpt.js';
import { badRequest } from '../../../base/failure.js';
import type { Need } from '../../series/need.js';
import { last, reduceAll } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import { percentFormatter } from '../../text/percent-format.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { passesAll } from '../api/needs.js';
import { renameEach } from '../common/lists.js';
import { firstPathIn, nodeKey, oddNamesIn } from '../common/nodes.js';

const LAST_VALUE: Need = {
  kind: 'buckets',
  aggregation: 'last',
  layout: { kind: 'whole' },
  by: 'aliasQuery',
  transforms: [],
  acceptsSteps: true,
};

/** Nodes of the text in the name's innermost parentheses, up to its first comma. */
function nodesOf({ name, tags }: Series, start: number, stop: number): string {
  const oddNames = oddNamesIn(tags);
  const path = oddNames.names.length > 0 ? firstPathIn(name, oddNames) : undefined;
  if (path)
    return path
      .split('.')
      .slice(start, stop || undefined)
      .join('.');
  const close = name.indexOf(')');
  const inner = name.slice(name.lastIndexOf('(') + 1, close < 0 ? undefined : close);
  const kept = inner.split('.').slice(start, stop || undefined);
  return kept.join('.').split(',', 1)[0]!;
}

function caseChanger(name: 'upper' | 'lower', change: (text: string) => string): FunctionDefinition {
  return defineFunction({
    name,
    aliases: [name === 'upper' ? 'toUpperCase' : 'toLowerCase'],
    group: 'Alias',
    doc: `Puts each name in ${name} case; with \`\`pos\`\`, only the characters at those places. Negative places count from the end.`,
    examples: [`${name}(cluster.*.queue)`, `${name}(cluster.*.queue, 8)`],
    params: { seriesList: p.seriesList(), pos: p.rest(p.integer()) },
    passes: passesAll,
    run({ seriesList, pos }, context) {
      const places = new Set(pos);
      const changeSome = (char: string, i: number, all: string[]): string =>
        places.has(i) || places.has(i - all.length) ? change(char) : char;
      return renameEach(
        seriesList,
        (series) => (pos.length === 0 ? change(series.name) : Array.from(series.name).map(changeSome).join('')),
        context,
      );
    },
  });
}

export const names = [
  caseChanger('upper', (text) => text.toUpperCase()),
  caseChanger('lower', (text) => text.toLowerCase()),

  defineFunction({
    name: 'alias',
    group: 'Alias',
    doc: 'Gives every series the name ``newName``.',
    examples: ['alias(apps.shop.revenue, "Revenue")'],
    params: { seriesList: p.seriesList(), newName: p.string() },
    names: 'replaced',
    passes: passesAll,
    run: ({ seriesList, newName }, context) => renameEach(seriesList, () => newName, context),
  }),

  defineFunction({
    name: 'aliasByNode',
    group: 'Alias',
    doc: 'Names each series after some nodes of its path, or some of its tags, joined by dots. Nodes count from 0, or from the end if negative.',
    examples: ['aliasByNode(servers.*.cpu.user, 1, -1)'],
    params: { seriesList: p.seriesList(), nodes: p.many(p.nodeOrTag()) },
    names: 'replaced',
    passes: passesAll,
    run: ({ seriesList, nodes }, context) => renameEach(seriesList, (series) => nodeKey(series, nodes), context),
  }),

  defineFunction({
    name: 'aliasByTags',
    group: 'Alias',
    doc: 'Names each series after some of its tags, or some nodes of its path, joined by dots.',
    examples: ['aliasByTags(seriesByTag("name=mem_used"), "dc", "host")'],
    params: { seriesList: p.seriesList(), tags: p.many(p.nodeOrTag()) },
    names: 'replaced',
    passes: passesAll,
    run: ({ seriesList, tags }, context) => renameEach(seriesList, (series) => nodeKey(series, tags), context),
  }),

  defineFunction({
    name: 'aliasByField',
    group: 'Alias',
    extension: true,
    doc: 'Names each series after the latest value of a string ``field`` of its own InfluxDB series. A series that has none, or an empty one, keeps its name, and so does a combination of several.',
    examples: ['aliasByField(servers.*.cpu.user, "description")'],
    params: { seriesList: p.seriesList(), field: p.string() },
    passes: passesAll,
    async run({ seriesList, field }, context) {
      const texts = await context.latestTexts(seriesList, field);
      return renameEach(seriesList, ({ name }, i) => texts[i] || name, context);
    },
  }),

  defineFunction({
    name: 'aliasByMetric',
    group: 'Alias',
    doc: 'Names each series after the last node of its path.',
    examples: ['aliasByMetric(servers.web01.cpu.*)'],
    params: { seriesList: p.seriesList() },
    passes: passesAll,
    run: ({ seriesList }, context) => renameEach(seriesList, (series) => nodesOf(series, -1, 0), context),
  }),

  defineFunction({
    name: 'substr',
    group: 'Special',
    doc: 'Names each series after the nodes of its path from ``start`` up to, but not including, ``stop``. A ``stop`` of 0 means the end.',
    examples: ['substr(servers.*.cpu.user, 1, 3)'],
    params: { seriesList: p.seriesList(), start: p.withDefault(p.node(), 0), stop: p.withDefault(p.node(), 0) },
    passes: passesAll,
    run: ({ seriesList, start, stop }, context) =>
      renameEach(seriesList, (series) => nodesOf(series, start, stop), context),
  }),

  defineFunction({
    name: 'aliasSub',
    group: 'Alias',
    doc: 'Replaces every match of the Python regular expression ``search`` in each name. In ``replace``, ``\\1`` and ``\\g<name>`` stand for groups.',
    examples: ['aliasSub(servers.*.cpu.user, "^servers\\.([^.]+).*", "\\1 CPU")'],
    params: { seriesList: p.seriesList(), search: p.regex(), replace: p.string() },
    check: ({ search, replace }) => search.replacement(replace),
    passes: passesAll,
    run: ({ seriesList, search, replace }, context) =>
      context.map(seriesList, async (series) =>
        series.with({ name: await search.replace(series.name, replace, context) }),
      ),
  }),

  defineFunction({
    name: 'aliasQuery',
    group: 'Alias',
    doc: 'Turns each name into a target, as ``aliasSub`` would, and names the series after the last value of that target. ``newName`` is a format with one directive, such as ``%d`` or ``%.1f``.',
    examples: ['aliasQuery(servers.*.disk.used, "used$", "total", "of %d GB")'],
    params: { seriesList: p.seriesList(), search: p.regex(), replace: p.string(), newName: p.parsed(percentFormatter) },
    check: ({ search, replace }) => search.replacement(replace),
    passes: passesAll,
    async run({ seriesList, search, replace, newName }, context) {
      const targets = await context.map(seriesList, ({ name }) => search.replace(name, replace, context));
      const lists = await context.evaluate(targets, LAST_VALUE);
      const nameAt = (_: Series, i: number): string => {
        const found = lists[i]![0];
        const value = found ? reduceAll(last, found.values) : NaN;
        if (Number.isNaN(value)) throw badRequest(`${excerpt(targets[i]!)} yields no ${found ? 'value' : 'series'}`);
        return newName(value);
      };
      return renameEach(seriesList, nameAt, context);
    },
  }),
];

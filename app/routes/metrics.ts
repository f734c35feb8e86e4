import type { Response } from 'express';
import { jsonArrayEncoding } from '../../src/graphite/formats/json.js';
import { MSGPACK_TYPE, msgpackEncoding } from '../../src/graphite/formats/msgpack.js';
import { PICKLE_TYPE, pickleEncoding } from '../../src/graphite/formats/pickle.js';
import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import type { RequestContext } from '../http/context.js';
import { invalidParameter } from '../http/parameters.js';
import { sendJson, sendJsonText, stream, streamJson, wantsPretty } from '../http/reply.js';
import type { Route } from '../http/route.js';
import {
  byName,
  completerGlob,
  completions,
  matchesByPath,
  nodeRecords,
  nodesAt,
  treeText,
  type FoundNode,
} from './find-formats.js';
import { withinLength } from './length.js';
import { readListedRange } from './times.js';

type MatchSender = (
  context: RequestContext,
  response: Response,
  matches: readonly FoundNode[],
  query: string,
) => void | Promise<void>;

const binaryRecords = (context: RequestContext, matches: readonly FoundNode[]) =>
  nodeRecords(byName(matches), [0, context.queryContext.now]);

const sendTree: MatchSender = (context, response, matches, query) => {
  const text = treeText(matches, query, context.parameters.flag('wildcards'));
  if (wantsPretty(context)) sendJson(response, JSON.parse(text));
  else sendJsonText(response, text);
};

const FIND_FORMATS = new Map<string, MatchSender>([
  ['treejson', sendTree],
  [
    'completer',
    (context, response, matches) =>
      sendJson(response, { metrics: completions(matches, context.parameters.flag('wildcards')) }),
  ],
  [
    'nodelist',
    (context, response, matches) =>
      sendJson(response, { nodes: nodesAt(matches, context.parameters.integer('position') ?? -1) }),
  ],
  [
    'json',
    (context, response, matches) =>
      streamJson(
        response,
        jsonArrayEncoding(nodeRecords(matches, { start: 0, end: context.queryContext.now }), wantsPretty(context)),
      ),
  ],
  [
    'pickle',
    (context, response, matches) => stream(response, PICKLE_TYPE, pickleEncoding(binaryRecords(context, matches))),
  ],
  [
    'msgpack',
    (context, response, matches) => stream(response, MSGPACK_TYPE, msgpackEncoding(binaryRecords(context, matches))),
  ],
]);

export const findRoute: Route = {
  paths: ['/metrics/find', '/metrics'],
  async handle(context, response) {
    const { parameters } = context;
    const format = parameters.filled('format') ?? 'treejson';
    const sendMatches = FIND_FORMATS.get(format);
    if (!sendMatches) throw invalidParameter('format', format, `one of ${[...FIND_FORMATS.keys()].join(', ')}`);
    const completing = format === 'completer';
    const query = withinLength(
      context,
      completing && parameters.get('query') === '' ? '' : parameters.required('query'),
    );
    const range = readListedRange(parameters, context.services.config.timeZone);
    const glob = completing ? completerGlob(query, parameters.flag('automatic_variants')) : query;
    const nodes = await context.services.store.find(glob, context.queryContext, range);
    await sendMatches(context, response, matchesByPath(nodes, parameters.flag('leavesOnly')), query);
  },
};

export const expandRoute: Route = {
  paths: ['/metrics/expand'],
  async handle(context, response) {
    const { parameters, queryContext } = context;
    const leavesOnly = parameters.flag('leavesOnly');
    const grouped = parameters.flag('groupByExpr');
    const range = readListedRange(parameters, context.services.config.timeZone, 'ignore');
    const groups: [string, string[]][] = [];
    let count = 0;
    for (const query of new Set(parameters.all('query'))) {
      const nodes = await context.services.store.find(withinLength(context, query), queryContext, range);
      if ((count += nodes.length) > queryContext.budget.limits.series) queryContext.budget.chargeSeries(count);
      groups.push([query, nodes.filter((node) => node.isLeaf || !leavesOnly).map((node) => node.path)]);
      if (queryContext.budget.due) await queryContext.budget.pause();
    }
    const merged = (): string[] => [...new Set(groups.flatMap(([, paths]) => paths))].sort(compareCodePoints);
    sendJson(response, { results: grouped ? Object.fromEntries(groups) : merged() });
  },
};

export const indexRoute: Route = {
  paths: ['/metrics/index.json'],
  handle: (context, response) =>
    streamJson(response, jsonArrayEncoding(context.services.store.allPaths(), wantsPretty(context))),
};

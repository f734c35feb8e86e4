import { jsonArrayEncoding } from '../../src/graphite/formats/json.js';
import { MSGPACK_TYPE, msgpackEncoding } from '../../src/graphite/formats/msgpack.js';
import { PICKLE_TYPE, pickleEncoding } from '../../src/graphite/formats/pickle.js';
import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import type { Exchange } from '../http/exchange.js';
import { invalidParameter } from '../http/parameters.js';
import type { Route } from '../http/route.js';
import {
  byName,
  completerGlob,
  completions,
  matchesByPath,
  nodeRecords,
  nodesAt,
  treeText,
  type Match,
} from './find-formats.js';
import { withinLength } from './length.js';
import { readClock, readTime } from './times.js';

type Sender = (exchange: Exchange, matches: readonly Match[], query: string) => void | Promise<void>;

const binaryRecords = (exchange: Exchange, matches: readonly Match[]) =>
  nodeRecords(byName(matches), [0, exchange.scope.now]);

const sendTree: Sender = (exchange, matches, query) => {
  const text = treeText(matches, query, exchange.parameters.flag('wildcards'));
  if (exchange.pretty) exchange.json(JSON.parse(text));
  else exchange.jsonText(text);
};

const FIND_FORMATS = new Map<string, Sender>([
  ['treejson', sendTree],
  [
    'completer',
    (exchange, matches) => exchange.json({ metrics: completions(matches, exchange.parameters.flag('wildcards')) }),
  ],
  [
    'nodelist',
    (exchange, matches) => exchange.json({ nodes: nodesAt(matches, exchange.parameters.integer('position') ?? -1) }),
  ],
  [
    'json',
    (exchange, matches) =>
      exchange.streamJson(
        jsonArrayEncoding(nodeRecords(matches, { start: 0, end: exchange.scope.now }), exchange.pretty),
      ),
  ],
  ['pickle', (exchange, matches) => exchange.stream(PICKLE_TYPE, pickleEncoding(binaryRecords(exchange, matches)))],
  ['msgpack', (exchange, matches) => exchange.stream(MSGPACK_TYPE, msgpackEncoding(binaryRecords(exchange, matches)))],
]);

/** Times do not narrow a find, but one that cannot be read is refused. Grafana sends `undefined` for none. */
function checkTimes({ parameters, services }: Exchange): void {
  for (const name of ['from', 'until', 'now']) {
    const text = parameters.filled(name);
    if (text === undefined || text === '-1' || text === 'undefined') continue;
    readTime(parameters, name, readClock(parameters, services.config.timeZone));
  }
}

export const findRoute: Route = {
  paths: ['/metrics/find', '/metrics'],
  async handle(exchange) {
    const { parameters } = exchange;
    const format = parameters.filled('format') ?? 'treejson';
    const send = FIND_FORMATS.get(format);
    if (!send) throw invalidParameter('format', format, `one of ${[...FIND_FORMATS.keys()].join(', ')}`);
    const completing = format === 'completer';
    const query = withinLength(
      exchange,
      completing && parameters.get('query') === '' ? '' : parameters.required('query'),
    );
    checkTimes(exchange);
    const glob = completing ? completerGlob(query, parameters.flag('automatic_variants')) : query;
    const nodes = await exchange.services.store.find(glob, exchange.scope);
    await send(exchange, matchesByPath(nodes, parameters.flag('leavesOnly')), query);
  },
};

export const expandRoute: Route = {
  paths: ['/metrics/expand'],
  async handle(exchange) {
    const { parameters, scope } = exchange;
    const leavesOnly = parameters.flag('leavesOnly');
    const grouped = parameters.flag('groupByExpr');
    const groups: [string, string[]][] = [];
    let count = 0;
    for (const query of new Set(parameters.all('query'))) {
      const nodes = await exchange.services.store.find(withinLength(exchange, query), scope);
      if ((count += nodes.length) > scope.budget.limits.series) scope.budget.chargeSeries(count);
      groups.push([query, nodes.filter((node) => node.isLeaf || !leavesOnly).map((node) => node.path)]);
      if (scope.budget.due) await scope.budget.pause();
    }
    const merged = (): string[] => [...new Set(groups.flatMap(([, paths]) => paths))].sort(compareCodePoints);
    exchange.json({ results: grouped ? Object.fromEntries(groups) : merged() });
  },
};

export const indexRoute: Route = {
  paths: ['/metrics/index.json'],
  handle: (exchange) => exchange.streamJson(jsonArrayEncoding(exchange.services.store.allPaths(), exchange.pretty)),
};

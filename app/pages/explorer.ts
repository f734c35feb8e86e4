import { Binder } from '../../src/graphite/evaluation/bind.js';
import { countPoints } from '../../src/graphite/evaluation/fetcher.js';
import { parseTarget } from '../../src/graphite/target/parse-target.js';
import { TargetFailure } from '../../src/graphite/target/target-failure.js';
import type { Exchange } from '../http/exchange.js';
import type { Route } from '../http/route.js';
import { withinLength } from '../routes/length.js';
import { readRenderRequest } from '../routes/render-request.js';
import type { Explanation, TargetCheck } from './answers.js';
import { indexReport } from './index-report.js';
import { listChildren, searchPaths } from './metric-lists.js';
import { assetRoute, sendPage } from './static-files.js';

const DEFAULT_LIMIT = 200;

function textOf(exchange: Exchange, name: string): string {
  return withinLength(exchange, exchange.parameters.get(name) ?? '');
}

/** A fault is an answer here, not an error: the editor asks while a target is half written. */
function checkTarget(exchange: Exchange): TargetCheck {
  const { config, functions } = exchange.services;
  const { targetBytes, depth } = config.limits;
  const target = textOf(exchange, 'target');
  try {
    const { expression, dropped } = parseTarget(target, depth);
    if (dropped) throw dropped.fault;
    new Binder(target, { now: exchange.scope.now, zone: config.timeZone, functions, targetBytes }).bind(expression);
    return {};
  } catch (error) {
    if (error instanceof TargetFailure) return { problem: { message: error.reason, offset: error.offset } };
    throw error;
  }
}

async function explain(exchange: Exchange): Promise<Explanation> {
  const { evaluate, targets, scope } = readRenderRequest(exchange, true);
  const began = performance.now();
  const series = await evaluate(targets);
  const milliseconds = performance.now() - began;
  return { milliseconds, series: series.length, points: countPoints(series), trace: scope.trace.entries };
}

export const explorerRoutes: readonly Route[] = [
  { paths: ['/'], methods: ['GET'], handle: (exchange) => sendPage(exchange, 'explorer') },
  assetRoute,
  { paths: ['/-/status'], handle: (exchange) => exchange.json(indexReport(exchange.services.store)) },
  { paths: ['/-/check'], handle: (exchange) => exchange.json(checkTarget(exchange)) },
  { paths: ['/-/explain'], queued: true, handle: async (exchange) => exchange.json(await explain(exchange)) },
  {
    paths: ['/-/children'],
    queued: true,
    async handle(exchange) {
      const limit = exchange.parameters.integer('limit') ?? DEFAULT_LIMIT;
      const query = { parent: textOf(exchange, 'parent'), prefix: textOf(exchange, 'prefix'), limit };
      exchange.json(await listChildren(exchange.services.store, query, exchange.scope));
    },
  },
  {
    paths: ['/-/search'],
    queued: true,
    async handle(exchange) {
      exchange.json(await searchPaths(exchange.services.store, textOf(exchange, 'query').trim(), exchange.scope));
    },
  },
];

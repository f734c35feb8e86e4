import { Binder } from '../../src/graphite/evaluation/bind.js';
import { countPoints } from '../../src/graphite/evaluation/fetcher.js';
import type { Series } from '../../src/graphite/series/series.js';
import { parseTarget } from '../../src/graphite/target/parse-target.js';
import { TargetFailure } from '../../src/graphite/target/target-failure.js';
import type { Right } from '../config/auth.js';
import { cameThroughProxy } from '../http/client.js';
import type { RequestContext } from '../http/context.js';
import { sendJson } from '../http/reply.js';
import type { Route } from '../http/route.js';
import type { ChartAnswer, Explanation, IndexReport, Rights, TargetCheck, Unmatched } from '../pages/answers.js';
import { type Extremes, findExtremes, MOST_BANDS } from '../pages/chart-extremes.js';
import { chartLines } from '../pages/chart-lines.js';
import { indexReport } from '../pages/index-report.js';
import { listChildren, searchPaths } from '../pages/metric-lists.js';
import { assetRoute, sendPage } from '../pages/static-files.js';
import { unmatchedParts } from '../pages/unmatched.js';
import { withinLength } from './length.js';
import { readRenderRequest } from './render-request.js';

const DEFAULT_LIMIT = 200;

function textOf(context: RequestContext, name: string): string {
  return withinLength(context, context.parameters.get(name) ?? '');
}

/** A fault is an answer here, not an error: the editor asks while a target is half written. */
function checkTarget(context: RequestContext): TargetCheck {
  const { config, functions } = context.services;
  const { targetBytes, depth } = config.limits;
  const target = textOf(context, 'target');
  try {
    const { expression, dropped } = parseTarget(target, depth, context.services.store.oddNames);
    if (dropped) throw dropped.fault;
    new Binder(target, { now: context.queryContext.now, zone: config.timeZone, functions, targetBytes }).bind(
      expression,
    );
    return {};
  } catch (error) {
    if (error instanceof TargetFailure) return { problem: { message: error.reason, offset: error.offset } };
    throw error;
  }
}

async function explain(context: RequestContext): Promise<Explanation> {
  const { evaluate, targets, queryContext } = readRenderRequest(context);
  const began = performance.now();
  const series = await evaluate(targets);
  const milliseconds = performance.now() - began;
  return { milliseconds, series: series.length, points: countPoints(series), trace: queryContext.trace.entries };
}

async function chart(context: RequestContext): Promise<ChartAnswer> {
  const { evaluateByTarget, targets, range, queryContext } = readRenderRequest(context);
  const lists = await evaluateByTarget();
  const { store } = context.services;
  const seriesCount = lists.reduce((sum, list) => sum + list.length, 0);
  const warnings = [...queryContext.trace.warnings];
  const extremes = seriesCount > 0 ? await findExtremes(lists, evaluateByTarget) : new Map<Series, Extremes>();
  if (!extremes) warnings.push('Min and Max are those of the lines, since the stored points are over a limit.');
  const aggregationOf = (series: Series) =>
    series.consolidationFunc === 'average' ? store.aggregationOf(series) : series.consolidationFunc;
  const lines = await chartLines(lists, { extremes, aggregationOf }, queryContext.budget);
  const unmatched: Unmatched[] = [];
  for (const [target, text] of targets.entries()) {
    if (text.trim() === '') continue;
    const parts = await unmatchedParts(store, text, queryContext);
    if (parts.length === 0 && lists[target]!.length === 0) unmatched.push({ target });
    for (const part of parts) unmatched.push({ target, ...part });
  }
  return { now: queryContext.now, span: range, lines, seriesCount, mostBands: MOST_BANDS, unmatched, warnings };
}

function rightsOf({ services, user, request }: RequestContext): Rights {
  const { auth } = services.config;
  const has = (right: Right): boolean => !auth || !user || user.can.includes(right);
  const editEvents = has('events') && (auth !== undefined || !cameThroughProxy(request));
  return { addEvents: has('events'), editEvents, defineTasks: has('tasks') };
}

function status(context: RequestContext): IndexReport {
  const { services, user } = context;
  const report = { ...indexReport(services.store, user?.series !== undefined), may: rightsOf(context) };
  if (!user || services.config.auth?.protect !== 'all') return report;
  return { ...report, login: { name: user.name, hasToken: Boolean(user.token) } };
}

export const explorerRoutes: readonly Route[] = [
  { paths: ['/'], methods: ['GET'], handle: (_, response) => sendPage(response, 'explorer') },
  {
    paths: ['/composer'],
    methods: ['GET'],
    // graphite-web's bookmarks have the explorer's parameters, but show a day by default.
    handle({ request }, response) {
      const { pathname, searchParams } = new URL(request.originalUrl, 'http://localhost');
      if (!searchParams.has('from')) searchParams.set('from', '-1d');
      response.writeHead(302, { Location: `${pathname.endsWith('/') ? '..' : '.'}/?${searchParams.toString()}` }).end();
    },
  },
  assetRoute,
  { paths: ['/-/status'], handle: (context, response) => sendJson(response, status(context)) },
  { paths: ['/-/chart'], queued: true, handle: async (context, response) => sendJson(response, await chart(context)) },
  { paths: ['/-/check'], handle: (context, response) => sendJson(response, checkTarget(context)) },
  {
    paths: ['/-/explain'],
    queued: true,
    traced: true,
    handle: async (context, response) => sendJson(response, await explain(context)),
  },
  {
    paths: ['/-/children'],
    queued: true,
    async handle(context, response) {
      const limit = context.parameters.integer('limit') ?? DEFAULT_LIMIT;
      const query = { parent: textOf(context, 'parent'), prefix: textOf(context, 'prefix'), limit };
      sendJson(response, await listChildren(context.services.store, query, context.queryContext));
    },
  },
  {
    paths: ['/-/search'],
    queued: true,
    async handle(context, response) {
      sendJson(
        response,
        await searchPaths(context.services.store, textOf(context, 'query').trim(), context.queryContext),
      );
    },
  },
];

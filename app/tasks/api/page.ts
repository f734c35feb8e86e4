import { z } from 'zod';
import { badRequest, Failure } from '../../../src/base/failure.js';
import { Semaphore } from '../../../src/base/semaphore.js';
import { parseTime } from '../../../src/graphite/time/parse-time.js';
import { rankOf } from '../../../src/tick/alerts/event.js';
import { fromSeconds, toSeconds } from '../../../src/tick/data/time.js';
import { type Compiled, compileTask, refuseBlocked } from '../../../src/tick/pipeline/compile.js';
import { ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { formatScript } from '../../../src/tick/syntax/format.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { backtest } from '../backtest/backtest.js';
import { ChartData } from '../backtest/chart-data.js';
import { reportNodes } from '../backtest/node-report.js';
import { DBRPS, type TaskDefinition, TEXT, VARS } from '../definitions/definitions.js';
import type { Runner } from '../runner.js';
import { firingAlerts, secondsBehind } from '../runner/task-metrics.js';
import { bodyOf, type Call, checkNotFromFile, type Endpoint, found, wholeNumber } from './endpoint.js';

const MAX_FIRING_SHOWN = 1000;
const MAX_EPISODES_SHOWN = 5000;
const SOURCE = z.object(
  { id: TEXT.optional(), script: TEXT, vars: VARS.optional(), dbrps: DBRPS.optional() },
  { error: 'The body must be a JSON object' },
);
const BACKTEST = SOURCE.extend({ from: TEXT, until: TEXT.default('now') });

/** Backtests share the live tasks' process. */
const backtests = new Semaphore(2);

function summarize(
  { engine, catalog, follow }: Runner,
  { id, type, status, file, templateId, dbrps, modified }: TaskDefinition,
) {
  const running = engine.task(id);
  const problems = engine.health.problems.filter(({ tasks }) => tasks.includes(id));
  const live = running && {
    secondsBehind: secondsBehind(running),
    received: running.nodes[0]!.collected,
    errors: running.nodes.reduce((sum, { errors }) => sum + errors, 0),
    latePoints: follow.lateCounts.get(running) ?? 0,
  };
  const health = status === 'disabled' ? 'disabled' : problems.length > 0 || !running ? 'failing' : 'ok';
  const warnings = catalog.compiled.get(id)?.diagnostics ?? [];
  return {
    id,
    type,
    status,
    health,
    executing: running !== undefined,
    file,
    templateId,
    dbrps,
    modified,
    problems,
    warnings,
    ...live,
  };
}

export type Overview = ReturnType<typeof overview>;

export function overview(runner: Runner) {
  const { engine, catalog } = runner;
  const { feed, lag } = engine.surroundings.settings;
  const all = firingAlerts(engine).sort((a, b) => rankOf(b.level) - rankOf(a.level) || Number(b.time - a.time));
  const firing = all.slice(0, MAX_FIRING_SHOWN).map(({ task, node, id, level, message, tags, time, duration }) => {
    return { task, node, id, level, message, tags, time: toSeconds(time), since: toSeconds(time - duration) };
  });
  return {
    now: Date.now() / 1000,
    feed,
    lag,
    firing,
    firingCount: all.length,
    tasks: [...catalog.tasks.values()].sort((a, b) => (a.id < b.id ? -1 : 1)).map((task) => summarize(runner, task)),
    problems: engine.health.problems,
    queues: [...engine.outbox.queues.values()].map(({ receiver, kind, waiting, tasks }) => ({
      receiver,
      kind,
      waiting,
      tasks: [...tasks].filter(Boolean),
    })),
    setAside: engine.dispatch.setAsideJournal.newest(100),
  };
}

function check(call: Call) {
  const source = bodyOf(call, SOURCE);
  const { environment, settings } = call.runner.engine.surroundings;
  try {
    const { pipeline, diagnostics } = compileTask(source, environment, settings.allow);
    return {
      diagnostics,
      type: pipeline.type,
      nodes: reportNodes(pipeline),
      formatted: formatScript(parseScript(source.script)),
    };
  } catch (error) {
    if (error instanceof ScriptError) return { diagnostics: [error.diagnostic], nodes: [] };
    throw error;
  }
}

async function runBacktest(call: Call) {
  const { id = 'backtest', from: fromText, until: untilText, ...source } = bodyOf(call, BACKTEST);
  const { surroundings } = call.runner.engine;
  const { timeZone: zone, limits } = surroundings.config;
  const now = Math.floor(Date.now() / 1000);
  const [from, until] = [parseTime(fromText, { now, zone }), Math.min(now, parseTime(untilText, { now, zone }))];
  if (from >= until) throw badRequest('from must be before until, and before now');
  // Nothing is sent, so any handler may be named.
  const compiled: Compiled = compileTask(source, surroundings.environment);
  refuseBlocked(compiled);
  const chart = new ChartData(compiled.pipeline, from, until);
  const signal = AbortSignal.timeout(Math.ceil(limits.timeout * 950));
  const span = { from: fromSeconds(from), until: fromSeconds(until) };
  try {
    const report = await backtests.run(
      () => backtest(id, compiled.pipeline, span, surroundings, { signal, observe: chart.observe }),
      { signal },
    );
    const { episodes, scalings } = report;
    return {
      ...report,
      episodes: episodes.slice(0, MAX_EPISODES_SHOWN),
      episodeCount: episodes.length,
      scalings: scalings.slice(0, MAX_EPISODES_SHOWN),
      ...chart.result(episodes),
    };
  } catch (error) {
    if (!signal.aborted) throw error;
    throw new Failure(
      'timeout',
      `The backtest took over ${limits.timeout} s (limits.timeout); try a shorter range, or plumbago tasks test`,
    );
  }
}

/** What the page at /tasks/ and `plumbago tasks list` read. Times are epoch seconds. */
export const PAGE_ENDPOINTS: readonly Endpoint[] = [
  { route: 'GET /overview', handle: ({ runner }) => overview(runner) },
  {
    route: 'GET /history',
    handle({ runner, query }) {
      const task = query.get('task');
      return {
        changes: runner.engine.outputs.history.newest(
          wholeNumber(query, 'limit', 200),
          (change) => !task || change.task === task,
        ),
      };
    },
  },
  {
    route: 'GET /tasks/:id',
    handle({ runner, parts: [id = ''] }) {
      const task = found(runner.catalog.tasks.get(id), 'task');
      const compiled = runner.catalog.compiled.get(id);
      const nodes = compiled ? reportNodes(compiled.pipeline, runner.engine.task(id)) : [];
      return { ...summarize(runner, task), script: task.script, vars: task.vars, nodes };
    },
  },
  {
    // Unlike Kapacitor's PATCH, this takes effect at once. A script that is refused leaves the old one running.
    route: 'POST /tasks/:id/script',
    async handle(call) {
      const { catalog, engine } = call.runner;
      const task = found(catalog.tasks.get(call.parts[0]!), 'task');
      checkNotFromFile(task);
      const { script } = bodyOf(call, SOURCE);
      catalog.saveTask({ ...task, script, templateId: undefined, isTrusted: false }, { restarts: true });
      await engine.commit();
    },
  },
  { route: 'POST /check', handle: check },
  { route: 'POST /backtest', handle: runBacktest },
];

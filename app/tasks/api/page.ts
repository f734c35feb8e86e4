import { z } from 'zod';
import { badRequest } from '../../../src/base/failure.js';
import { parseTime } from '../../../src/graphite/time/parse-time.js';
import { rankOf } from '../../../src/tick/alerts/event.js';
import { toSeconds } from '../../../src/tick/data/time.js';
import { compileTask, refuseBlocked } from '../../../src/tick/pipeline/compile.js';
import { ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { formatScript } from '../../../src/tick/syntax/format.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { HttpError } from '../../http/http-error.js';
import { BacktestThreads } from '../backtest/backtest-threads.js';
import { reportNodes } from '../backtest/node-report.js';
import { DBRPS, type TaskDefinition, TEXT, VARS } from '../definitions/definitions.js';
import type { Runner } from '../runner.js';
import { secondsBehind } from '../runner/task-metrics.js';
import { bodyOf, type Call, checkNotFromFile, type Endpoint, found, JsonText, wholeNumber } from './endpoint.js';
import { warningsOf } from './statistics.js';

const MAX_FIRING_SHOWN = 1000;
const SOURCE = z.object(
  { id: TEXT.optional(), script: TEXT, vars: VARS.optional(), dbrps: DBRPS.optional() },
  { error: 'The body must be a JSON object' },
);
const BACKTEST = SOURCE.extend({ from: TEXT, until: TEXT.default('now') });

const SEND_AGAIN = z.object({ task: TEXT.optional() }, { error: 'The body must be a JSON object' });

const backtests = new BacktestThreads();

function summarize(runner: Runner, task: TaskDefinition) {
  const { clock, engine, catalog, follow } = runner;
  const { id, type, status, file, templateId, dbrps, modified } = task;
  const running = engine.task(id);
  const problems = runner.health.of(id);
  const live = running && {
    secondsBehind: secondsBehind(running, clock),
    received: running.nodes[0]!.collected,
    errors: running.nodes.reduce((sum, { errors }) => sum + errors, 0),
    latePoints: follow.missedCounts.get(running) ?? 0,
  };
  const health = status === 'disabled' ? 'disabled' : problems.length > 0 || !running ? 'failing' : 'ok';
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
    warnings: warningsOf(runner, task),
    runWarnings: [...(running?.warnings.values() ?? [])].flat(),
    runsOldScript: catalog.runsOldScript(task),
    ...live,
  };
}

export type Overview = ReturnType<typeof overview>;

export function overview(runner: Runner) {
  const { clock, catalog, services, alerts, health, outbox, deliveries } = runner;
  const { feed, lag } = services.settings;
  const queues = [...outbox.queues.values()];
  const all = alerts.levels.all
    .map(({ event }) => event)
    .sort((a, b) => rankOf(b.level) - rankOf(a.level) || Number(b.time - a.time));
  const firing = all.slice(0, MAX_FIRING_SHOWN).map(({ task, node, id, level, message, tags, time, duration }) => {
    return { task, node, id, level, message, tags, time: toSeconds(time), since: toSeconds(time - duration) };
  });
  return {
    now: clock.now() / 1000,
    feed,
    lag,
    firing,
    firingCount: all.length,
    tasks: [...catalog.tasks.values()].sort((a, b) => (a.id < b.id ? -1 : 1)).map((task) => summarize(runner, task)),
    problems: health.problems,
    queues: queues
      .filter(({ waiting }) => waiting > 0)
      .map(({ receiver, kind, waiting, tasks }) => ({ receiver, kind, waiting, tasks: tasks.filter(Boolean) })),
    setAside: deliveries.setAsideJournal.newest(100),
    /** Alerts whose latest level a receiver has refused. */
    refusedCount: queues.reduce((sum, { refused }) => sum + refused.size, 0),
    backtests: [...backtests.running],
  };
}

function check(call: Call) {
  const source = bodyOf(call, SOURCE);
  const { environment, settings } = call.runner.services;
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
  const { config, environment, graphite } = call.runner.services;
  const zone = config.timeZone;
  const now = Math.floor(call.runner.clock.now() / 1000);
  const [from, until] = [parseTime(fromText, { now, zone }), Math.min(now, parseTime(untilText, { now, zone }))];
  if (from >= until) throw badRequest('from must be before until, and before now');
  // Nothing is sent, so any handler may be named.
  refuseBlocked(compileTask(source, environment));
  return new JsonText(await backtests.run({ config, id, source, from, until }, graphite));
}

/** What the page at /tasks/ and `plumbago tasks list` read. Times are epoch seconds. */
export const PAGE_ENDPOINTS: readonly Endpoint[] = [
  { route: 'GET /overview', handle: ({ runner }) => overview(runner) },
  {
    route: 'GET /history',
    handle({ runner, query }) {
      const task = query.get('task');
      return {
        changes: runner.outputs.history.newest(
          wholeNumber(query, 'limit', 200),
          (change) => !task || change.task === task,
        ),
      };
    },
  },
  {
    route: 'GET /tasks/:id',
    handle({ runner, parts: [id = ''] }) {
      const task = runner.catalog.tasks.get(id);
      if (!task) throw new HttpError(404, `There is no task named ${id}`);
      const compiled = runner.catalog.compiled.get(id);
      const nodes = compiled ? reportNodes(compiled.pipeline, runner.engine.task(id)) : [];
      return { ...summarize(runner, task), script: task.script, vars: task.vars, nodes };
    },
  },
  {
    // Unlike Kapacitor's PATCH, this takes effect at once. A script that is refused leaves the old one running.
    route: 'POST /tasks/:id/script',
    handle(call) {
      const { catalog, commits } = call.runner;
      const task = found(catalog.tasks.get(call.parts[0]!), 'task');
      checkNotFromFile(task);
      const { script } = bodyOf(call, SOURCE);
      catalog.saveTask({ ...task, script, templateId: undefined, isTrusted: false }, { restarts: true });
      commits.commit();
    },
  },
  { route: 'POST /check', handle: check },
  { route: 'POST /backtest', handle: runBacktest },
  { route: 'GET /backtests', handle: () => ({ backtests: [...backtests.running] }) },
  {
    route: 'POST /send-again',
    handle(call) {
      const { task } = bodyOf(call, SEND_AGAIN);
      const count = call.runner.outbox.sendAgain((delivery) => task === undefined || delivery.task === task);
      call.runner.commits.commit();
      return { count };
    },
  },
];

import { isDeepStrictEqual } from 'node:util';
import { IANAZone } from 'luxon';
import { z } from 'zod';
import { badRequest } from '../../../src/base/failure.js';
import { parseTime } from '../../../src/graphite/time/parse-time.js';
import { rankOf } from '../../../src/tick/alerts/event.js';
import { toSeconds } from '../../../src/tick/data/time.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import { type Allowed, compileTask, refuseBlocked, type TaskSource } from '../../../src/tick/pipeline/compile.js';
import { type Diagnostic, ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { formatScript } from '../../../src/tick/syntax/format.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { HttpError } from '../../http/http-error.js';
import type * as Answers from '../../pages/task-answers.js';
import { reportNodes } from '../backtest/node-report.js';
import { DBRPS, type TaskDefinition, TEXT, VARS } from '../definitions/definitions.js';
import type { Runner } from '../runner.js';
import { withoutQuotes } from '../runner/health.js';
import { secondsBehind } from '../runner/task-metrics.js';
import { findMissingNames } from '../watch/missing-names.js';
import { bodyOf, type EndpointRequest, checkNotFromFile, type ApiEndpoint, found, wholeNumber } from './endpoint.js';
import { measureTarget } from './measure-target.js';
import { standing } from './standing.js';
import { warningsOf } from './statistics.js';

const MAX_FIRING_SHOWN = 1000;
const SOURCE = z.object(
  { id: TEXT.optional(), script: TEXT, vars: VARS.optional(), dbrps: DBRPS.optional() },
  { error: 'The body must be a JSON object' },
);
const BACKTEST = SOURCE.extend({ from: TEXT, until: TEXT.default('now'), tz: TEXT.optional() });

function summarize(runner: Runner, task: TaskDefinition) {
  const { clock, engine, catalog, follow, missingNames } = runner;
  const { id, type, status, file, templateId, dbrps, modified } = task;
  const running = engine.task(id);
  const problems = runner.health.of(id);
  const live = running && {
    secondsBehind: secondsBehind(running, clock),
    received: running.nodes[0]!.collected,
    errors: running.nodes.reduce((sum, { errors }) => sum + errors, 0),
    latePoints: follow.missedCounts.get(running) ?? 0,
  };
  const health: Answers.TaskSummary['health'] =
    status === 'disabled' ? 'disabled' : problems.length > 0 || !running ? 'failing' : 'ok';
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
    /** The measurements and paths that it waits for, which do not exist. */
    lacking: running ? missingNames.of(running).map(({ message }) => message) : [],
    runsOldScript: catalog.runsOldScript(task),
    ...live,
  };
}

export type Overview = ReturnType<typeof overview>;

export function overview(runner: Runner, mostFiring = MAX_FIRING_SHOWN) {
  const { clock, catalog, services, alerts, outbox, deliveries, backtests } = runner;
  const { feed, lag, isShadow } = services.settings;
  const queues = [...outbox.queues.values()];
  const all = alerts.levels.all
    .map(({ event }) => event)
    .sort((a, b) => rankOf(b.level) - rankOf(a.level) || Number(b.time - a.time));
  const firing = all.slice(0, mostFiring).map(({ task, node, id, level, message, tags, time, duration }) => {
    return { task, node, id, level, message, tags, time: toSeconds(time), since: toSeconds(time - duration) };
  });
  return {
    now: clock.now() / 1000,
    feed,
    lag,
    isShadow,
    firing,
    firingCount: all.length,
    tasks: [...catalog.tasks.values()].sort((a, b) => (a.id < b.id ? -1 : 1)).map((task) => summarize(runner, task)),
    problems: runner.problems,
    queues: queues
      .filter(({ waiting }) => waiting > 0)
      .map(({ receiver, kind, waiting, tasks }) => ({ receiver, kind, waiting, tasks: tasks.filter(Boolean) })),
    setAside: deliveries.setAsideJournal.newest(100),
    /** Alerts whose latest level a receiver has refused. */
    refusedCount: queues.reduce((sum, { refused }) => sum + refused.size, 0),
    backtests: [...backtests.running],
  };
}

function overviewFor({ runner, query, caller }: EndpointRequest): Answers.Overview {
  const all = overview(runner, Math.min(MAX_FIRING_SHOWN, wholeNumber(query, 'firing', MAX_FIRING_SHOWN)));
  if (!caller.hasOnlyAlerts) return { ...all, caller };
  const tasks = all.tasks.map((task) => ({ ...task, warnings: [], problems: task.problems.map(withoutQuotes) }));
  return { ...all, tasks, problems: all.problems.map(withoutQuotes), caller };
}

/** A task from a file may do more than one through the API, but only as it stands. */
function allowedFor({ catalog, services }: Runner, { script, vars = {} }: TaskSource): Allowed {
  const isFromFile = (task: TaskDefinition) =>
    task.isTrusted &&
    task.script.replaceAll('\r', '') === script.replaceAll('\r', '') &&
    isDeepStrictEqual(task.vars, vars);
  return [...catalog.tasks.values()].some(isFromFile) ? 'all' : services.settings.allow;
}

/** If InfluxDB cannot say, the script's own faults are still worth showing. */
const missingNamesOf = ({ missingNames }: Runner, pipeline: Pipeline): Promise<Diagnostic[]> =>
  findMissingNames(pipeline, missingNames.context).then(
    (missing) => missing.map(({ severity, message, at }) => ({ severity, message, at })),
    () => [],
  );

async function check(call: EndpointRequest): Promise<Answers.Check> {
  const { runner } = call;
  const source = bodyOf(call, SOURCE);
  try {
    const { pipeline, diagnostics } = compileTask(source, runner.services.environment, allowedFor(runner, source));
    return {
      diagnostics: [...diagnostics, ...(await missingNamesOf(runner, pipeline))],
      type: pipeline.type,
      nodes: reportNodes(pipeline),
      formatted: formatScript(parseScript(source.script)),
    };
  } catch (error) {
    if (error instanceof ScriptError) return { diagnostics: [error.diagnostic], nodes: [] };
    throw error;
  }
}

async function runBacktest(call: EndpointRequest): Promise<Answers.Backtest> {
  const { id = 'backtest', from: fromText, until: untilText, tz, ...source } = bodyOf(call, BACKTEST);
  const { config, environment, graphite } = call.runner.services;
  const zone = tz ?? config.timeZone;
  if (!IANAZone.isValidZone(zone) && tz !== undefined) throw badRequest('tz must be a time zone such as Europe/Paris');
  const now = Math.floor(call.runner.clock.now() / 1000);
  const [from, until] = [parseTime(fromText, { now, zone }), Math.min(now, parseTime(untilText, { now, zone }))];
  if (from >= until) throw badRequest('from must be before until, and before now');
  const compiled = compileTask({ ...source, sendsNothing: true }, environment, allowedFor(call.runner, source));
  refuseBlocked(compiled);
  const text = await call.runner.backtests.run({ config, id, source, from, until }, graphite);
  const report = JSON.parse(text) as Answers.Backtest;
  const missing = await missingNamesOf(call.runner, compiled.pipeline);
  return { ...report, warnings: [...missing.map(({ message }) => message), ...report.warnings] };
}

/** What the page at /tasks/ and `plumbago tasks list` read. Times are epoch seconds. */
export const PAGE_ENDPOINTS: readonly ApiEndpoint[] = [
  { route: 'GET /overview', isForAlerts: true, handle: overviewFor },
  {
    route: 'GET /changes',
    handle({ runner, query }): { changes: Answers.TaskChange[] } {
      const task = query.get('task');
      return {
        changes: runner.changes.journal.newest(wholeNumber(query, 'limit', 20), (each) => !task || each.task === task),
      };
    },
  },
  { route: 'GET /standing', handle: ({ runner }) => standing(runner) },
  { route: 'POST /measure', handle: measureTarget },
  {
    route: 'GET /tasks/:id',
    handle({ runner, parts: [id = ''] }): Answers.Task {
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
      const { catalog } = call.runner;
      const task = found(catalog.tasks.get(call.parts[0]!), 'task');
      checkNotFromFile(task);
      const { script } = bodyOf(call, SOURCE);
      catalog.saveTask({ ...task, script, templateId: undefined, isTrusted: false }, { restarts: true });
      call.runner.commitChanges(call.caller);
    },
  },
  { route: 'POST /check', handle: check },
  { route: 'POST /backtest', handle: runBacktest },
  { route: 'GET /backtests', handle: ({ runner }) => ({ backtests: [...runner.backtests.running] }) },
];

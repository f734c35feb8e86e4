import { Failure } from '../../base/failure.js';
import type { Dbrp } from '../data/series.js';
import type { Checker, Edge, Pipeline } from '../engine/definition.js';
import type { TaskEnvironment } from '../engine/ports.js';
import { checkAllowed, checkHandler, whyUndelivered } from '../handlers/check.js';
import { checkTerm } from '../lambda/check-term.js';
import type { Term } from '../lambda/term.js';
import { withArticle } from '../lambda/values.js';
import { NodeValue, type ScriptValue } from '../parameters/script-values.js';
import { type Diagnostic, type Report, ScriptError } from '../syntax/diagnostic.js';
import { parseScript } from '../syntax/parse.js';
import { ScriptEvaluation } from './evaluate.js';
import { type DraftNode, Graph, located } from './graph.js';
import { readVars, type Vars } from './vars.js';

export interface TaskSource {
  readonly script: string;
  readonly vars?: Vars;
  /** For a script that has no `dbrp` lines. */
  readonly dbrps?: readonly Dbrp[];
  /** It is only tried, so its handlers need not work. */
  readonly sendsNothing?: boolean | undefined;
}

export interface Compiled {
  readonly pipeline: Pipeline;
  /** Warnings, and blockers that keep it from being enabled. */
  readonly diagnostics: readonly Diagnostic[];
  /** Whether the script names its own databases. */
  readonly hasDbrpLines: boolean;
}

/** The kinds of handler and node that may reach the host. */
export type Allowed = readonly string[] | 'all';

function evaluate(
  script: string,
  given: Map<string, ScriptValue> | undefined,
  environment: TaskEnvironment,
  report: Report,
) {
  const { scriptBytes } = environment.limits;
  if (Buffer.byteLength(script) > scriptBytes)
    throw new ScriptError(`a script may have at most ${scriptBytes} bytes (tasks.limits.script_bytes)`);
  const graph = new Graph(environment.deadman);
  const evaluation = new ScriptEvaluation(graph, given, report);
  for (const statement of parseScript(script).statements) evaluation.run(statement);
  const [root] = graph.nodes;
  if (!root) throw new ScriptError('the script has no stream or batch');
  return { graph, evaluation, root, type: root.provides as Edge };
}

/** Checks a template, whose vars need no values yet. Throws a `ScriptError`. */
export function compileTemplate(script: string, environment: TaskEnvironment): { pipeline: Pipeline; vars: Vars } {
  const { graph, evaluation, type } = evaluate(script, undefined, environment, () => undefined);
  return {
    pipeline: { type, dbrps: evaluation.dbrps, nodes: graph.nodes },
    vars: Object.fromEntries(evaluation.declared),
  };
}

/** Turns a script into a pipeline. Throws a `ScriptError` if it cannot even be defined. */
export function compileTask(source: TaskSource, environment: TaskEnvironment, allowed: Allowed = 'all'): Compiled {
  const diagnostics = new Map<string, Diagnostic>();
  const report: Report = (severity, message, at) =>
    diagnostics.set(`${at.line} ${at.column} ${message}`, { severity, message, at });
  const { graph, evaluation, root, type } = evaluate(source.script, readVars(source.vars ?? {}), environment, report);
  const hasDbrpLines = evaluation.dbrps.length > 0;
  const listed = hasDbrpLines ? evaluation.dbrps : (source.dbrps ?? []);
  const dbrps = [...new Map(listed.map(({ db, rp }) => [JSON.stringify([db, rp]), { db, rp }])).values()];
  const needsDbrps = type === 'stream' || graph.nodes.some(({ definition }) => definition.name === 'query');
  if (needsDbrps && dbrps.length === 0)
    throw new ScriptError('the task names no database; add a line such as dbrp "telegraf"."autogen"');
  if (graph.nodes.length === 1) report('warning', `nothing follows ${type}`, root.at);
  const { global, threshold, interval } = environment.deadman;
  if (global && type === 'stream') graph.addDeadman(new NodeValue(0), threshold, interval, [], root.at);
  for (const node of graph.nodes) {
    checkLambdas(node, report);
    if (!source.sendsNothing) checkHandlers(node, environment, allowed, report);
    node.definition.check?.(node.settings, checkerFor(node, { environment, dbrps, allowed }, report));
  }
  const inOrder = [...diagnostics.values()].sort((a, b) => a.at!.line - b.at!.line);
  return { pipeline: { type, dbrps, nodes: graph.nodes }, diagnostics: inOrder, hasDbrpLines };
}

/** Throws the first blocker, as the reason why the task cannot run. */
export function refuseBlocked({ diagnostics }: Compiled): void {
  const blocker = diagnostics.find(({ severity }) => severity === 'blocker');
  if (blocker) throw new ScriptError(blocker.message, blocker.at);
}

function checkerFor(
  node: DraftNode,
  { environment, dbrps, allowed }: Pick<Checker, 'environment' | 'dbrps'> & { allowed: Allowed },
  report: Report,
): Checker {
  const place = (property = '') => node.places.get(property) ?? node.at;
  const about = (message: string): string => `${node.definition.name}(): ${message}`;
  return {
    environment,
    dbrps,
    parents: node.parents,
    isAllowed: (kind) => allowed === 'all' || allowed.includes(kind),
    error(message, property) {
      throw new ScriptError(about(message), place(property));
    },
    block: (message, property) => report('blocker', about(message), place(property)),
    warn: (message, property) => report('warning', about(message), place(property)),
    blockOnFailure(attempt, property) {
      try {
        attempt();
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        report('blocker', about(error.message), place(property));
      }
    },
  };
}

const isTerm = (value: unknown): value is Term =>
  typeof value === 'object' && value !== null && 'kind' in value && 'at' in value;

function termsIn(setting: unknown): Term[] {
  if (isTerm(setting)) return [setting];
  return typeof setting === 'object' && setting !== null ? Object.values(setting).flatMap(termsIn) : [];
}

function checkLambdas({ definition, settings }: DraftNode, report: Report): void {
  const wanted = definition.lambdasGive ?? 'bool';
  for (const term of termsIn(settings)) {
    const type = checkTerm(term, report);
    if (type && wanted !== 'any' && type !== wanted)
      report('warning', `this lambda gives ${withArticle(type)}, but must give ${withArticle(wanted)}`, term.at);
  }
}

function checkHandlers(
  { handlers }: DraftNode,
  { receivers }: TaskEnvironment,
  allowed: Allowed,
  report: Report,
): void {
  for (const handler of handlers) {
    const { kind, at } = handler;
    const undelivered = whyUndelivered(kind, receivers);
    if (undelivered) {
      report('warning', undelivered, at);
      continue;
    }
    located('refused:', at, () => checkAllowed(handler, allowed));
    try {
      const lack = checkHandler(handler, receivers);
      if (lack) report('warning', lack, at);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      report('blocker', `the ${kind} handler: ${error.message}`, at);
    }
  }
}

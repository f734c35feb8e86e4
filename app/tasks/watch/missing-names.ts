import { repeat } from '../../../src/base/clock.js';
import type { Clock } from '../../../src/base/clock.js';
import { nearestName } from '../../../src/base/nearest-name.js';
import type { Pipeline, PlannedNode } from '../../../src/tick/engine/definition.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import { TaskSelect } from '../../../src/tick/queries/select.js';
import type { Diagnostic } from '../../../src/tick/syntax/diagnostic.js';
import type { Health } from '../runner/health.js';

const LOOK_AGAIN_MS = 10_000;
const TICK_MS = 500;

/** Says what is stored. Each rejects if it cannot tell. */
export interface StoredNames {
  /** Undefined if the measurement exists, and otherwise the database's others. */
  othersThan(cluster: string, db: string, measurement: string): Promise<readonly string[] | undefined>;
  fieldsOf(cluster: string, db: string, measurement: string): Promise<readonly string[]>;
  /** The first path of a target that matches no metric, if any, and the closest one that does. */
  missingPath(target: string): Promise<{ path?: string; nearest?: string | undefined }>;
}

export interface MissingName extends Diagnostic {
  readonly node: PlannedNode;
  /** A stored name is so close that this is most likely a slip, and not something that has yet to be written. */
  readonly isSlip: boolean;
}

export interface NameContext {
  readonly names: StoredNames;
  /** The clusters that stream tasks read. Under `feed: write`, their points need not be stored at all. */
  readonly feed: () => { readonly clusters: readonly string[]; readonly isStored: boolean };
}

function missing(node: PlannedNode, what: string, name: string, nearest: string | undefined): MissingName {
  const withoutDigits = (text: string): string => text.replace(/\d/g, '');
  const isSlip = nearest !== undefined && name.length > 2 && withoutDigits(name) !== withoutDigits(nearest);
  const message = `${what} ${name}${nearest === undefined ? '' : `; did you mean ${nearest}?`}`;
  return { severity: 'warning', message, at: node.at, node, isSlip };
}

async function missingMeasurement(node: PlannedNode, name: string, lookups: Promise<readonly string[] | undefined>[]) {
  const others = await Promise.all(lookups);
  if (others.length === 0 || others.includes(undefined)) return [];
  return [
    missing(
      node,
      'No measurement',
      name,
      nearestName(
        name,
        others.flatMap((each) => each!),
      ),
    ),
  ];
}

/** A query gives nothing if it selects no field that exists. */
function missingField(node: PlannedNode, select: TaskSelect, stored: readonly string[]): MissingName[] {
  const fields = [...(select.calls() ?? []), ...(select.columns() ?? [])].map(({ field }) => field);
  if (fields.length === 0 || fields.some((field) => stored.includes(field))) return [];
  return [missing(node, 'No field', fields[0]!, nearestName(fields[0]!, stored))];
}

async function missingAt(node: PlannedNode, { dbrps }: Pipeline, { names, feed }: NameContext): Promise<MissingName[]> {
  const { measurement, database, text, cluster = '', target = '' } = node.settings as Partial<Record<string, string>>;
  if (node.definition.name === 'graphite') {
    const { path, nearest } = await names.missingPath(target);
    return path === undefined ? [] : [missing(node, 'No metric matches', path, nearest)];
  }
  if (node.definition.name === 'query') {
    const select = new TaskSelect(text!);
    const found = select.sources.map(async ({ db, measurement: name }) => {
      if (!name) return [];
      const lacking = await missingMeasurement(node, name, [names.othersThan(cluster, db, name)]);
      return lacking.length > 0 ? lacking : missingField(node, select, await names.fieldsOf(cluster, db, name));
    });
    return (await Promise.all(found)).flat();
  }
  if (node.definition.name !== 'from' || !measurement) return [];
  const { clusters, isStored } = feed();
  const dbs = dbrps.map(({ db }) => db).filter((db) => !database || db === database);
  const lookups = clusters.flatMap((each) => dbs.map((db) => names.othersThan(each, db, measurement)));
  return (await missingMeasurement(node, measurement, lookups)).filter(({ isSlip }) => isStored || isSlip);
}

/** The measurements, fields and paths that a script names and InfluxDB lacks. */
export async function findMissingNames(pipeline: Pipeline, context: NameContext): Promise<MissingName[]> {
  return (await Promise.all(pipeline.nodes.map((node) => missingAt(node, pipeline, context)))).flat();
}

const hasData = ({ emitted }: RunningNode): boolean => emitted > 0;

/** Finds out why a running task gets nothing. */
export class MissingNames {
  readonly #known = new WeakMap<RunningTask, { missing: readonly MissingName[]; lookAt: number }>();

  constructor(
    private readonly clock: Clock,
    private readonly health: Health,
    private readonly tasks: () => readonly RunningTask[],
    readonly context: NameContext,
  ) {}

  of(task: RunningTask): MissingName[] {
    const isIdle = ({ node }: MissingName) => !task.nodes.some((each) => each.planned === node && hasData(each));
    return this.#known.get(task)?.missing.filter(isIdle) ?? [];
  }

  run(signal: AbortSignal): Promise<void> {
    return repeat(this.clock, signal, async () => {
      for (const task of this.tasks()) if (!signal.aborted) await this.#look(task);
      for (const task of this.tasks()) {
        const slip = this.of(task).find(({ isSlip }) => isSlip);
        const subject = `names ${task.id}`;
        if (slip)
          this.health.report('input', subject, [task.id], `${slip.node.name} of the task ${task.id}: ${slip.message}`);
        else this.health.clear('input', subject);
      }
      return TICK_MS;
    });
  }

  async #look(task: RunningTask): Promise<void> {
    const known = this.#known.get(task);
    if (known && this.clock.elapsed() < known.lookAt) return;
    const isSource = ({ planned }: RunningNode) => ['from', 'query', 'graphite'].includes(planned.definition.name);
    // An InfluxDB that fails is reported by whatever reads from it.
    const found = task.nodes.filter(isSource).every(hasData)
      ? []
      : await findMissingNames(task.pipeline, this.context).catch(() => undefined);
    const lookAt = found?.length === 0 ? Infinity : this.clock.elapsed() + LOOK_AGAIN_MS;
    this.#known.set(task, { missing: found ?? known?.missing ?? [], lookAt });
  }
}

import type { Batch, Point } from '../data/messages.js';
import { decodeState, encodeState } from '../data/saved-state.js';
import type { Series } from '../data/series.js';
import { type Nanos, SECOND } from '../data/time.js';
import { type BatchSource, isSelected, type Pipeline, type PlannedNode, type Selection } from './definition.js';
import type { Ports, Sources } from './ports.js';
import { allowanceOf, RunningNode, type SavedNode, type TaskContext } from './running-node.js';

interface SavedTask {
  readonly clock: Nanos;
  readonly nodes: Map<string, SavedNode>;
  readonly runs: Map<string, Nanos | undefined>;
}

/** One scheduled read of a batch task. */
export interface Run {
  readonly node: RunningNode;
  readonly time: Nanos;
}

/** A pipeline with its state. It does nothing unless it is given points, batches or the time. */
export class RunningTask implements TaskContext {
  readonly nodes: readonly RunningNode[];
  /** The points that it takes off the stream. */
  readonly selections: readonly Selection[];
  clock = 0n;
  seconds = 0;
  /** Whether its state differs from the last that was saved. */
  hasChanged = false;
  /** Why it has stopped itself, if it has. */
  suspension: string | undefined;
  allowance: number;
  readonly #fullAllowance: number;
  readonly #root: RunningNode;
  readonly #doubled: ReadonlySet<string> | undefined;
  readonly #timed: readonly RunningNode[];
  readonly #sources = new Map<RunningNode, BatchSource>();
  /** When each source next runs, by its node's name. */
  readonly #runs: Map<string, Nanos | undefined>;

  /** `start` is the clock's first reading, or what `save` gave for the same script. */
  constructor(
    readonly id: string,
    readonly pipeline: Pipeline,
    readonly ports: Ports,
    start: Nanos | string,
  ) {
    this.#fullAllowance = allowanceOf(ports);
    this.allowance = this.#fullAllowance;
    const saved = typeof start === 'string' ? (decodeState(start) as SavedTask) : undefined;
    this.#setClock(saved?.clock ?? (start as Nanos));
    const byName = new Map<string, RunningNode>();
    for (const planned of pipeline.nodes) {
      const node = new RunningNode(planned, this, saved?.nodes.get(planned.name));
      byName.set(planned.name, node);
      planned.parents.forEach(({ name }, parent) => byName.get(name)!.children.push({ node, parent }));
      const source = planned.definition.source?.(planned.settings);
      if (source) this.#sources.set(node, source);
    }
    this.nodes = [...byName.values()];
    this.#root = this.nodes[0]!;
    this.#timed = this.nodes.filter(({ behaviour }) => behaviour.timer !== undefined);
    this.#runs =
      saved?.runs ?? new Map([...this.#sources].map(([{ name }, { schedule }]) => [name, schedule.next(this.clock)]));
    this.selections = selectionsOf(pipeline);
    this.#doubled = doubledMeasurements(pipeline.nodes)?.measurements;
    for (const node of this.nodes) node.resume();
  }

  get hasTimers(): boolean {
    return this.#timed.length > 0;
  }

  markChanged(): void {
    this.hasChanged = true;
  }

  /** Nodes that multiply each other's points would otherwise keep every other task waiting. */
  suspend(node: string): void {
    this.suspension ??= `one input made over ${this.#fullAllowance} points, the last in ${node} (5 × tasks.limits.buffered_points)`;
    this.stop();
  }

  wants(series: Series): boolean {
    const { db, rp } = series.origin;
    return this.selections.some(
      (selection) => selection.db === db && selection.rp === rp && isSelected(selection, series),
    );
  }

  push(point: Point): void {
    this.hasChanged = true;
    this.allowance = this.#fullAllowance;
    this.#root.collected++;
    this.#root.emit(point);
    if (this.#doubled?.has(point.series.name)) this.#root.receive(point, 0);
  }

  /** When `advance` will next have something to do. */
  nextTimer(): Run | undefined {
    return earliest(this.#timed, (node) => node.behaviour.timer!());
  }

  /** Moves the clock forward, and fires the timers on the way. */
  advance(now: Nanos): void {
    if (now <= this.clock) return;
    for (let due; (due = this.nextTimer()) && due.time <= now;) {
      const { node, time } = due;
      if (time > this.clock) this.#setClock(time);
      this.hasChanged = true;
      this.allowance = this.#fullAllowance;
      node.attempt(() => node.behaviour.onTimer!(time, node.states()));
    }
    this.#setClock(now);
  }

  /** Moves the clock over a time in which points could not arrive, so that it does not count as their absence. */
  jump(now: Nanos): void {
    if (now <= this.clock) return;
    this.#setClock(now);
    for (const node of this.#timed) node.behaviour.onClockJump?.(now, node.states());
    this.hasChanged = true;
  }

  nextRun(): Run | undefined {
    return earliest(this.#sources.keys(), ({ name }) => this.#runs.get(name));
  }

  /** Reschedules every source as a replay from `start` would run it. */
  scheduleReplay(start: Nanos): void {
    for (const [{ name }, { schedule }] of this.#sources) this.#runs.set(name, schedule.firstOfReplay(start));
  }

  /** Gives up the runs before `time`. */
  skipRuns(time: Nanos): void {
    for (const [{ name }, { schedule }] of this.#sources) {
      if ((this.#runs.get(name) ?? time) < time) this.#runs.set(name, schedule.next(time));
    }
    this.jump(time);
  }

  /** Changes nothing, so it can be tried again. */
  read({ node, time }: Run, sources: Sources): Promise<Batch[]> {
    const source = this.#sources.get(node)!;
    return source.read(sources, time - source.offset);
  }

  complete({ node, time }: Run, batches: readonly Batch[]): void {
    this.advance(time);
    this.#runs.set(node.name, this.#sources.get(node)!.schedule.next(time));
    this.hasChanged = true;
    for (const batch of batches) {
      this.#root.collected++;
      this.allowance = this.#fullAllowance;
      node.count('batches_queried');
      node.count('points_queried', batch.points.length);
      node.receive(batch, 0);
    }
  }

  /** Gives up a run that cannot be read. Its time does not count as silence. */
  abandon({ node, time }: Run): void {
    this.jump(time);
    this.#runs.set(node.name, this.#sources.get(node)!.schedule.next(time));
  }

  /** Resolves once no node is waiting on the network. */
  async settled(): Promise<void> {
    for (let busy; (busy = this.nodes.find(({ draining }) => draining !== undefined));) await busy.draining;
  }

  /** Ends a replay: `join` and `union` give up waiting. */
  async end(): Promise<void> {
    for (const node of this.nodes) {
      await this.settled();
      node.attempt(() => node.behaviour.onEnd?.(node.states()));
    }
  }

  forgetIdle(idleFor: Nanos): void {
    for (const node of this.nodes) node.forgetIdle(this.clock - idleFor);
  }

  save(): string {
    this.hasChanged = false;
    const nodes = new Map(this.nodes.map((node) => [node.name, node.save()]));
    return encodeState({ clock: this.clock, nodes, runs: this.#runs } satisfies SavedTask);
  }

  stop(): void {
    for (const node of this.nodes) node.stop();
  }

  #setClock(now: Nanos): void {
    this.clock = now;
    this.seconds = Number(now / SECOND);
  }
}

function earliest(nodes: Iterable<RunningNode>, timeOf: (node: RunningNode) => Nanos | undefined): Run | undefined {
  let first: Run | undefined;
  for (const node of nodes) {
    const time = timeOf(node);
    if (time !== undefined && (!first || time < first.time)) first = { node, time };
  }
  return first;
}

/**
 * Kapacitor gives a task a point once for naming its measurement, and once more if any `from` names none. Recorded
 * answers depend on that, so it is kept, and `unnamed` gets a warning.
 */
export function doubledMeasurements(nodes: readonly PlannedNode[]) {
  const named = nodes.map(({ definition, settings }) => definition.selects?.(settings).measurement);
  const measurements = new Set(named.filter((name): name is string => Boolean(name)));
  const unnamed = nodes[named.indexOf('')];
  return unnamed && measurements.size > 0 ? { measurements, unnamed } : undefined;
}

/** What the children of `stream` select, within each of the task's databases. No two overlap. */
export function selectionsOf({ type, nodes, dbrps }: Pipeline): Selection[] {
  if (type !== 'stream') return [];
  const children = nodes.filter(({ parents }) => parents[0] === nodes[0]);
  const selecting = children.flatMap(({ definition, settings }) => definition.selects?.(settings) ?? []);
  // A deadman on `stream` itself watches what the task selects, or everything if it selects nothing.
  const wanted = selecting.length > 0 ? selecting : [{ db: '', rp: '', measurement: '' }];
  return dbrps.flatMap(({ db, rp }) => {
    const here = wanted.filter((each) => (!each.db || each.db === db) && (!each.rp || each.rp === rp));
    const names = new Set(here.map(({ measurement }) => measurement));
    return (names.has('') ? [''] : [...names]).map((measurement) => ({ db, rp, measurement }));
  });
}

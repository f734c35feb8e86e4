import { getOrInsert } from '../../base/collections.js';
import { Batch, type Point } from '../data/messages.js';
import { decodeState, encodeState } from '../data/saved-state.js';
import type { SeriesIdentity } from '../data/series.js';
import { type Nanos, SECOND } from '../data/time.js';
import {
  type BatchSource,
  isSelected,
  type Pipeline,
  type PlannedNode,
  type RunResult,
  type PointSelection,
} from './definition.js';
import { lineageOf, workOf } from './lineage.js';
import { addOutage, FLUSH_TIME, type Outages } from './outages.js';
import type { Ports } from './ports.js';
import type { Sources } from '../queries/sources.js';
import { allowanceOf, RunningNode, type SavedNode, type TaskContext } from './running-node.js';

/** A timer that fires works on each group of its node. */
const GROUP_TIMERS_AT_ONCE = 100_000;

/** A series is silent for longer than this before its clock is found to have stepped back. */
const LEAST_IDLE_SECONDS = 30;

interface SavedTask {
  readonly clock: Nanos;
  readonly nodes: Map<string, SavedNode>;
  readonly runs: Map<string, Nanos | undefined>;
  readonly skippedSeconds?: number;
  readonly outages?: Outages;
  readonly abandoned?: string[];
  readonly isWarmingUp?: boolean;
  /** Its databases, as text. */
  readonly dbrps?: string;
}

/** What a task starts from: the clock's first reading, or what `save` gave for the same script or an earlier one. */
export type TaskStart =
  | { readonly kind: 'new'; readonly clock: Nanos }
  | { readonly kind: 'saved'; readonly state: string }
  | { readonly kind: 'edited'; readonly state: string; readonly clock: Nanos; readonly goesOn?: boolean };

/** One scheduled read of a batch task. */
export interface BatchRun {
  readonly node: RunningNode;
  readonly time: Nanos;
}

/** A pipeline with its state. It does nothing unless it is given points, batches or the time. */
export class RunningTask implements TaskContext {
  readonly nodes: readonly RunningNode[];
  /** The points that it takes off the stream. */
  readonly selections: readonly PointSelection[];
  clock = 0n;
  activeSeconds = 0;
  readonly outages: Outages;
  isWarmingUp: boolean;
  isLate = false;
  cause: SeriesIdentity | undefined;
  isMixed = false;
  /** What its sources warned of in their latest runs, by node. */
  readonly warnings = new Map<RunningNode, readonly string[]>();
  /** Whether its state differs from the last that was saved. */
  hasChanged = false;
  /** Why it has stopped itself, if it has. */
  suspension: string | undefined;
  allowance: number;
  readonly #fullAllowance: number;
  readonly #root: RunningNode;
  readonly #timed: readonly RunningNode[];
  readonly #sources = new Map<RunningNode, BatchSource>();
  /** When each source next runs, by its node's name. */
  readonly #runs: Map<string, Nanos | undefined>;
  /** The series of each source's latest run. */
  readonly #listed = new Map<RunningNode, readonly SeriesIdentity[]>();
  /** The sources that have run at the present time. */
  readonly #justRun = new Set<RunningNode>();
  /** The sources that feed each node. */
  readonly #feeding = new Map<PlannedNode, RunningNode[]>();
  /** The sources whose latest run was given up, by name. */
  readonly #abandoned: Set<string>;
  #skippedSeconds: number;

  constructor(
    readonly id: string,
    readonly pipeline: Pipeline,
    readonly ports: Ports,
    start: TaskStart,
  ) {
    this.#fullAllowance = allowanceOf(ports);
    this.allowance = this.#fullAllowance;
    const earlier = start.kind === 'new' ? undefined : (decodeState(start.state) as SavedTask);
    const saved = start.kind === 'saved' ? earlier : undefined;
    this.#skippedSeconds = earlier?.skippedSeconds ?? 0;
    this.outages = earlier?.outages ?? (new Map() as Outages);
    this.isWarmingUp = earlier?.isWarmingUp ?? false;
    this.#abandoned = new Set(saved?.abandoned);
    const unchanged = start.kind === 'edited' && start.goesOn ? unchangedNodes(earlier!, pipeline) : undefined;
    this.#setClock(start.kind === 'saved' ? earlier!.clock : start.clock);
    const byName = new Map<string, RunningNode>();
    for (const planned of pipeline.nodes) {
      const node = new RunningNode(
        planned,
        this,
        earlier?.nodes.get((saved ? planned.name : unchanged?.get(planned)) ?? ''),
      );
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
    if (earlier && !saved) this.#inherit(earlier, unchanged ?? new Map());
    for (const node of this.nodes) node.resume();
  }

  get hasTimers(): boolean {
    return this.#timed.length > 0;
  }

  /** The groups and points that its nodes hold. */
  get size(): number {
    return this.nodes.reduce((sum, { held, groupCount }) => sum + held + groupCount, 0);
  }

  markChanged(): void {
    this.hasChanged = true;
  }

  /** Nodes that multiply each other's points would otherwise keep every other task waiting. */
  suspend(node: string): void {
    this.suspendFor(
      `one input made over ${this.#fullAllowance} points, the last in ${node} (5 × tasks.limits.buffered_points)`,
    );
  }

  suspendFor(reason: string): void {
    this.suspension ??= reason;
    this.stop();
  }

  forget(group: string): void {
    for (const node of this.nodes) node.forget(group);
  }

  /** Lets the alert nodes end the alerts that an edit has done away with. */
  reviewAlerts(): void {
    for (const node of this.nodes)
      node.behaviour.onEdited?.((input, known) => new Set(this.#trace(input, known).get(node)?.keys()), node.states());
  }

  /** Lets the deadmen know of a series that has given no point yet, so that they miss it. */
  expect(input: SeriesIdentity): void {
    this.hasChanged = true;
    this.cause = input;
    for (const [node, groups] of this.#trace(input, input))
      if (node.planned.definition.name === 'stats')
        for (const series of groups.values()) node.receive(new Batch(series, [], this.clock), 0);
  }

  /** The series' time has gone back. The groups that no other series has fed since would wait for it, so they begin anew. */
  restartGroupsOf(input: SeriesIdentity): void {
    for (const [node, groups] of this.#trace(input, input)) {
      for (const group of groups.keys()) {
        if (node.idleSeconds(group) < LEAST_IDLE_SECONDS) continue;
        if (node.behaviour.onTimeRestart) node.behaviour.onTimeRestart(group);
        else node.forget(group);
      }
    }
  }

  /** Lets the alert nodes announce what is still firing. */
  endWarmUp(): void {
    if (!this.isWarmingUp) return;
    this.isWarmingUp = false;
    this.hasChanged = true;
    for (const node of this.nodes) node.attempt(() => node.behaviour.onWarmedUp?.());
  }

  /** Lets the alert nodes announce the levels that are overdue, and that no point has come to announce. */
  announceOverdue(): void {
    if (this.isWarmingUp || this.suspension) return;
    for (const node of this.nodes) node.attempt(() => node.behaviour.onReview?.());
  }

  /** No points could arrive from the clock's reading up to `until`: of one cluster, or else of any. */
  noteOutage(until: Nanos, cluster: string | null = null): void {
    addOutage(this.outages, cluster, this.clock, until);
  }

  wants(series: SeriesIdentity): boolean {
    const { db, rp } = series.dbrp;
    return this.selections.some(
      (selection) => selection.db === db && selection.rp === rp && isSelected(selection, series),
    );
  }

  push(point: Point): void {
    this.hasChanged = true;
    this.allowance = this.#fullAllowance;
    this.cause = point.series;
    this.#root.collected++;
    this.#root.emit(point);
  }

  /** For a point that was stored after the task had read past its time. */
  pushLate(point: Point): void {
    this.isLate = true;
    this.push(point);
    this.isLate = false;
  }

  /** When `advance` will next have something to do. */
  nextTimer(): BatchRun | undefined {
    return earliest(this.#timed, (node) => node.behaviour.timer!());
  }

  /** How far towards `target` the clock can go in one piece of work that does not hold up the other tasks. */
  reachable(target: Nanos): Nanos {
    return this.#timed.reduce((until, { planned: { definition, settings }, groupCount }) => {
      const firings = BigInt(Math.ceil(GROUP_TIMERS_AT_ONCE / (groupCount + 1)));
      const end = this.clock + firings * (definition.interval?.(settings) ?? SECOND);
      return end < until ? end : until;
    }, target);
  }

  /** Moves the clock forward, and fires the timers on the way. */
  advance(now: Nanos): void {
    if (now <= this.clock) return;
    for (let due; (due = this.nextTimer()) && due.time <= now;) {
      const { node, time } = due;
      if (time > this.clock) this.#setClock(time);
      this.hasChanged = true;
      this.allowance = this.#fullAllowance;
      this.cause = undefined;
      node.attempt(() => node.behaviour.onTimer!(time, node.states()));
    }
    this.#setClock(now);
  }

  /** Moves the clock over a time in which points could not arrive, so that it does not count as their absence. */
  jump(now: Nanos): void {
    if (now > this.clock) this.#moveClock(now);
  }

  /** Takes the clock back, after it has been ahead. */
  rewind(now: Nanos): void {
    this.#moveClock(now);
    for (const outage of this.outages.values()) if (outage.endedAt > now) outage.endedAt = now;
    this.noteOutage(now);
    for (const [{ name }, { schedule }] of this.#sources) this.#runs.set(name, schedule.next(now));
  }

  nextRun(): BatchRun | undefined {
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

  clusterOf({ node }: BatchRun): string {
    return this.#sources.get(node)!.cluster;
  }

  /** Changes nothing, so it can be tried again. */
  read({ node, time }: BatchRun, sources: Sources): Promise<RunResult> {
    const source = this.#sources.get(node)!;
    return source.read(sources, time - source.offset);
  }

  complete({ node, time }: BatchRun, { batches, warnings }: RunResult): void {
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
    this.#abandoned.delete(node.name);
    this.warnings.set(node, warnings);
    this.#listed.set(
      node,
      batches.map(({ series }) => series),
    );
    this.#justRun.add(node);
    if (this.nextRun()?.time !== time) this.#endRuns();
  }

  /** Gives up a run that cannot be read. Its time does not count as silence. */
  abandon({ node, time }: BatchRun): void {
    this.jump(time);
    this.#abandoned.add(node.name);
    this.#justRun.clear();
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

  /** While some of its input cannot be read, no group is known to be idle. */
  forgetIdle(idleFor: Nanos): void {
    const settledAt = this.clock - (idleFor < FLUSH_TIME ? idleFor : FLUSH_TIME);
    const isBlind = [...this.outages].some(([cluster, { endedAt }]) => cluster !== null && endedAt > settledAt);
    if (isBlind || this.#abandoned.size > 0) return;
    for (const node of this.nodes) node.forgetIdle(idleFor);
  }

  save(): string {
    this.hasChanged = false;
    const nodes = new Map(this.nodes.map((node) => [node.name, node.save()]));
    const { clock, outages, isWarmingUp } = this;
    return encodeState({
      clock,
      nodes,
      runs: this.#runs,
      skippedSeconds: this.#skippedSeconds,
      outages,
      isWarmingUp,
      abandoned: [...this.#abandoned],
      dbrps: describeDbrps(this.pipeline),
    } satisfies SavedTask);
  }

  stop(): void {
    for (const node of this.nodes) node.stop();
  }

  #setClock(now: Nanos): void {
    this.clock = now;
    this.activeSeconds = Number(now / SECOND) - this.#skippedSeconds;
  }

  #moveClock(now: Nanos): void {
    this.#skippedSeconds += Number(now / SECOND - this.clock / SECOND);
    this.#setClock(now);
    for (const node of this.#timed) node.behaviour.onClockJump?.(now, node.states());
    this.hasChanged = true;
  }

  /** Of the nodes that an edit has changed, the nth of a kind takes over from the nth of that kind before. */
  #inherit({ nodes, runs, clock }: SavedTask, unchanged: ReadonlyMap<PlannedNode, string>): void {
    const kindOf = (name: string): string => name.replace(/\d+$/, '');
    const taken = new Set(unchanged.values());
    const left = [...nodes].filter(([name]) => !taken.has(name));
    const hasPaused = this.clock - clock > SECOND;
    for (const node of this.nodes) {
      const former = unchanged.get(node.planned);
      if (former === undefined) {
        const place = left.findIndex(([name]) => kindOf(name) === kindOf(node.name));
        if (place >= 0) node.inherit(left.splice(place, 1)[0]![1]);
      } else if (runs.has(former)) this.#runs.set(node.name, runs.get(former));
      else if (hasPaused && node.behaviour.onClockJump) {
        node.behaviour.onClockJump(this.clock, node.states());
        addOutage(this.outages, null, clock, this.clock);
      }
    }
  }

  /** The series in which the points of an input series reach each node, by group. */
  #trace(input: SeriesIdentity, known: SeriesIdentity): Map<RunningNode, Map<string, SeriesIdentity>> {
    const arriving = new Map<RunningNode, Map<string, SeriesIdentity>>();
    if (this.wants(input)) arriving.set(this.#root, new Map([[input.group, input]]));
    for (const node of this.nodes) {
      for (const given of arriving.get(node)?.values() ?? []) {
        const series = node.behaviour.trace ? node.behaviour.trace(given, known) : given;
        for (const { node: child } of series ? node.children : [])
          getOrInsert(arriving, child, () => new Map<string, SeriesIdentity>()).set(series!.group, series!);
      }
    }
    return arriving;
  }

  #endRuns(): void {
    const feeding = (planned: PlannedNode): RunningNode[] =>
      getOrInsert(this.#feeding, planned, () => {
        const lineage = lineageOf(planned);
        return [...this.#sources.keys()].filter((source) => lineage.includes(source.planned));
      });
    for (const node of this.nodes) {
      if (!node.behaviour.onRunEnd) continue;
      const hasRun = node.planned.parents.map((parent) => feeding(parent).some((each) => this.#justRun.has(each)));
      if (!hasRun.includes(true)) continue;
      const sources = feeding(node.planned);
      const lists = sources.map((source) => this.#listed.get(source));
      const listed = lists.every((list) => list !== undefined) ? lists.flat() : undefined;
      // An empty answer with a warning may be due to an index that is not ready.
      const isDoubtful = (source: RunningNode): boolean =>
        this.#listed.get(source)?.length === 0 && this.warnings.get(source)!.length > 0;
      const listsEverySeries = sources.every(
        (source) => this.#sources.get(source)!.listsEverySeries && !isDoubtful(source),
      );
      this.allowance = this.#fullAllowance;
      node.attempt(() => node.behaviour.onRunEnd!({ hasRun, listed, listsEverySeries }, node.states()));
    }
    this.#justRun.clear();
  }
}

const describeDbrps = ({ dbrps }: Pipeline): string => JSON.stringify(dbrps.map(({ db, rp }) => [db, rp]));

/**
 * The nodes that an edit has left alone, with all that feeds them, and the names that they had. Only those that lead to
 * an alert count: the others start afresh, as in Kapacitor.
 */
function unchangedNodes({ nodes, dbrps }: SavedTask, pipeline: Pipeline): Map<PlannedNode, string> {
  const found = new Map<PlannedNode, string>();
  const left = dbrps === describeDbrps(pipeline) ? [...nodes] : [];
  const leading = new Set(pipeline.nodes.filter(({ definition }) => definition.name === 'alert').flatMap(lineageOf));
  for (const planned of pipeline.nodes.filter((node) => leading.has(node))) {
    const own = workOf(planned);
    const place = left.findIndex(([, { work }]) => work === own);
    if (place >= 0) found.set(planned, left.splice(place, 1)[0]![0]);
  }
  return found;
}

function earliest(
  nodes: Iterable<RunningNode>,
  timeOf: (node: RunningNode) => Nanos | undefined,
): BatchRun | undefined {
  let first: BatchRun | undefined;
  for (const node of nodes) {
    const time = timeOf(node);
    if (time !== undefined && (!first || time < first.time)) first = { node, time };
  }
  return first;
}

/** What the children of `stream` select, within each of the task's databases. No two overlap. */
export function selectionsOf({ type, nodes, dbrps }: Pipeline): PointSelection[] {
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

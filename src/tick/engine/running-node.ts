import { excerpt } from '../../base/excerpt.js';
import { messageOf } from '../../base/failure.js';
import type { HandlerSpec } from '../alerts/event.js';
import { type Barrier, type Batch, type Message, Point, sizeOf } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import type { SeriesIdentity } from '../data/series.js';
import { type Nanos, toSeconds } from '../data/time.js';
import type { Memory } from '../lambda/built-in.js';
import { Lambda } from '../lambda/lambda.js';
import type { Term } from '../lambda/term.js';
import type { Behaviour, NodeContext, Pipeline, PlannedNode } from './definition.js';
import { lineageOf, longestIntervalOf, sourceOf, workOf } from './lineage.js';
import { FLUSH_TIME, isWaiting, type Outages, type Wait, type Waiting } from './outages.js';
import type { Ports } from './ports.js';
import { type SharedResult, sharedResultOf } from './shared-results.js';

interface SavedGroup {
  state: unknown;
  /** One for each of the node's stateful lambdas. */
  readonly memories: Memory[] | undefined;
  /** When it last had a point, in the task's `activeSeconds`. */
  seenAt: number;
}

interface Group extends SavedGroup {
  /** Undefined once it is forgotten. */
  key: string | undefined;
  /** The group whose point came next last time. Agents write in a fixed order, so this saves most look-ups. */
  next: Group | undefined;
}

export interface SavedNode {
  readonly shared: object | undefined;
  readonly groups: Map<string, SavedGroup>;
  readonly queue: Message[];
  readonly held: number;
  readonly source?: string;
  readonly work?: string;
}

/** What the nodes of one task share. */
export interface TaskContext {
  readonly id: string;
  readonly pipeline: Pipeline;
  readonly ports: Ports;
  readonly clock: Nanos;
  readonly nodes: readonly RunningNode[];
  readonly outages: Outages;
  /** It is new, and is reading the points from before it. */
  readonly isWarmingUp: boolean;
  /** As `NodeContext` describes these four. */
  readonly activeSeconds: number;
  readonly isLate: boolean;
  cause: SeriesIdentity | undefined;
  isMixed: boolean;
  /** How many more messages the nodes may emit before the task's next input. */
  allowance: number;
  /** The allowance is used up. */
  suspend(node: string): void;
  markChanged(): void;
  forget(group: string): void;
}

/** A group is not idle before it has missed this many of its windows, runs or reports. */
const INTERVALS_TO_IDLE = 3n;

/** Enough for a full node to let go of all its points, and for several more nodes to pass them on. */
export const allowanceOf = ({ environment }: Ports): number => Math.max(100_000, 5 * environment.limits.bufferedPoints);

const regroups = ({ definition: { name }, settings }: PlannedNode): boolean =>
  name === 'groupBy' || (name === 'join' && (settings.on as readonly string[]).length > 0);

export interface NodeFault {
  readonly reason: string;
  /** On the task's clock, in seconds. */
  readonly at: number;
}

/** One node of a running task: its groups' state, its counts, and the edges to its children. */
export class RunningNode implements NodeContext {
  readonly name: string;
  readonly task: string;
  readonly ports: Ports;
  readonly parents: readonly string[];
  readonly input: PlannedNode['provides'];
  readonly handlers: readonly HandlerSpec[];
  readonly behaviour: Behaviour;
  readonly children: { readonly node: RunningNode; readonly parent: number }[] = [];
  readonly statistics: Record<string, number>;
  collected = 0;
  emitted = 0;
  errors = 0;
  dropped = 0;
  held: number;
  /** Settles when the queue of an asynchronous node is empty. */
  draining: Promise<void> | undefined;
  /** The latest fault that was not merely due to a bad point, until it is taken to be reported. */
  trouble: PointFault | undefined;
  #lastError: unknown;
  #lastErrorAt = 0n;
  #source: string | undefined;
  #work: string | undefined;
  #alertsFed: readonly PlannedNode[] | undefined;
  #shared: object | undefined;
  #isStopped = false;
  #lastGroup: Group | undefined;
  readonly #groups = new Map<string, Group>();
  readonly #queue: Message[];
  readonly #stateful: Lambda[] = [];
  readonly #hasGroups: boolean;
  #varies = false;
  // Behaviours differ in shape, so reading a hook off one for every point would be a slow look-up.
  readonly #onMessage: Behaviour['onMessage'];
  readonly #mapPoint: Behaviour['mapPoint'];
  readonly #groupOf: Behaviour['groupOf'];
  readonly #isAsync: boolean;
  readonly #observe: Ports['observe'];
  readonly #sharedResult: SharedResult | undefined;

  constructor(
    readonly planned: PlannedNode,
    private readonly context: TaskContext,
    saved: SavedNode | undefined,
  ) {
    this.name = planned.name;
    this.task = context.id;
    this.ports = context.ports;
    this.parents = planned.parents.map(({ name }) => name);
    this.input = planned.parents[0]?.provides ?? 'nothing';
    this.handlers = planned.handlers;
    this.statistics = Object.fromEntries((planned.definition.statistics ?? []).map((name) => [name, 0]));
    this.#shared = saved?.shared;
    for (const [key, { state, memories, seenAt }] of saved?.groups ?? [])
      this.#groups.set(key, { state, memories, seenAt, key, next: undefined });
    this.#queue = saved?.queue ?? [];
    this.held = saved?.held ?? 0;
    this.behaviour = planned.definition.create(planned.settings, this);
    // eslint-disable-next-line @typescript-eslint/unbound-method -- Hooks are closures, and use no `this`.
    const { onMessage, mapPoint, groupOf, onMessageAsync, isPure } = this.behaviour;
    this.#onMessage = onMessage;
    this.#mapPoint = mapPoint;
    this.#groupOf = groupOf;
    this.#isAsync = onMessageAsync !== undefined;
    this.#observe = this.ports.observe;
    this.#sharedResult = isPure && !this.#varies && !this.#observe ? sharedResultOf(planned) : undefined;
    this.#hasGroups = this.behaviour.perGroup !== undefined || this.#stateful.length > 0;
    for (const state of this.states()) this.behaviour.onRestore?.(state);
  }

  get groupCount(): number {
    return this.#groups.size;
  }

  get source(): string {
    return (this.#source ??= sourceOf(this.planned));
  }

  get cause(): SeriesIdentity | undefined {
    return this.context.cause;
  }

  set cause(series: SeriesIdentity | undefined) {
    this.context.cause = series;
  }

  get isMixed(): boolean {
    return this.context.isMixed;
  }

  set isMixed(value: boolean) {
    this.context.isMixed = value;
  }

  get lastFault(): NodeFault | undefined {
    return this.errors > 0
      ? { reason: excerpt(messageOf(this.#lastError), 500), at: toSeconds(this.#lastErrorAt) }
      : undefined;
  }

  get waiting(): string | undefined {
    return this.behaviour.waiting?.(this.states());
  }

  *states(): Iterable<unknown> {
    for (const { state } of this.#groups.values()) yield state;
  }

  receive(message: Message, parent: number): void {
    this.collected++;
    const shared = this.#sharedResult;
    if (shared?.input === message) {
      if (shared.output) this.emit(shared.output);
      return;
    }
    try {
      this.#observe?.(this.name, message);
      if (this.#isAsync) {
        this.#enqueue(message);
        return;
      }
      const group = this.#hasGroups ? this.#enter(message) : undefined;
      if (this.#onMessage) this.#onMessage(message, group?.state, parent);
      else if (!this.#mapPoint) this.emit(message);
      else if (message instanceof Point) {
        const point = this.#mapPoint(message, group?.state);
        if (shared) {
          shared.input = message;
          shared.output = point;
        }
        if (point) this.emit(point);
      } else this.#mapBatch(message, group);
    } catch (error) {
      this.dropped++;
      this.fail(error);
    }
  }

  receiveBarrier(barrier: Barrier, parent: number): void {
    const { behaviour } = this;
    const group = this.#groups.get(barrier.series.group);
    if (group) this.#useMemories(group);
    if (group || !behaviour.perGroup) this.attempt(() => behaviour.onBarrier?.(barrier, group?.state, parent));
    if (barrier.deletes) this.forget(barrier.series.group);
    if (!behaviour.holdsBarriers) this.emitBarrier(barrier);
  }

  attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  emit(message: Message): void {
    if (this.#isStopped) return;
    if (--this.context.allowance < 0) {
      this.context.suspend(this.name);
      return;
    }
    this.emitted++;
    const { children } = this;
    for (let i = 0; i < children.length; i++) children[i]!.node.receive(message, children[i]!.parent);
  }

  emitBarrier(barrier: Barrier): void {
    if (this.#isStopped) return;
    if (--this.context.allowance < 0) this.context.suspend(this.name);
    for (const { node, parent } of this.children) node.receiveBarrier(barrier, parent);
  }

  now(): Nanos {
    return this.context.clock;
  }

  activeSeconds(): number {
    return this.context.activeSeconds;
  }

  isWaiting(group: Waiting, wait: Wait): boolean {
    return isWaiting(this.context.outages, this.context.clock, group, wait);
  }

  isHistory(time: Nanos): boolean {
    return this.context.isWarmingUp && time < this.context.clock - FLUSH_TIME;
  }

  repeatedAt(group: string): number {
    const before = lineageOf(this.planned).slice(1);
    const holding = this.context.nodes.filter((node) => node.behaviour.holdsRepeats && before.includes(node.planned));
    return Math.max(...holding.map((node) => node.#groups.get(group)?.seenAt ?? -Infinity));
  }

  firingSince(group: string): Nanos | undefined {
    for (const { name } of this.#alerts()) {
      const alert = this.ports.levels.ofNode(this.task, name).get(group);
      if (alert) return alert.since;
    }
    return undefined;
  }

  isLate(): boolean {
    return this.context.isLate;
  }

  fail(reason: unknown): void {
    this.errors++;
    this.#lastError = reason;
    this.#lastErrorAt = this.context.clock;
    if (reason instanceof PointFault && reason.kind !== 'bad-point') this.trouble = reason;
  }

  drop(count = 1): void {
    this.dropped += count;
  }

  count(statistic: string, amount = 1): void {
    this.statistics[statistic]! += amount;
  }

  lambda(term: Term): Lambda {
    const lambda = new Lambda(term, () => this.now());
    this.#varies ||= lambda.varies;
    if (lambda.stateful) this.#stateful.push(lambda);
    return lambda;
  }

  state<State extends object>(initial: State): State {
    this.#shared ??= initial;
    return this.#shared as State;
  }

  hold(points: number): boolean {
    this.held += points;
    return this.held <= this.ports.environment.limits.bufferedPoints;
  }

  forget(key: string): void {
    const group = this.#groups.get(key);
    if (!group) return;
    this.#groups.delete(key);
    group.key = undefined;
    group.next = undefined;
    this.attempt(() => this.behaviour.onForget?.(group.state));
    this.context.markChanged();
  }

  /** Since the group's last point. */
  idleSeconds(key: string): number {
    return this.context.activeSeconds - (this.#groups.get(key)?.seenAt ?? -Infinity);
  }

  forgetEverywhere(key: string): void {
    this.context.forget(key);
  }

  forgetIdle(idleFor: Nanos): void {
    const { behaviour } = this;
    const least = INTERVALS_TO_IDLE * longestIntervalOf(this.planned);
    const since = this.context.activeSeconds - toSeconds(idleFor > least ? idleFor : least);
    this.attempt(() => behaviour.onSweep?.(since));
    for (const [key, { seenAt, state }] of this.#groups)
      if (seenAt < since && !behaviour.isWatched?.(state)) this.forget(key);
  }

  /** Lets go of all that the node holds for its groups. */
  dropState(): void {
    for (const key of this.#groups.keys()) this.forget(key);
  }

  /** Takes over what should outlive an edit from the node that stood in its place. */
  inherit(saved: SavedNode): void {
    const { behaviour } = this;
    if (!this.#hasGroups || (behaviour.perGroup && !behaviour.outlivesEdit)) return;
    const hasSameSource = saved.source === this.source;
    // Where the groups change on the way to an alert that fires, any of them may be what it fires for.
    const own = lineageOf(this.planned);
    const mayAllFire = this.#alerts().some(
      (alert) =>
        this.ports.levels.ofNode(this.task, alert.name).size > 0 &&
        lineageOf(alert).some((each) => regroups(each) && !own.includes(each)),
    );
    this.held += saved.held;
    for (const [key, { state, memories, seenAt }] of saved.groups) {
      const isFiring = mayAllFire || this.firingSince(key) !== undefined;
      const kept = memories?.length === this.#stateful.length ? memories : this.#newMemories();
      this.#groups.set(key, { state, memories: kept, seenAt, key, next: undefined });
      if (!(behaviour.outlivesEdit?.(state, { isFiring, hasSameSource }) ?? isFiring)) this.forget(key);
    }
  }

  save(): SavedNode {
    const { behaviour } = this;
    const groups = new Map<string, SavedGroup>();
    for (const [key, { state, memories, seenAt }] of this.#groups) {
      if (memories || !behaviour.isBlank?.(state)) groups.set(key, { state, memories, seenAt });
    }
    const work = (this.#work ??= workOf(this.planned));
    return { shared: this.#shared, groups, queue: this.#queue, held: this.held, source: this.source, work };
  }

  /** Takes up a queue that was saved. */
  resume(): void {
    if (this.#queue.length > 0) this.draining ??= this.#drain();
  }

  stop(): void {
    this.#isStopped = true;
    this.behaviour.onStop?.();
  }

  #enter(message: Message): Group {
    const key = this.#groupOf?.(message.series) ?? message.series.group;
    const last = this.#lastGroup;
    let group = last?.next;
    if (group?.key !== key) {
      group = this.#groups.get(key) ?? this.#addGroup(key, message);
      if (last) last.next = group;
    }
    this.#lastGroup = group;
    group.seenAt = this.context.activeSeconds;
    if (group.memories) this.#useMemories(group);
    return group;
  }

  #addGroup(key: string, first: Message): Group {
    const limit = this.ports.environment.limits.groups;
    if (this.#groups.size >= limit)
      throw new PointFault(`the node already has ${limit} groups (tasks.limits.groups)`, 'limit');
    const memories = this.#newMemories();
    const group = { state: this.behaviour.perGroup?.(first), memories, seenAt: 0, key, next: undefined };
    this.#groups.set(key, group);
    return group;
  }

  /** The alert nodes that it is or feeds. */
  #alerts(): readonly PlannedNode[] {
    return (this.#alertsFed ??= this.context.pipeline.nodes.filter(
      (each) => each.definition.name === 'alert' && lineageOf(each).includes(this.planned),
    ));
  }

  #newMemories(): Memory[] | undefined {
    return this.#stateful.length > 0 ? this.#stateful.map(() => ({})) : undefined;
  }

  #useMemories({ memories }: Group): void {
    memories?.forEach((memory, i) => (this.#stateful[i]!.memory = memory));
  }

  #mapBatch(batch: Batch, group: Group | undefined): void {
    const { behaviour } = this;
    if (group && behaviour.restartsPerBatch) group.state = behaviour.perGroup?.(batch);
    const points: Point[] = [];
    const errorsBefore = this.errors;
    for (const given of batch.points) {
      try {
        const point = behaviour.mapPoint!(given, group?.state);
        if (point) points.push(point);
      } catch (error) {
        this.fail(error);
      }
    }
    if (points.length === 0 && this.errors - errorsBefore >= Math.max(1, batch.points.length)) this.drop();
    const mapped = batch.withPoints(points);
    this.emit(behaviour.mapBatch?.(mapped) ?? mapped);
  }

  #enqueue(message: Message): void {
    if (!this.hold(sizeOf(message))) {
      this.hold(-sizeOf(message));
      throw overflow(this, 'new ones are dropped');
    }
    this.#queue.push(message);
    this.resume();
  }

  /** A message stays in the queue until it is done, so that a save in between does not lose it. */
  async #drain(): Promise<void> {
    await Promise.resolve();
    for (let message; !this.#isStopped && (message = this.#queue[0]);) {
      try {
        await this.behaviour.onMessageAsync!(message, this.#hasGroups ? this.#enter(message).state : undefined);
      } catch (error) {
        this.fail(error);
      }
      this.context.allowance = allowanceOf(this.ports);
      this.#queue.shift();
      this.hold(-sizeOf(message));
      this.context.markChanged();
    }
    this.draining = undefined;
  }
}

export function overflow({ ports }: NodeContext, consequence: string): PointFault {
  const { bufferedPoints } = ports.environment.limits;
  return new PointFault(
    `the node holds ${bufferedPoints} points (tasks.limits.buffered_points), so ${consequence}`,
    'limit',
  );
}

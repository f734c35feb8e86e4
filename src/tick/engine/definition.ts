import type { HandlerSpec } from '../alerts/event.js';
import type { Barrier, Batch, Message, Point } from '../data/messages.js';
import type { Dbrp, SeriesIdentity } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import type { Lambda } from '../lambda/lambda.js';
import type { Term } from '../lambda/term.js';
import type { Applied, Properties } from '../parameters/properties.js';
import type { Bound, ParameterList } from '../parameters/types.js';
import type { Schedule } from '../queries/schedule.js';
import type { Position } from '../syntax/diagnostic.js';
import type { Wait, Waiting } from './outages.js';
import type { TaskEnvironment, Ports } from './ports.js';
import type { Sources } from '../queries/sources.js';

export type Edge = 'stream' | 'batch';

/** What a running node can ask of the engine. */
export interface NodeContext {
  readonly name: string;
  readonly task: string;
  readonly planned: PlannedNode;
  /** Its `sourceOf`. */
  readonly source: string;
  readonly ports: Ports;
  readonly parents: readonly string[];
  /** What its parents give. */
  readonly input: Edge | 'nothing';
  readonly handlers: readonly HandlerSpec[];
  /** The task's clock: the wall clock, or under the `follow` feed the time up to which points have been read. */
  now(): Nanos;
  /** The clock in seconds, less the times at which no points could arrive. Idleness is measured by it. */
  activeSeconds(): number;
  /** Whether a group's silence may still be due to an outage. */
  isWaiting(group: Waiting, wait: Wait): boolean;
  /** Whether the task is new, and this time lies further before it than a slow agent's points would. */
  isHistory(time: Nanos): boolean;
  /** When a node before this one, that passes on only changes, last had a point of the group. In `activeSeconds`. */
  repeatedAt(group: string): number;
  /** Whether the point at hand was stored after the task had read past its time. */
  isLate(): boolean;
  /** When an alert that this node feeds began to fire for the group, if one is firing. */
  firingSince(group: string): Nanos | undefined;
  /** The series of the task's input that led to the message at hand. A node that emits on a timer sets it. */
  cause: SeriesIdentity | undefined;
  /** Whether other series have led to it too. A node that gathers points sets it. */
  isMixed: boolean;
  emit(message: Message): void;
  emitBarrier(barrier: Barrier): void;
  /** Counts a dropped point, and keeps the reason. */
  fail(reason: unknown): void;
  /** Counts messages that the node could make nothing of, though it threw nothing. */
  drop(count?: number): void;
  count(statistic: string, amount?: number): void;
  lambda(term: Term): Lambda;
  /** State of the whole node, as plain data: what was saved, or else `initial`. */
  state<State extends object>(initial: State): State;
  /** Accounts for points that the node takes or, if negative, lets go. False once it holds too many. */
  hold(points: number): boolean;
  forget(group: string): void;
  /** Makes all the task's nodes forget the group. */
  forgetEverywhere(group: string): void;
}

/** What an alert node has judged of one firing group lately. */
export interface Trend {
  latest: Point;
  /** The tags in which its points have differed. */
  readonly varyingTags: Set<string>;
  /** Of the first number that its conditions name: epoch seconds and values in turn, oldest first. */
  readonly samples: number[];
}

/** What the sources that feed a node have done, once all runs that were due at one time are made. */
export interface RunEnd {
  /** For each parent, whether a source that feeds it has just run. */
  readonly hasRun: readonly boolean[];
  /** The series of each source's latest run. Undefined until all have run. */
  readonly listed: readonly SeriesIdentity[] | undefined;
  /** The sources list a series even if it has no points, so one that is not listed is gone. */
  readonly listsEverySeries: boolean;
}

/**
 * What a node does. `State` is kept for each group, and must be plain data: the engine saves it, and forgets it when
 * the group falls idle. Whatever a hook throws drops that one point.
 */
export interface Behaviour<State = unknown> {
  perGroup?(first: Message): State;
  /** The key of a series' state, where that is not its group. */
  groupOf?(series: SeriesIdentity): string;
  /** Changes or drops each point, whether it comes alone or in a batch. */
  mapPoint?(point: Point, state: State): Point | undefined;
  /** With `mapPoint`: the result depends only on the point, the settings and the lambdas, so equal nodes can share it. */
  readonly isPure?: boolean;
  /** With `mapPoint`: changes a batch itself. */
  mapBatch?(batch: Batch): Batch;
  /** With `mapPoint`: each batch starts from a new state. */
  readonly restartsPerBatch?: boolean;
  onMessage?(message: Message, state: State, parent: number): void;
  /** For a node that waits on the network. Messages queue, and are taken one at a time. */
  onMessageAsync?(message: Message, state: State): Promise<void>;
  onBarrier?(barrier: Barrier, state: State, parent: number): void;
  /** The node passes barriers on itself. */
  readonly holdsBarriers?: boolean;
  /** When `onTimer` is next due on the task's clock. */
  timer?(): Nanos | undefined;
  onTimer?(now: Nanos, groups: Iterable<State>): void;
  /** The clock jumped over a time in which no points could arrive. */
  onClockJump?(now: Nanos, groups: Iterable<State>): void;
  /** A replay has ended. */
  onEnd?(groups: Iterable<State>): void;
  onRunEnd?(run: RunEnd, groups: Iterable<State>): void;
  /** The task was edited. `groupsOf` gives the groups in which the points of an input series now reach the node. */
  onEdited?(
    groupsOf: (input: SeriesIdentity, known: SeriesIdentity) => ReadonlySet<string>,
    groups: Iterable<State>,
  ): void;
  onWarmedUp?(): void;
  /** Called every few seconds, whether or not there are points. */
  onReview?(): void;
  /** The group's time has gone back. A node without this forgets the group. */
  onTimeRestart?(group: string): void;
  /** It may emit nothing for a group that stays as it is. */
  readonly holdsRepeats?: boolean;
  /** Someone has cleared the group's alert. `reason` completes "it is over, because". */
  onClear?(group: string, reason: string): void;
  trendOf?(group: string): Trend | undefined;
  /** For `groupsOf`: what the node makes of a series, if it can pass. Conditions may rely only on the tags of `known`. */
  trace?(series: SeriesIdentity, known: SeriesIdentity): SeriesIdentity | undefined;
  /** Whether a group's state from before an edit is kept. Unset: none is. */
  outlivesEdit?(state: State, group: { isFiring: boolean; hasSameSource: boolean }): boolean;
  /** Groups that have had nothing since then, in `activeSeconds`, are about to be forgotten. */
  onSweep?(idleSince: number): void;
  /** True for a group that must not be forgotten, however long it is idle. */
  isWatched?(state: State): boolean;
  onRestore?(state: State): void;
  onForget?(state: State): void;
  onStop?(): void;
  /** True for a state that `perGroup` would make again, which need not be saved. */
  isBlank?(state: State): boolean;
  /** Why the node is holding points back, if it is. */
  waiting?(groups: Iterable<State>): string | undefined;
}

/** A behaviour with state for each group. */
export function perGroup<State>(initial: (first: Message) => State, behaviour: Behaviour<State>): Behaviour {
  return { ...behaviour, perGroup: initial };
}

/** Where a batch task's points come from. */
export interface BatchSource {
  readonly schedule: Schedule;
  readonly offset: Nanos;
  /** The cluster that it reads. */
  readonly cluster: string;
  readonly listsEverySeries: boolean;
  /** The period that ends at `stop`. */
  read(sources: Sources, stop: Nanos): Promise<RunResult>;
}

export interface RunResult {
  readonly batches: readonly Batch[];
  readonly warnings: readonly string[];
}

/** For a node's `check`. Each report is placed at the property named, at the first `argument`, or else at the node. */
export interface Checker {
  readonly environment: TaskEnvironment;
  readonly dbrps: readonly Dbrp[];
  readonly parents: readonly PlannedNode[];
  /** Whether the script may use what reaches the server's host in this way. */
  isAllowed(kind: string): boolean;
  error(message: string, property?: string): never;
  /** The task can be defined, but not enabled. */
  block(message: string, property?: string): void;
  warn(message: string, property?: string): void;
  /** Makes a blocker of the `bad-request` failure that `attempt` throws. */
  blockOnFailure(attempt: () => unknown, property?: string): void;
}

export type Settings<Args extends ParameterList, Props extends Properties> = Bound<Args> & Applied<Props>;

export interface NodeDefinition<Args extends ParameterList = ParameterList, Props extends Properties = Properties> {
  readonly name: string;
  /** Kapacitor's name for it in statistics, where that differs. */
  readonly label?: string;
  readonly doc: string;
  /** Printed in the reference, and compiled by its test. */
  readonly example: string;
  /** The only nodes that it can follow. */
  readonly after?: readonly string[];
  readonly wants?: Edge;
  /** By default what it is given. */
  readonly provides?: Edge | 'nothing';
  readonly args: Args;
  readonly properties: Props;
  /** By default its lambdas are conditions. */
  readonly lambdasGive?: 'int' | 'any';
  readonly statistics?: readonly string[];
  check?(settings: Settings<Args, Props>, checker: Checker): void;
  /** For a node that takes points off the stream: whether it wants those of a series. */
  selects?(settings: Settings<Args, Props>): PointSelection;
  /** For a node that chooses or groups series: the settings by which it does. */
  chooses?(settings: Settings<Args, Props>): unknown[];
  /** For a node that emits only now and then: how often. */
  interval?(settings: Settings<Args, Props>): Nanos;
  source?(settings: Settings<Args, Props>): BatchSource;
  create(settings: Settings<Args, Props>, node: NodeContext): Behaviour;
}

/** An empty string selects any. */
export interface PointSelection extends Dbrp {
  readonly measurement: string;
}

export function isSelected({ db, rp, measurement }: PointSelection, { name, dbrp }: SeriesIdentity): boolean {
  return (!measurement || measurement === name) && (!db || db === dbrp.db) && (!rp || rp === dbrp.rp);
}

export function defineNode<Args extends ParameterList, Props extends Properties>(
  definition: NodeDefinition<Args, Props>,
): NodeDefinition {
  return definition;
}

export interface PlannedNode {
  /** Such as `alert2`. */
  readonly name: string;
  /** Kapacitor also numbers a hidden node, which it adds where `stats` watches one that has no child yet. */
  readonly kapacitorName: string;
  readonly definition: NodeDefinition;
  readonly settings: Readonly<Record<string, unknown>>;
  readonly parents: readonly PlannedNode[];
  readonly provides: Edge | 'nothing';
  readonly handlers: readonly HandlerSpec[];
  readonly at: Position;
}

/** A script's nodes, parents before children. The first is `stream` or `batch`. */
export interface Pipeline {
  readonly type: Edge;
  readonly dbrps: readonly Dbrp[];
  readonly nodes: readonly PlannedNode[];
}

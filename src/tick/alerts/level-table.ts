import { getOrInsert } from '../../base/collections.js';
import { Batch, type Message, type Point } from '../data/messages.js';
import type { SeriesIdentity } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import { escapeHtml } from '../templates/escape.js';
import { type AlertEvent, type HandlerSpec, type Level, LEVELS, ownTopic, rankOf, receiverKey } from './event.js';
import type { TopicRoute, Topics } from './topics.js';

/** Who is told of an alert. */
export interface Audience {
  readonly topics: readonly string[];
  readonly handlers: readonly HandlerSpec[];
}

/** One group of one alert node that is not OK. It is stored with `encodeState`, in the store's format 2. */
export interface FiringAlert {
  /** The latest. It names the task, the node, the group and the level. */
  readonly event: AlertEvent;
  /** When it left OK. */
  readonly since: Nanos;
  /** The level that its audience last heard, which is behind the event's while it is inhibited. */
  readonly announced: Level;
  /** All who have heard of it, even if its script no longer names them. */
  readonly audience: Audience;
  /** The node's `sourceOf` when it last judged the group. If that differs now, an edit may have left the group out. */
  readonly source: string;
  /** A series of the task's input that led to it. Tracing it through the edited script tells whether that is so. */
  readonly cause: SeriesIdentity | undefined;
  /** Other series have led to it too. */
  readonly isMixed?: boolean;
  /** The OK of another alert with its id waits for its end, so it sends one even under `noRecoveries`. */
  readonly owesRecovery?: boolean;
  /** It began in the shadow, and is to be announced even if no further point comes. */
  readonly isFromShadow?: boolean;
  /** Its level is Kapacitor's, which had judged the points up to this time. */
  readonly takenOverAt?: Nanos;
}

/** What an alert node has found. */
export type AlertFinding = Omit<FiringAlert, 'announced'> & { readonly isInhibited: boolean };

export interface LevelListener {
  /** A row was set or, if `isFiring` is false, removed. */
  stored(alert: FiringAlert, isFiring: boolean): void;
  /** An event goes out, to these handlers of its node's own. */
  send(event: AlertEvent, handlers: readonly HandlerSpec[]): void;
  levelChanged(event: AlertEvent, from: Level): void;
}

const NOBODY: Audience = { topics: [], handlers: [] };

function together(a: Audience, b: Audience): Audience {
  if (a === b || a === NOBODY) return b;
  const handlers = new Map([...a.handlers, ...b.handlers].map((handler) => [receiverKey(handler), handler]));
  return { topics: [...new Set([...b.topics, ...a.topics])], handlers: [...handlers.values()] };
}

/** An id may be made of tags that differ within a group. The row of an earlier id then stands beside the group's own. */
const displacedGroup = ({ group, id }: Pick<AlertEvent, 'group' | 'id'>): string => `${group}\0${id}`;

/** The alert as its audience last heard it. Undefined if nobody has heard of it. */
export function announcedEvent({ event, announced }: FiringAlert): AlertEvent | undefined {
  if (announced === 'OK') return undefined;
  return announced === event.level ? event : { ...event, level: announced };
}

export const isDisplaced = ({ event }: FiringAlert): boolean => event.group.endsWith(`\0${event.id}`);

/** Of a row that was taken over from Kapacitor, until a point shows which group has its id. */
export const unclaimedGroup = (id: string): string => `\0\0${id}`;

export const isUnclaimed = ({ event }: FiringAlert): boolean => event.group === unclaimedGroup(event.id);

export function isMixedWith({ isMixed, cause }: FiringAlert, other: SeriesIdentity | undefined): boolean {
  if (isMixed || !cause || !other || cause === other) return isMixed ?? false;
  return JSON.stringify([cause.name, cause.tags]) !== JSON.stringify([other.name, other.tags]);
}

/** A row is written at every event, so it keeps only the end of a batch. */
const shortened = (data: Message): Message => (data instanceof Batch ? data.withPoints(data.points.slice(-1)) : data);

/** The one owner of alerts' levels, by task, alert node and group. A group that has no row is OK. */
export class LevelTable {
  readonly #tasks = new Map<string, Map<string, Map<string, FiringAlert>>>();
  /** Each id's rows, by the rank of the level that was announced. */
  readonly #byId = new Map<string, Set<FiringAlert>[]>();
  readonly #unclaimed = new WeakMap<Map<string, FiringAlert>, Set<string>>();
  /** For an id that is shared: what each receiver has heard last, since the server started. */
  readonly #lastHeard = new Map<string, Map<string, Level>>();

  constructor(
    private readonly topics: Topics,
    private readonly listener: LevelListener,
    /** Starts the names of alert nodes' own topics: `main`, or a replay's id. */
    readonly topicPrefix = 'main',
  ) {}

  get all(): FiringAlert[] {
    return [...this.#byId.keys()].flatMap((id) => this.withId(id));
  }

  /** The tasks that have alert nodes here. */
  get taskIds(): string[] {
    return [...this.#tasks.keys()];
  }

  ofTask(task: string): FiringAlert[] {
    return [...(this.#tasks.get(task)?.values() ?? [])].flatMap((groups) => [...groups.values()]);
  }

  /** By group. The map stays current. */
  ofNode(task: string, node: string): ReadonlyMap<string, FiringAlert> {
    return this.#groups(task, node);
  }

  withId(id: string): FiringAlert[] {
    return (this.#byId.get(id) ?? []).flatMap((alerts) => [...alerts]);
  }

  /** Takes a row that was stored. */
  restore(alert: FiringAlert): void {
    const { task, node, group, id } = alert.event;
    this.#groups(task, node).set(group, alert);
    if (isUnclaimed(alert)) this.#unclaimedOf(task, node).add(id);
    getOrInsert(this.#byId, id, () => LEVELS.map(() => new Set<FiringAlert>()))[rankOf(alert.announced)]!.add(alert);
  }

  /** Adds a row, and tells nobody. */
  add(alert: FiringAlert): void {
    this.#put(alert);
  }

  /** The ids of the node's rows that no group has claimed. The set stays current. */
  unclaimedOf(task: string, node: string): ReadonlySet<string> {
    return this.#unclaimedOf(task, node);
  }

  /** Gives the unclaimed row of this id to the point's group. Other nodes that might have made it give theirs up. */
  claim(alert: FiringAlert, point: Point, cause: SeriesIdentity | undefined): void {
    const { name, group, tags } = point.series;
    const isShared = (topic: string): boolean => alert.audience.topics.includes(topic);
    for (const other of this.withId(alert.event.id))
      if (isUnclaimed(other) && other.audience.topics.some(isShared)) this.#remove(other);
    this.#put({ ...alert, cause, event: { ...alert.event, name, group, tags, fields: point.fields, data: point } });
  }

  /** Changes rows, and tells nobody. A row may move to the place that another has left. */
  amend(alerts: readonly FiringAlert[], change: (alert: FiringAlert) => FiringAlert): void {
    for (const alert of alerts) this.#remove(alert);
    for (const alert of alerts) this.#put(change(alert));
  }

  /** Sets a group's level, and tells its audience. False if nobody was told. */
  record({ event: given, isInhibited, ...finding }: AlertFinding): boolean {
    const old = this.#takeRow(given);
    const previousLevel = old?.announced ?? 'OK';
    const event = { ...given, previousLevel };
    const heard = old?.audience ?? NOBODY;
    // Whoever heard of an alert hears of its end, whatever inhibits it by then.
    const isTold = !isInhibited || (event.level === 'OK' && previousLevel !== 'OK');
    if (event.level !== 'OK') {
      if (isTold) this.#send(event, finding.audience, this.#routeAmongSharers(event));
      const told = isTold
        ? { announced: event.level, audience: together(heard, finding.audience) }
        : { announced: previousLevel, audience: heard };
      const kept = old && { isMixed: isMixedWith(old, finding.cause), owesRecovery: old.owesRecovery };
      this.#put({ ...finding, ...told, ...kept, event: { ...event, data: shortened(event.data) } });
    } else if (isTold && (event.recoverable || old?.owesRecovery)) {
      const recovery = { ...event, recoverable: true };
      this.#send(recovery, together(heard, finding.audience), this.#routeAmongSharers(recovery));
    }
    if (!this.#byId.has(event.id)) this.#lastHeard.delete(event.id);
    if (isTold && event.level !== previousLevel) this.listener.levelChanged(event, previousLevel);
    return isTold;
  }

  /** Tells those in `audience` who have not heard of the alert. */
  widen(alert: FiringAlert, audience: Audience): void {
    if (alert.announced === 'OK') return;
    const heard = this.#reach(alert);
    const wider = { ...alert, audience: together(alert.audience, audience) };
    if (this.#reach(wider).size === heard.size) return;
    this.amend([alert], () => wider);
    this.tellAgain(wider, (receiver) => !heard.has(receiver));
  }

  /** Sends an alert's level once more, to those of its receivers that `isChosen` picks by their `receiverKey`. */
  tellAgain(alert: FiringAlert, isChosen: (receiver: string) => boolean): void {
    if (alert.announced === 'OK') return;
    const first = { ...alert.event, level: alert.announced, previousLevel: 'OK' as const };
    this.#send(first, alert.audience, (receiver) => (isChosen(receiver) ? first : undefined));
  }

  /** Ends an alert that no point has ended. `reason` completes "it is over, because". */
  end(alert: FiringAlert, reason: string, now: Nanos): void {
    const { event: last, since, announced } = alert;
    const message = `${last.id} is OK: ${reason}`;
    const time = now > last.time ? now : last.time;
    const event = {
      ...last,
      level: 'OK' as const,
      message,
      details: escapeHtml(message),
      time,
      duration: time - since,
    };
    this.record({ ...alert, event, isInhibited: announced === 'OK' });
  }

  /** Ends all of a task's alerts, for a task that does not run. */
  endTask(task: string, reason: string, now: Nanos): void {
    for (const alert of this.ofTask(task)) this.end(alert, reason, now);
    this.#tasks.delete(task);
  }

  /** Removes the row that the event follows. If its group has one under another id, that is displaced. */
  #takeRow(event: AlertEvent): FiringAlert | undefined {
    const groups = this.#groups(event.task, event.node);
    const current = groups.get(event.group);
    const own = current?.event.id === event.id ? current : groups.get(displacedGroup(event));
    if (own) this.#remove(own);
    if (!current || current === own) return own;
    this.#remove(current);
    if (current.announced !== 'OK')
      this.#put({ ...current, event: { ...current.event, group: displacedGroup(current.event) } });
    return own;
  }

  #reach({ event, announced, audience }: FiringAlert): Set<string> {
    const keys = this.topics.reach(audience.topics, { ...event, level: announced, previousLevel: 'OK' });
    for (const handler of audience.handlers) keys.add(receiverKey(handler));
    return keys;
  }

  /** The worst alert of this id that the receiver has heard of, if it is above the level. */
  #worstHeard(receiver: string, { id, level }: AlertEvent): FiringAlert | undefined {
    const above = this.#byId.get(id)?.slice(rankOf(level) + 1) ?? [];
    for (const alerts of above.reverse())
      for (const alert of alerts) if (this.#reach(alert).has(receiver)) return alert;
    return undefined;
  }

  /** Receivers know an alert by its id. So when one group gets better, they are left with the worst of the others. */
  #routeAmongSharers({ id, level, previousLevel }: AlertEvent): TopicRoute | undefined {
    if (!this.#byId.has(id) && !this.#lastHeard.has(id)) return undefined;
    const lastHeard = getOrInsert(this.#lastHeard, id, () => new Map<string, Level>());
    const repeats = new Map<AlertEvent, AlertEvent>();
    const isBetter = level === 'OK' || rankOf(level) < rankOf(previousLevel);
    return (receiver, event) => {
      const worst = isBetter ? this.#worstHeard(receiver, event) : undefined;
      const last = lastHeard.get(receiver) ?? previousLevel;
      lastHeard.set(receiver, worst?.announced ?? level);
      if (!worst) return event;
      if (!worst.event.recoverable && event.recoverable && !worst.owesRecovery)
        this.amend([worst], () => ({ ...worst, owesRecovery: true }));
      if (last === worst.announced) return undefined;
      return getOrInsert(repeats, worst.event, () => ({ ...worst.event, level: worst.announced, previousLevel }));
    };
  }

  #send(event: AlertEvent, { topics, handlers }: Audience, route: TopicRoute | undefined): void {
    const own = ownTopic(this.topicPrefix, event.task, event.node);
    let forHandlers = event;
    /** Each event that anyone gets, with those of the node's own handlers that do. */
    const sent = new Map<AlertEvent, HandlerSpec[]>();
    let shown: AlertEvent | undefined;
    const noting: TopicRoute | undefined =
      route &&
      ((receiver, given) => {
        const routed = route(receiver, given);
        shown ??= routed;
        return routed;
      });
    for (const topic of topics) {
      const collected = this.topics.collect(topic, event, noting);
      if (topic === own) forHandlers = collected;
    }
    if (!route) {
      this.listener.send(forHandlers, handlers);
      return;
    }
    for (const handler of handlers) {
      const routed = route(receiverKey(handler), forHandlers);
      if (routed) getOrInsert(sent, routed, () => []).push(handler);
    }
    if (shown && sent.size === 0) sent.set(shown, []);
    for (const [each, chosen] of sent) this.listener.send(each, chosen);
  }

  #groups(task: string, node: string): Map<string, FiringAlert> {
    const nodes = getOrInsert(this.#tasks, task, () => new Map<string, Map<string, FiringAlert>>());
    return getOrInsert(nodes, node, () => new Map<string, FiringAlert>());
  }

  #unclaimedOf(task: string, node: string): Set<string> {
    return getOrInsert(this.#unclaimed, this.#groups(task, node), () => new Set<string>());
  }

  #put(alert: FiringAlert): void {
    this.restore(alert);
    this.listener.stored(alert, true);
  }

  #remove(alert: FiringAlert): void {
    const { task, node, group, id } = alert.event;
    this.#groups(task, node).delete(group);
    if (isUnclaimed(alert)) this.#unclaimedOf(task, node).delete(id);
    const sharers = this.#byId.get(id);
    sharers?.[rankOf(alert.announced)]!.delete(alert);
    if (sharers?.every(({ size }) => size === 0)) this.#byId.delete(id);
    this.listener.stored(alert, false);
  }
}

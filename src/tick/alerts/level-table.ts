import { getOrInsert } from '../../base/collections.js';
import { Batch, type Message } from '../data/messages.js';
import type { Series } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import { escapeHtml } from '../templates/escape.js';
import { type AlertEvent, type HandlerSpec, handlerKey, type Level, ownTopic, rankOf } from './event.js';
import type { Topics } from './topics.js';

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
  /** Higher for one that was announced later. */
  readonly order: number;
  /** The node's `sourceOf` when it last judged the group. */
  readonly source: string;
  /** A series of the task's input that led to it. */
  readonly cause: Series | undefined;
}

/** What an alert node has found. */
export type Finding = Omit<FiringAlert, 'announced' | 'order'> & { readonly isInhibited: boolean };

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
  const handlers = new Map([...a.handlers, ...b.handlers].map((handler) => [handlerKey(handler), handler]));
  return { topics: [...new Set([...b.topics, ...a.topics])], handlers: [...handlers.values()] };
}

/** A row is written at every event, so it keeps only the end of a batch. */
const shortened = (data: Message): Message => (data instanceof Batch ? data.withPoints(data.points.slice(-1)) : data);

/** The one owner of alerts' levels, by task, alert node and group. A group that has no row is OK. */
export class LevelTable {
  readonly #tasks = new Map<string, Map<string, Map<string, FiringAlert>>>();
  readonly #byId = new Map<string, Set<FiringAlert>>();
  #order = 0;

  constructor(
    private readonly topics: Topics,
    private readonly listener: LevelListener,
    /** Starts the names of alert nodes' own topics: `main`, or a replay's id. */
    readonly scope = 'main',
  ) {}

  get all(): FiringAlert[] {
    return [...this.#byId.values()].flatMap((alerts) => [...alerts]);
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
    return [...(this.#byId.get(id) ?? [])];
  }

  /** Takes a row that was stored. */
  restore(alert: FiringAlert): void {
    const { task, node, group, id } = alert.event;
    this.#groups(task, node).set(group, alert);
    getOrInsert(this.#byId, id, () => new Set<FiringAlert>()).add(alert);
    this.#order = Math.max(this.#order, alert.order);
  }

  /** Changes rows, and tells nobody. A row may move to the place that another has left. */
  amend(alerts: readonly FiringAlert[], change: (alert: FiringAlert) => FiringAlert): void {
    for (const alert of alerts) this.#remove(alert);
    for (const alert of alerts) this.#put(change(alert));
  }

  /** Sets a group's level, and tells its audience. False if nobody was told. */
  record({ event: given, isInhibited, ...finding }: Finding): boolean {
    const old = this.#groups(given.task, given.node).get(given.group);
    const previousLevel = old?.announced ?? 'OK';
    // An id may be made of tags that differ within the group, and a new one has no earlier level.
    const event = { ...given, previousLevel: old?.event.id === given.id ? previousLevel : 'OK' };
    const heard = old?.audience ?? NOBODY;
    if (old) this.#remove(old);
    // Whoever heard of an alert hears of its end, whatever inhibits it by then.
    const isTold = !isInhibited || (event.level === 'OK' && previousLevel !== 'OK');
    if (event.level !== 'OK') {
      const told = isTold
        ? { announced: event.level, audience: together(heard, finding.audience), order: ++this.#order }
        : { announced: previousLevel, audience: heard, order: old?.order ?? 0 };
      this.#put({ ...finding, ...told, event: { ...event, data: shortened(event.data) } });
      if (isTold) this.#send(event, finding.audience);
    } else if (isTold && event.recoverable) this.#recover(event, together(heard, finding.audience), old);
    if (isTold && event.level !== previousLevel) this.listener.levelChanged(event, previousLevel);
    return isTold;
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

  /** Receivers know an alert by its id, so one that also heard of another group with this id gets no OK yet. */
  #recover(event: AlertEvent, { topics, handlers }: Audience, old: FiringAlert | undefined): void {
    const sharers = this.#byId.get(event.id) ?? [];
    const isFreed = (single: Audience, includes: (audience: Audience) => boolean): boolean => {
      let worst: FiringAlert | undefined;
      for (const other of sharers) {
        if (!includes(other.audience)) continue;
        if (other.announced === event.previousLevel) return false;
        if (!worst || rankOf(other.announced) > rankOf(worst.announced)) worst = other;
      }
      // The last that it heard was the level of the group that has now recovered.
      if (worst && old && worst.order < old.order)
        this.#send({ ...worst.event, previousLevel: event.previousLevel }, single);
      return !worst;
    };
    const freed = {
      topics: topics.filter((topic) => isFreed({ ...NOBODY, topics: [topic] }, (each) => each.topics.includes(topic))),
      handlers: handlers.filter((handler) =>
        isFreed({ ...NOBODY, handlers: [handler] }, (each) =>
          each.handlers.some((other) => handlerKey(other) === handlerKey(handler)),
        ),
      ),
    };
    if (freed.topics.length + freed.handlers.length > 0) this.#send(event, freed);
  }

  #send(event: AlertEvent, { topics, handlers }: Audience): void {
    const own = ownTopic(this.scope, event.task, event.node);
    let forHandlers = event;
    for (const topic of topics) {
      const collected = this.topics.collect(topic, event);
      if (topic === own) forHandlers = collected;
    }
    this.listener.send(forHandlers, handlers);
  }

  #groups(task: string, node: string): Map<string, FiringAlert> {
    const nodes = getOrInsert(this.#tasks, task, () => new Map<string, Map<string, FiringAlert>>());
    return getOrInsert(nodes, node, () => new Map<string, FiringAlert>());
  }

  #put(alert: FiringAlert): void {
    this.restore(alert);
    this.listener.stored(alert, true);
  }

  #remove(alert: FiringAlert): void {
    const { task, node, group, id } = alert.event;
    this.#groups(task, node).delete(group);
    const sharers = this.#byId.get(id);
    if (sharers?.delete(alert) && sharers.size === 0) this.#byId.delete(id);
    this.listener.stored(alert, false);
  }
}

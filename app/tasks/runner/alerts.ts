import { digest } from '../../../src/base/digest.js';
import type { Clock } from '../../../src/base/clock.js';
import {
  type AlertEvent,
  type HandlerSpec,
  handlerKey,
  type Level,
  ownTopic,
  receiverKey,
} from '../../../src/tick/alerts/event.js';
import { type FiringAlert, LevelTable } from '../../../src/tick/alerts/level-table.js';
import { type EventState, type TopicHandler, Topics } from '../../../src/tick/alerts/topics.js';
import { decodeState, encodeState } from '../../../src/tick/data/saved-state.js';
import { fromMilliseconds, type Nanos } from '../../../src/tick/data/time.js';
import { type AlertOutline, replacedHandlers, successorsOf } from '../../../src/tick/engine/alert-outlines.js';
import { NO_SUCH_ALERT } from '../../../src/tick/nodes/alert-endings.js';
import { type AlertDelivery, receiverOfHandler } from '../delivery/delivery.js';
import type { Outbox } from '../delivery/outbox.js';
import type { Held } from '../notify/held-alerts.js';
import type { Key, Store } from '../storage/store.js';

/** A handler that is added this shortly before another is removed takes its place, as in a renaming. */
const RENAMING_MS = 60_000;

export const levelKey = ({ task, node, group }: AlertEvent): Key => ['level', task, digest([node, group])];

function decodeLevel(text: string): FiringAlert {
  const alert = decodeState(text) as FiringAlert;
  if (typeof alert.event.data.series.group !== 'string' || !Array.isArray(alert.audience.topics))
    throw new Error('it is no level');
  return alert;
}

export function decodeTopicEvent(text: string): { topic: string; state: EventState } {
  const { topic, state } = decodeState(text) as { topic: string; state: EventState };
  if (typeof state.id !== 'string') throw new Error('it is no event');
  return { topic, state };
}

export interface AlertsListener {
  readonly notify: (delivery: AlertDelivery) => void;
  /** The task's state must be saved with its new level. */
  readonly produced: (task: string) => void;
  /** Whether a silence has kept an alert from a topic's handler. */
  readonly owes: (topic: string, id: string) => boolean;
  /** Takes out the pages that a silence has kept from a handler of a node's own. */
  readonly withdraw: (task: string, node: string, handler: HandlerSpec) => readonly Held[];
  readonly renamed: (from: string, to: string) => void;
  readonly levelChanged: (event: AlertEvent, from: Level) => void;
}

/** The table of levels and the topics that show it, as they are stored and delivered. */
export class Alerts {
  readonly topics: Topics;
  readonly levels: LevelTable;
  /** Those of Plumbago's own problems. */
  readonly ownLevels: LevelTable;
  /** The topics that have lost a handler with alerts undelivered. */
  readonly #orphaned = new Set<string>();
  /** Each topic's newest handler, and when it was added, by `Clock.elapsed`. */
  readonly #newest = new Map<string, { id: string; at: number }>();

  constructor(
    store: Store,
    private readonly clock: Clock,
    private readonly listener: AlertsListener,
    private readonly outbox: Outbox,
  ) {
    this.topics = new Topics({
      deliver: ({ topic, id, kind, options }, event) =>
        listener.notify({
          kind: 'alert',
          task: event.task,
          event,
          handler: { kind, options },
          subscription: { topic, id },
        }),
      changed: (topic, id, state) =>
        store.stage(['alert', digest([topic, id])], state && encodeState({ topic, state })),
    });
    this.levels = new LevelTable(this.topics, {
      stored: (alert, isFiring) => store.stage(levelKey(alert.event), isFiring ? encodeState(alert) : undefined),
      send: this.#send,
      levelChanged: listener.levelChanged,
    });
    this.ownLevels = new LevelTable(this.topics, {
      stored: (alert, isFiring) =>
        store.stage(['problem', digest(alert.event.id)], isFiring ? encodeState(alert) : undefined),
      send: this.#send,
      levelChanged: listener.levelChanged,
    });
    for (const [, { topic, state }] of store.entries(['alert'], decodeTopicEvent))
      this.topics.ensure(topic).events.set(state.id, state);
    for (const [, alert] of store.entries(['level'], decodeLevel)) this.levels.restore(alert);
    for (const [, alert] of store.entries(['problem'], decodeLevel)) this.ownLevels.restore(alert);
  }

  /** The tasks' alerts, and Plumbago's own. */
  get firing(): FiringAlert[] {
    return [...this.levels.all, ...this.ownLevels.all];
  }

  withId(id: string): FiringAlert[] {
    return [...this.levels.withId(id), ...this.ownLevels.withId(id)];
  }

  /** A replay's alerts are sent, but its levels are its own, and are neither stored nor made events. */
  levelsForReplay(queryContext: string): LevelTable {
    const listener = {
      stored: () => undefined,
      send: this.#send,
      levelChanged: () => undefined,
    };
    return new LevelTable(this.topics, listener, queryContext);
  }

  end(alert: FiringAlert, reason: string): void {
    (alert.event.task ? this.levels : this.ownLevels).end(alert, reason, this.#now());
  }

  /** For a task that does not run. */
  endTask(task: string, reason: string): void {
    this.levels.endTask(task, reason, this.#now());
  }

  /** One that takes the place of a handler which could not deliver is told what is firing. */
  setHandler(handler: TopicHandler): void {
    const { topic, id } = handler;
    const isNew = !this.topics.handler(topic, id);
    this.topics.setHandler(handler);
    if (!isNew) return;
    if (!this.#orphaned.delete(topic)) this.#newest.set(topic, { id, at: this.clock.elapsed() });
    else if (!this.outbox.owes({ topic, id })) this.#tellFiring(handler);
  }

  removeHandler(topic: string, id: string): void {
    this.topics.removeHandler(topic, id);
    if (!this.outbox.owes({ topic, id }) && !this.listener.owes(topic, id)) return;
    const newest = this.#newest.get(topic);
    const successor = newest && this.clock.elapsed() - newest.at < RENAMING_MS && this.topics.handler(topic, newest.id);
    if (successor) this.#tellFiring(successor);
    else this.#orphaned.add(topic);
  }

  /** Hands a task's firing alerts to its new id, and tells nobody. */
  rename(from: string, to: string): void {
    const prefix = ownTopic('main', from, '');
    const renamed = (topic: string) =>
      topic.startsWith(prefix) ? ownTopic('main', to, topic.slice(prefix.length)) : topic;
    this.levels.amend(this.levels.ofTask(from), ({ event, audience, ...alert }) => ({
      ...alert,
      event: { ...event, task: to },
      audience: { ...audience, topics: audience.topics.map(renamed) },
    }));
    for (const [name, { events }] of [...this.topics.all])
      for (const state of [...events.values()])
        if (state.task === from) this.topics.set(renamed(name), state.id, { ...state, task: to });
    this.listener.renamed(from, to);
  }

  deleteOwnTopics(task: string): void {
    for (const name of this.topics.all.keys())
      if (name.startsWith(ownTopic('main', task, ''))) this.topics.delete(name);
  }

  /** Hands a task's firing alerts to the nodes of the script that it is about to run, and ends those that have none. */
  carryOver(task: string, before: readonly AlertOutline[] | undefined, after: readonly AlertOutline[]): void {
    const successors = successorsOf(before ?? after, after);
    const names = new Map([...successors].map(([old, successor]) => [old.name, successor.name]));
    for (const [old, successor] of successors) {
      const replacements = new Map(replacedHandlers(old, successor));
      for (const handler of old.handlers)
        if (!successor.handlers.some((each) => handlerKey(each) === handlerKey(handler)))
          this.#readdressHeld(task, old.name, handler, replacements.get(handler));
      for (const [handler, replacement] of replacements) {
        const isStillNamed = after.some(({ handlers }) =>
          handlers.some((each) => handlerKey(each) === handlerKey(handler)),
        );
        if (!isStillNamed) this.#readdress(task, handler, replacement);
      }
    }
    for (const alert of this.levels.ofTask(task)) if (!names.has(alert.event.node)) this.end(alert, NO_SUCH_ALERT);
    const moved = this.levels.ofTask(task).filter(({ event }) => names.get(event.node) !== event.node);
    this.levels.amend(moved, (alert) => ({ ...alert, event: { ...alert.event, node: names.get(alert.event.node)! } }));
  }

  /** Forgets the topics' last events of ids that have not fired since the time that `oldestOf` gives for their task. */
  forgetEvents(oldestOf: (task: string) => Nanos): void {
    for (const [name, { events }] of this.topics.all) {
      for (const { id, task, time } of events.values())
        if (time < oldestOf(task) && this.withId(id).length === 0) this.topics.set(name, id, undefined);
    }
  }

  readonly #send = (event: AlertEvent, handlers: readonly HandlerSpec[]): void => {
    this.listener.produced(event.task);
    for (const handler of handlers) this.listener.notify({ kind: 'alert', task: event.task, event, handler });
  };

  #tellFiring(handler: TopicHandler): void {
    for (const levels of [this.levels, this.ownLevels])
      for (const alert of levels.all) levels.tellAgain(alert, (receiver) => receiver === receiverKey(handler));
  }

  /** What could not be delivered follows its handler. If all was delivered, the old address still gets the OK. */
  #readdress(task: string, handler: HandlerSpec, replacement: HandlerSpec): void {
    const hasMoved = this.outbox.readdress(task, receiverOfHandler(handler), (delivery) =>
      delivery.kind === 'alert' ? { ...delivery, handler: replacement } : delivery,
    );
    if (!hasMoved && receiverKey(handler) !== receiverKey(replacement)) return;
    this.levels.amend(this.levels.ofTask(task), (alert) => {
      const handlers = alert.audience.handlers.map((each) =>
        handlerKey(each) === handlerKey(handler) ? replacement : each,
      );
      return { ...alert, audience: { ...alert.audience, handlers } };
    });
  }

  /** A page that a silence has held back goes to the handler's replacement. An old address hears only of the end. */
  #readdressHeld(task: string, node: string, handler: HandlerSpec, replacement: HandlerSpec | undefined): void {
    const isSameReceiver = replacement && receiverKey(replacement) === receiverKey(handler);
    const rows = this.levels.ofNode(task, node);
    for (const { delivery, heard, mayHaveHeard } of this.listener.withdraw(task, node, handler)) {
      const { event } = delivery;
      const alert = rows.get(event.group);
      if (alert?.event.id !== event.id) continue;
      if (isSameReceiver) {
        this.listener.notify({ ...delivery, handler: replacement, event: { ...event, previousLevel: heard } });
        continue;
      }
      const handlers = alert.audience.handlers.filter(
        (each) => heard !== 'OK' || mayHaveHeard === true || handlerKey(each) !== handlerKey(handler),
      );
      this.levels.amend([alert], () => ({ ...alert, audience: { ...alert.audience, handlers } }));
      if (replacement) this.levels.widen(rows.get(event.group)!, { topics: [], handlers: [replacement] });
    }
  }

  #now(): Nanos {
    return fromMilliseconds(this.clock.now());
  }
}

import { getOrInsert } from '../../base/collections.js';
import type { Tags } from '../data/records.js';
import type { Nanos } from '../data/time.js';
import { type AlertEvent, type HandlerSpec, type Level, LEVELS, rankOf, receiverKey } from './event.js';
import { compileMatch } from './match.js';

/** The latest event of one id. */
export interface EventState {
  readonly id: string;
  readonly message: string;
  readonly details: string;
  readonly time: Nanos;
  readonly duration: Nanos;
  readonly level: Level;
  readonly task: string;
  readonly node: string;
  readonly group: string;
  readonly tags: Tags;
}

export interface TopicHandler extends HandlerSpec {
  readonly topic: string;
  readonly id: string;
  readonly match: string;
}

export interface TopicListener {
  deliver(handler: TopicHandler, event: AlertEvent): void;
  /** An id's state was set or, if undefined, removed. */
  changed(topic: string, id: string, state: EventState | undefined): void;
}

/** Says what a receiver, or a topic's list of events, gets in the place of an event, if anything. */
export type TopicRoute = (receiver: string, event: AlertEvent) => AlertEvent | undefined;

const topicKey = (name: string): string => `topic ${name}`;

export class Topic {
  readonly events = new Map<string, EventState>();
  collected = 0;

  get level(): Level {
    let rank = 0;
    for (const { level } of this.events.values()) rank = Math.max(rank, rankOf(level));
    return LEVELS[rank]!;
  }
}

interface Subscribed {
  readonly handler: TopicHandler;
  readonly matches: (event: AlertEvent) => boolean;
}

/** Shows the latest event of each id in each topic, and hands events to the topics' handlers. It decides no level. */
export class Topics {
  readonly all = new Map<string, Topic>();
  readonly #handlers = new Map<string, Map<string, Subscribed>>();

  constructor(private readonly listener: TopicListener) {}

  ensure(name: string): Topic {
    return getOrInsert(this.all, name, () => new Topic());
  }

  /** Returns the event with this topic's previous level. `passed` stops `publish` handlers that form a loop. */
  collect(name: string, given: AlertEvent, route?: TopicRoute, passed: readonly string[] = []): AlertEvent {
    const topic = this.ensure(name);
    const last = topic.events.get(given.id);
    const isOwn = last?.task === given.task && last.node === given.node && last.group === given.group;
    const event = isOwn ? { ...given, previousLevel: last.level } : given;
    const shown = route ? route(topicKey(name), event) : event;
    if (shown) {
      const { id, message, details, time, duration, level, task, node, group, tags } = shown;
      topic.collected++;
      this.set(name, id, { id, message, details, time, duration, level, task, node, group, tags });
    }
    for (const handler of this.#matching(name, event)) {
      const path = [...passed, name];
      for (const target of targetsOf(handler)) if (!path.includes(target)) this.collect(target, event, route, path);
      const sent = handler.kind !== 'publish' && (route ? route(receiverKey(handler), event) : event);
      if (sent) this.listener.deliver(handler, sent);
    }
    return event;
  }

  /** The topics and receivers that an event of these topics gets to, by the keys that a `Route` is given. */
  reach(names: readonly string[], event: AlertEvent): Set<string> {
    const { topics, handlers } = this.follow(names, event);
    return new Set([...topics.map(topicKey), ...handlers.map(receiverKey)]);
  }

  /** The topics and handlers that an event of these topics gets to. */
  follow(names: readonly string[], event: AlertEvent): { topics: string[]; handlers: TopicHandler[] } {
    const [topics, handlers] = [new Set(names), new Array<TopicHandler>()];
    for (const name of topics) {
      for (const handler of this.#matching(name, event)) {
        handlers.push(handler);
        for (const target of targetsOf(handler)) topics.add(target);
      }
    }
    return { topics: [...topics], handlers };
  }

  set(name: string, id: string, state: EventState | undefined): void {
    if (state) this.ensure(name).events.set(id, state);
    else if (!this.all.get(name)?.events.delete(id)) return;
    this.listener.changed(name, id, state);
  }

  /** Forgets its events. Its handlers stay. */
  delete(name: string): void {
    for (const id of this.all.get(name)?.events.keys() ?? []) this.set(name, id, undefined);
    this.all.delete(name);
  }

  handlersOf(topic: string): TopicHandler[] {
    return [...(this.#handlers.get(topic)?.values() ?? [])].map(({ handler }) => handler);
  }

  handler(topic: string, id: string): TopicHandler | undefined {
    return this.#handlers.get(topic)?.get(id)?.handler;
  }

  /** Throws, and changes nothing, if its `match` is wrong. */
  setHandler(handler: TopicHandler): void {
    const subscribed = { handler, matches: compileMatch(handler.match) };
    getOrInsert(this.#handlers, handler.topic, () => new Map<string, Subscribed>()).set(handler.id, subscribed);
    this.ensure(handler.topic);
  }

  removeHandler(topic: string, id: string): void {
    this.#handlers.get(topic)?.delete(id);
  }

  #matching(topic: string, event: AlertEvent): TopicHandler[] {
    const subscribed = [...(this.#handlers.get(topic)?.values() ?? [])];
    return subscribed.filter(({ matches }) => matchesSafely(matches, event)).map(({ handler }) => handler);
  }
}

const targetsOf = ({ kind, options }: HandlerSpec): readonly string[] =>
  kind === 'publish' ? ((options.topics ?? []) as readonly string[]) : [];

/** An event that lacks a tag that the match names does not match. */
function matchesSafely(matches: Subscribed['matches'], event: AlertEvent): boolean {
  try {
    return matches(event);
  } catch {
    return false;
  }
}

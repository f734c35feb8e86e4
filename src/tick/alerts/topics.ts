import { getOrInsert } from '../../base/collections.js';
import type { Tags } from '../data/records.js';
import type { Nanos } from '../data/time.js';
import { type AlertEvent, type HandlerSpec, type Level, LEVELS, rankOf } from './event.js';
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
  collect(name: string, given: AlertEvent, passed: readonly string[] = []): AlertEvent {
    const topic = this.ensure(name);
    const last = topic.events.get(given.id);
    const isOwn = last?.task === given.task && last.node === given.node && last.group === given.group;
    const event = isOwn ? { ...given, previousLevel: last.level } : given;
    const { id, message, details, time, duration, level, task, node, group, tags } = event;
    topic.collected++;
    this.set(name, id, { id, message, details, time, duration, level, task, node, group, tags });
    for (const { handler, matches } of this.#handlers.get(name)?.values() ?? []) {
      if (!matchesSafely(matches, event)) continue;
      if (handler.kind !== 'publish') this.listener.deliver(handler, event);
      else {
        const path = [...passed, name];
        const targets = (handler.options.topics ?? []) as readonly string[];
        for (const target of targets) if (!path.includes(target)) this.collect(target, event, path);
      }
    }
    return event;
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
}

/** An event that lacks a tag that the match names does not match. */
function matchesSafely(matches: Subscribed['matches'], event: AlertEvent): boolean {
  try {
    return matches(event);
  } catch {
    return false;
  }
}

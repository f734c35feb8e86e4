import { z } from 'zod';
import { badRequest } from '../../../src/base/failure.js';
import { type Level, LEVELS, rankOf } from '../../../src/tick/alerts/event.js';
import type { FiringAlert } from '../../../src/tick/alerts/level-table.js';
import type { EventState, Topic } from '../../../src/tick/alerts/topics.js';
import { formatGoDuration, formatTime } from '../../../src/tick/data/time.js';
import { redactOptions } from '../../../src/tick/handlers/check.js';
import { checkBody } from '../../http/body.js';
import { HANDLER, type StoredHandler } from '../definitions/definitions.js';
import { bodyOf, type EndpointRequest, checkNotFromFile, type ApiEndpoint, found, link, matching } from './endpoint.js';

const PATCH = z.array(
  z.object({ op: z.enum(['add', 'replace', 'remove']), path: z.string(), value: z.unknown().optional() }),
  {
    error: 'The body must be a JSON patch',
  },
);

const topicPath = (topic: string): string => `/alerts/topics/${topic}`;

function lowestRank({ query }: EndpointRequest): number {
  const rank = rankOf((query.get('min-level') || 'OK').toUpperCase() as Level);
  if (rank < 0) throw badRequest(`min-level must be one of ${LEVELS.join(', ')}`);
  return rank;
}

function describeTopic(id: string, { level, collected }: Topic) {
  const path = topicPath(id);
  return {
    link: link(path),
    id,
    level,
    collected,
    'events-link': link(`${path}/events`, 'events'),
    'handlers-link': link(`${path}/handlers`, 'handlers'),
  };
}

function describeEvent(topic: string, { id, message, details, time, duration, level }: EventState) {
  const state = { message, details, time: formatTime(time), duration: formatGoDuration(duration), level };
  return { link: link(`${topicPath(topic)}/events/${id}`), id, state };
}

function describeHandler(handler: StoredHandler) {
  const { topic, id, kind, match } = handler;
  return { link: link(`${topicPath(topic)}/handlers/${id}`), id, kind, options: redactOptions(handler), match };
}

const topicOf = ({ runner, parts }: EndpointRequest): Topic => found(runner.alerts.topics.all.get(parts[0]!), 'topic');
const handlerOf = ({ runner, parts }: EndpointRequest): StoredHandler =>
  found(runner.catalog.handlers.get(parts.join('/')), 'handler');

function saveHandler(
  { runner: { catalog }, parts: [topic = ''] }: EndpointRequest,
  given: z.output<typeof HANDLER>,
  old?: StoredHandler,
) {
  const handler = { topic, id: given.id, kind: given.kind, match: given.match ?? '', options: given.options ?? {} };
  checkNotFromFile(old);
  if (handler.id !== old?.id && catalog.handlers.has(`${topic}/${handler.id}`))
    throw badRequest(`the topic ${topic} already has a handler ${handler.id}`);
  catalog.saveHandler(handler);
  if (old && old.id !== handler.id) catalog.deleteHandler(topic, old.id);
  return describeHandler(handler);
}

function patched(handler: StoredHandler, operations: z.output<typeof PATCH>): unknown {
  const result = structuredClone(handler) as unknown;
  for (const { op, path, value } of operations) {
    const keys = path
      .split('/')
      .slice(1)
      .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
    const last = keys.pop() ?? '';
    const parent = keys.reduce(
      (holder, key) =>
        holder instanceof Object && Object.hasOwn(holder, key) ? (holder as Record<string, unknown>)[key] : undefined,
      result,
    );
    if (!(parent instanceof Object) || last === '__proto__') throw badRequest(`the handler has nothing at ${path}`);
    if (Array.isArray(parent))
      parent.splice(
        last === '-' ? parent.length : Number(last),
        op === 'add' ? 0 : 1,
        ...(op === 'remove' ? [] : [value]),
      );
    else if (op === 'remove') Reflect.deleteProperty(parent, last);
    else Reflect.set(parent, last, value);
  }
  return result;
}

export const TOPIC_ENDPOINTS: readonly ApiEndpoint[] = [
  {
    route: 'GET /alerts/topics',
    isForAlerts: true,
    handle(call) {
      const all = [...call.runner.alerts.topics.all].map(([id, topic]) => describeTopic(id, topic));
      const rank = lowestRank(call);
      return {
        link: link('/alerts/topics'),
        topics: matching(all, call.query).filter(({ level }) => rankOf(level) >= rank),
      };
    },
  },
  {
    route: 'GET /alerts/topics/:topic',
    isForAlerts: true,
    handle: (call) => describeTopic(call.parts[0]!, topicOf(call)),
  },
  { route: 'DELETE /alerts/topics/:topic', handle: ({ runner, parts }) => runner.alerts.topics.delete(parts[0]!) },
  {
    route: 'GET /alerts/topics/:topic/events',
    isForAlerts: true,
    handle(call) {
      const topic = call.parts[0]!;
      const rank = lowestRank(call);
      const events = matching(topicOf(call).events.values(), call.query).filter(({ level }) => rankOf(level) >= rank);
      return {
        link: link(`${topicPath(topic)}/events`),
        topic,
        events: events.map((event) => describeEvent(topic, event)),
      };
    },
  },
  {
    route: 'GET /alerts/topics/:topic/events/*id',
    isForAlerts: true,
    handle: (call) => describeEvent(call.parts[0]!, found(topicOf(call).events.get(call.parts[1]!), 'event')),
  },
  {
    route: 'DELETE /alerts/topics/:topic/events/*id',
    isForAlerts: true,
    handle({ runner, caller, parts: [topic = '', id = ''] }) {
      const { alerts } = runner;
      const isShown = ({ audience, event }: FiringAlert) =>
        alerts.topics.follow(audience.topics, event).topics.includes(topic);
      for (const alert of alerts.withId(id).filter(isShown)) runner.clear(alert, caller.name);
    },
  },
  {
    route: 'GET /alerts/topics/:topic/handlers',
    handle({ runner, parts: [topic = ''], query }) {
      const handlers = [...runner.catalog.handlers.values()].filter((handler) => handler.topic === topic);
      return {
        link: link(`${topicPath(topic)}/handlers`),
        topic,
        handlers: matching(handlers, query).map(describeHandler),
      };
    },
  },
  { route: 'POST /alerts/topics/:topic/handlers', handle: (call) => saveHandler(call, bodyOf(call, HANDLER)) },
  { route: 'GET /alerts/topics/:topic/handlers/:id', handle: (call) => describeHandler(handlerOf(call)) },
  {
    route: 'PUT /alerts/topics/:topic/handlers/:id',
    handle: (call) => saveHandler(call, bodyOf(call, HANDLER), handlerOf(call)),
  },
  {
    route: 'PATCH /alerts/topics/:topic/handlers/:id',
    handle: (call) =>
      saveHandler(call, checkBody(patched(handlerOf(call), bodyOf(call, PATCH)), HANDLER), handlerOf(call)),
  },
  {
    route: 'DELETE /alerts/topics/:topic/handlers/:id',
    handle({ runner: { catalog }, parts: [topic = '', id = ''] }) {
      checkNotFromFile(catalog.handlers.get(`${topic}/${id}`));
      catalog.deleteHandler(topic, id);
    },
  },
];

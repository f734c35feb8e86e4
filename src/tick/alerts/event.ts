import { getOrInsert } from '../../base/collections.js';
import type { Message } from '../data/messages.js';
import type { Fields, Tags } from '../data/records.js';
import { toRow } from '../data/row.js';
import { formatTime, type Nanos } from '../data/time.js';

export const LEVELS = ['OK', 'INFO', 'WARNING', 'CRITICAL'] as const;
export type Level = (typeof LEVELS)[number];

export const rankOf = (level: Level): number => LEVELS.indexOf(level);

export interface AlertEvent {
  readonly id: string;
  readonly message: string;
  readonly details: string;
  readonly time: Nanos;
  readonly duration: Nanos;
  readonly level: Level;
  /** Of the same group, as the topic that passes the event on last heard it. */
  readonly previousLevel: Level;
  readonly recoverable: boolean;
  readonly task: string;
  readonly node: string;
  readonly name: string;
  readonly group: string;
  readonly tags: Tags;
  readonly fields: Fields;
  readonly data: Message;
  /** To its chart. It is added when the event is sent, if the server knows its public URL. */
  readonly link?: string | undefined;
}

/** A handler's kind and options, as Kapacitor's API and handler files give them. */
export interface HandlerSpec {
  readonly kind: string;
  readonly options: Readonly<Record<string, unknown>>;
}

const handlerKeys = new WeakMap<HandlerSpec, string>();

/** Equal for handlers that send to the same receiver in the same way. */
export const handlerKey = (handler: HandlerSpec): string =>
  getOrInsert(handlerKeys, handler, () => JSON.stringify([handler.kind, handler.options]));

/** Options that say how a handler sends, and not to whom. */
const MANNER = new Set(
  'headers capture-response timeout skip-ssl-verification username icon-emoji parse-mode disable-web-page-preview disable-notification links mode'.split(
    ' ',
  ),
);
const receiverKeys = new WeakMap<HandlerSpec, string>();

/** Equal for handlers that send to the same receiver. */
export const receiverKey = (handler: HandlerSpec): string =>
  getOrInsert(receiverKeys, handler, () =>
    JSON.stringify([
      handler.kind,
      Object.entries(handler.options)
        .filter(([name]) => !MANNER.has(name))
        .sort(),
    ]),
  );

/** The event as Kapacitor posts it. Its 64-bit integers need `toJson`. */
export function wireEvent({
  id,
  message,
  details,
  time,
  duration,
  level,
  data,
  previousLevel,
  recoverable,
  link,
}: AlertEvent) {
  const series = [toRow(data)];
  return {
    id,
    message,
    details,
    time: formatTime(time),
    duration,
    level,
    data: { series },
    previousLevel,
    recoverable,
    ...(link && { link }),
  };
}

/** The topic that shows the events of one alert node. */
export const ownTopic = (topicPrefix: string, task: string, node: string): string => `${topicPrefix}:${task}:${node}`;

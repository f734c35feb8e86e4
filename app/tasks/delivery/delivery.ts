import type { EventContent } from '../../../finder/events/index.js';
import type { AlertEvent, HandlerSpec } from '../../../src/tick/alerts/event.js';
import type { Message } from '../../../src/tick/data/messages.js';
import type { WriteTarget } from '../../../src/tick/engine/ports.js';
import { describeHandler } from '../../../src/tick/handlers/check.js';
import { describePost, type PostOptions } from '../../../src/tick/handlers/http-post.js';

/** Something that a task has to send. It is stored until its receiver has taken it. */
export type Delivery = { readonly task: string } & (
  | {
      readonly kind: 'alert';
      readonly event: AlertEvent;
      readonly handler: HandlerSpec;
      /** Set for a topic's handler, whose options are looked up again at each attempt. */
      readonly subscription?: { readonly topic: string; readonly id: string };
    }
  | { readonly kind: 'post'; readonly options: PostOptions; readonly message: Message }
  | { readonly kind: 'write'; readonly target: WriteTarget; readonly lines: string }
  | { readonly kind: 'event'; readonly content: EventContent; readonly origin: string; readonly order: number }
);

export type AlertDelivery = Extract<Delivery, { kind: 'alert' }>;

export const receiverOfHandler = ({ kind, options }: HandlerSpec): unknown => [kind, options];

/** Deliveries with the same value go to the same receiver, in order. */
export function receiverOf(delivery: Delivery): unknown {
  switch (delivery.kind) {
    case 'alert':
      return delivery.subscription ?? receiverOfHandler(delivery.handler);
    case 'post':
      return delivery.options;
    case 'write':
      return delivery.target;
    case 'event':
      return 'events';
  }
}

/** For logs and status, so it holds no secret. */
export function describeReceiver(delivery: Delivery): string {
  switch (delivery.kind) {
    case 'alert': {
      const { handler, subscription } = delivery;
      return subscription
        ? `handler ${subscription.id} of topic ${subscription.topic} (${handler.kind})`
        : describeHandler(handler);
    }
    case 'post':
      return `httpPost ${describePost(delivery.options)}`;
    case 'write': {
      const { cluster, db, rp } = delivery.target;
      return `influxDBOut ${[db, rp].filter(Boolean).join('.')}${cluster && ` on ${cluster}`}`;
    }
    case 'event':
      return 'Graphite events';
  }
}

export function describeDelivery(delivery: Delivery): string {
  switch (delivery.kind) {
    case 'alert':
      return delivery.event.message;
    case 'post':
      return `a post of ${delivery.message.series.name}`;
    case 'write':
      return `${delivery.lines.split('\n').length} points`;
    case 'event':
      return delivery.content.what;
  }
}

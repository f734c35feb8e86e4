import type { EventStore } from '../../../finder/events/index.js';
import { digest } from '../../../src/base/digest.js';
import { type InfluxClient, InfluxError, refusesPoints } from '../../../finder/influx/index.js';
import { writePoints } from '../../../finder/points/index.js';
import { type Clock, withTimeout } from '../../../src/base/clock.js';
import { Failure, messageOf } from '../../../src/base/failure.js';
import type { AlertEvent } from '../../../src/tick/alerts/event.js';
import type { Message } from '../../../src/tick/data/messages.js';
import { PointFault } from '../../../src/tick/data/point-fault.js';
import { transmissionOf } from '../../../src/tick/handlers/check.js';
import { type PostOptions, postRow } from '../../../src/tick/handlers/http-post.js';
import type { Transmission } from '../../../src/tick/handlers/transmission.js';
import type { TaskSettings } from '../../config/tasks/settings.js';
import { DeliveryError } from './delivery-error.js';
import type { AlertDelivery, Delivery } from './delivery.js';
import { scaleService } from './docker.js';
import type { Sender } from './outbox.js';
import { errorOf, post } from './post.js';
import { transmit } from './transports.js';

const EVENT_TIMEOUT_MS = 30_000;

/** All that tasks send to. */
export interface Network extends Sender {
  /** Sends one thing at once, and rejects unless its receiver takes it. */
  transmit(transmission: Transmission): Promise<void>;
  /** Resolves to the reply's status. */
  postNow(options: PostOptions, message: Message): Promise<number>;
  scale(cluster: string, service: string, decide: (replicas: number) => number | undefined): Promise<void>;
}

export interface Destinations {
  readonly settings: TaskSettings;
  client(cluster: string): InfluxClient;
}

function asDeliveryError(error: unknown): unknown {
  if (error instanceof InfluxError && error.code === 'throttled')
    return new DeliveryError('throttled', error.message, { retryAfterMs: (error.retryAfter ?? 0) * 1000 });
  const isFinal =
    error instanceof PointFault || refusesPoints(error) || (error instanceof Failure && error.kind === 'over-limit');
  return isFinal ? new DeliveryError('refused', messageOf(error)) : error;
}

/** Puts deliveries on the wire. */
export class NetworkSender implements Network {
  constructor(
    private readonly destinations: Destinations,
    private readonly events: () => Pick<EventStore, 'addOnce'>,
    private readonly clock: Clock,
    /** Draws an alert's chart as PNG. It never rejects. */
    private readonly pictureOf: (event: AlertEvent) => Promise<Uint8Array | undefined>,
  ) {}

  async send(deliveries: readonly Delivery[], signal: AbortSignal, reached: Set<string>): Promise<void> {
    const { destinations } = this;
    const { receivers } = destinations.settings;
    const first = deliveries[0]!;
    try {
      if (first.kind === 'alert') await transmit(await this.#transmissionOf(first), receivers.smtp, reached);
      else if (first.kind === 'post') {
        const transmission = postRow(first.message, first.options, receivers);
        const error = errorOf(await post(transmission), transmission);
        if (error) throw error.fault === 'throttled' ? error : new DeliveryError('refused', error.message);
      } else if (first.kind === 'write') {
        const lines = deliveries.flatMap((each) => (each.kind === 'write' ? each.lines : []));
        await writePoints(destinations.client(first.target.cluster), first.target, lines, signal);
      } else {
        const events = deliveries.flatMap((each) =>
          each.kind === 'event' ? { ...each, origin: digest(each.origin) } : [],
        );
        const limit = {
          milliseconds: EVENT_TIMEOUT_MS,
          message: `no answer within ${EVENT_TIMEOUT_MS / 1000} s`,
          signal,
        };
        await withTimeout(this.clock, limit, (either) => this.events().addOnce(events, { signal: either }));
      }
    } catch (error) {
      throw asDeliveryError(error);
    }
  }

  transmit(transmission: Transmission): Promise<void> {
    return transmit(transmission, this.destinations.settings.receivers.smtp, new Set());
  }

  async postNow(options: PostOptions, message: Message): Promise<number> {
    return (await post(postRow(message, options, this.destinations.settings.receivers))).status;
  }

  async scale(id: string, service: string, decide: (replicas: number) => number | undefined): Promise<void> {
    const cluster = this.destinations.settings.swarms.find((each) => each.id === id);
    if (!cluster) throw new Error(`The config has no swarm section with the id '${id}'`);
    await scaleService(cluster, service, decide);
  }

  async #transmissionOf({ handler, event }: AlertDelivery): Promise<Transmission> {
    const transmission = transmissionOf(handler, event, this.destinations.settings.receivers);
    if (transmission.kind !== 'mail' || !transmission.chart) return transmission;
    return { ...transmission, chart: { ...transmission.chart, picture: await this.pictureOf(event) } };
  }
}

import { digest } from '../../../finder/events/format.js';
import { refusesPoints } from '../../../finder/influx/influx-error.js';
import { writePoints } from '../../../finder/points/point-writer.js';
import { excerpt } from '../../../src/base/excerpt.js';
import { Failure, messageOf } from '../../../src/base/failure.js';
import type { HandlerSpec } from '../../../src/tick/alerts/event.js';
import type { Message } from '../../../src/tick/data/messages.js';
import { PointFault } from '../../../src/tick/data/point-fault.js';
import { transmissionOf } from '../../../src/tick/handlers/check.js';
import { type PostOptions, postRow } from '../../../src/tick/handlers/http-post.js';
import type { ProcessContext } from '../../core/job.js';
import { type Delivery, describeDelivery } from '../delivery/delivery.js';
import type { Courier, Queue } from '../delivery/outbox.js';
import { Refusal } from '../delivery/refusal.js';
import { describeReply, post, transmit } from '../delivery/transports.js';
import { Journal } from '../storage/journal.js';
import type { Store } from '../storage/store.js';
import type { Surroundings } from '../surroundings.js';
import type { Health } from './health.js';

const SET_ASIDE_KEPT = 1000;
/** How long a refusal shows in the status of its task. */
const REFUSAL_SHOWN_MS = 3_600_000;
const EVENT_TIMEOUT_MS = 30_000;

export interface SetAside {
  /** In epoch seconds. */
  readonly time: number;
  readonly task: string;
  readonly receiver: string;
  readonly what: string;
  readonly reason: string;
}

export interface Definitions {
  topicHandler(topic: string, id: string): HandlerSpec | undefined;
  /** Whether a defined task still sends to this delivery's receiver. */
  usesReceiver(delivery: Delivery): boolean;
}

/** Puts the outbox's deliveries on the wire, and reports how that goes. */
export class Dispatch implements Courier {
  readonly setAsideJournal: Journal<SetAside>;
  readonly #outcomes;

  constructor(
    private readonly context: ProcessContext,
    private readonly surroundings: Surroundings,
    private readonly health: Health,
    private readonly definitions: Definitions,
    store: Store,
  ) {
    this.setAsideJournal = new Journal(store, 'set-aside', SET_ASIDE_KEPT);
    this.#outcomes = context.metrics.counter('task_deliveries_total', 'Attempts to deliver what tasks send.', [
      'kind',
      'outcome',
    ]);
  }

  async send(deliveries: readonly Delivery[], signal: AbortSignal): Promise<void> {
    const first = deliveries[0]!;
    const { receivers } = this.surroundings.settings;
    try {
      if (first.kind === 'alert') {
        const { subscription } = first;
        const handler =
          (subscription && this.definitions.topicHandler(subscription.topic, subscription.id)) ?? first.handler;
        await transmit(transmissionOf(handler, first.event, receivers), receivers.smtp);
      } else if (first.kind === 'post') {
        const { status, complaint } = await this.postRow(first.options, first.message);
        if (status >= 300) throw new Refusal(complaint);
      } else if (first.kind === 'write') {
        const lines = deliveries.flatMap((each) => (each.kind === 'write' ? each.lines : []));
        await writePoints(this.surroundings.client(first.target.cluster), first.target, lines, signal);
      } else {
        const events = deliveries.flatMap((each) =>
          each.kind === 'event' ? { ...each, origin: digest(each.origin) } : [],
        );
        await this.context.services().events.store.addOnce(events, { signal: AbortSignal.timeout(EVENT_TIMEOUT_MS) });
      }
    } catch (error) {
      const isFinal =
        error instanceof PointFault ||
        refusesPoints(error) ||
        (error instanceof Failure && error.kind === 'over-limit');
      throw isFinal ? new Refusal(messageOf(error)) : error;
    }
  }

  async postRow(options: PostOptions, message: Message): Promise<{ status: number; complaint: string }> {
    const transmission = postRow(message, options, this.surroundings.settings.receivers);
    const reply = await post(transmission);
    return { status: reply.status, complaint: describeReply(reply, transmission) };
  }

  isWanted(delivery: Delivery): boolean {
    if (delivery.kind !== 'alert' || !delivery.subscription) return this.definitions.usesReceiver(delivery);
    return this.definitions.topicHandler(delivery.subscription.topic, delivery.subscription.id) !== undefined;
  }

  sent({ key, kind }: Queue, count: number): void {
    this.#outcomes.inc({ kind, outcome: 'sent' }, count);
    this.health.clear('receiver', key);
  }

  failed({ key, kind, receiver, tasks }: Queue, reason: string): void {
    this.#outcomes.inc({ kind, outcome: 'failed' });
    this.health.report('receiver', key, tasks, `Cannot deliver to ${receiver}, and will keep trying: ${reason}`);
  }

  setAside({ key, kind, receiver }: Queue, deliveries: readonly Delivery[], reason: string): void {
    this.#outcomes.inc({ kind, outcome: 'set_aside' }, deliveries.length);
    const time = Math.floor(Date.now() / 1000);
    for (const delivery of deliveries)
      this.setAsideJournal.add({
        time,
        task: delivery.task,
        receiver,
        what: excerpt(describeDelivery(delivery), 1000),
        reason,
      });
    if (!reason.includes('tasks.limits.queued')) this.health.clear('receiver', key);
    const tasks = new Set(deliveries.map(({ task }) => task));
    this.health.report(
      'receiver',
      `${key} refused`,
      tasks,
      `Set aside a delivery to ${receiver}: ${reason}`,
      REFUSAL_SHOWN_MS,
    );
  }
}

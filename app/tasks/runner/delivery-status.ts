import type { Clock } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { excerpt } from '../../../src/base/excerpt.js';
import { messageOf } from '../../../src/base/failure.js';
import type { Metrics } from '../../core/monitoring/metrics.js';
import { faultOf } from '../delivery/delivery-error.js';
import { type Delivery, describeDelivery } from '../delivery/delivery.js';
import type { OutboxListener } from '../delivery/outbox.js';
import type { Queue } from '../delivery/queue.js';
import { Journal } from '../storage/journal.js';
import type { Store } from '../storage/store.js';
import type { Health } from './health.js';
import { isOutage, joinOutage, leaveOutage } from './outages.js';

const SET_ASIDE_KEPT = 1000;
/** How long a refusal shows in the status of its task. */
const REFUSAL_SHOWN_MS = 3_600_000;
/** A receiver that limits its rate is no problem, unless it takes nothing for this long. */
const THROTTLING_TOLERATED_MS = 60_000;

export interface SetAside {
  /** In epoch seconds. */
  readonly time: number;
  readonly task: string;
  readonly receiver: string;
  readonly what: string;
  readonly reason: string;
}

/** Shows how deliveries are going: as problems, as metrics, and as the list of what was set aside. */
export class DeliveryStatus implements OutboxListener {
  readonly setAsideJournal: Journal<SetAside>;
  readonly #outcomes;
  readonly #throttledSince = new WeakMap<Queue, number>();
  /** The tasks whose writes have joined a cluster's outage. */
  readonly #inOutage = new WeakMap<Queue, readonly string[]>();

  constructor(
    store: Store,
    private readonly clock: Clock,
    private readonly health: Health,
    metrics: Metrics,
  ) {
    this.setAsideJournal = new Journal(store, 'set-aside', SET_ASIDE_KEPT);
    this.#outcomes = metrics.counter('task_deliveries_total', 'Attempts to deliver what tasks send.', [
      'kind',
      'outcome',
    ]);
  }

  sent(queue: Queue, count: number): void {
    this.#outcomes.inc({ kind: queue.kind, outcome: 'sent' }, count);
    this.#throttledSince.delete(queue);
    if (queue.refused.size === 0) this.health.markMended('receiver', `${queue.key} refused`);
    // While an older one is still being rejected, the problem has not ended.
    const [oldest] = queue.entries;
    if (!oldest?.attempts) this.emptied(queue);
  }

  failed(queue: Queue, error: unknown, delivery: Delivery): void {
    const { key, kind, receiver, tasks } = queue;
    const isThrottled = faultOf(error) === 'throttled';
    this.#outcomes.inc({ kind, outcome: isThrottled ? 'throttled' : 'failed' });
    const now = this.clock.elapsed();
    if (isThrottled && now - getOrInsert(this.#throttledSince, queue, () => now) < THROTTLING_TOLERATED_MS) return;
    // Events are stored in InfluxDB too, and an outage of it is one event, however much it holds up.
    const isQuiet = kind === 'event' || (kind === 'write' && isOutage(error));
    const message = `Cannot deliver to ${receiver}, and will keep trying: ${messageOf(error)}`;
    this.health.report('receiver', key, tasks, message, { isQuiet });
    if (delivery.kind !== 'write' || !isQuiet) return;
    this.#inOutage.set(queue, [delivery.target.cluster, ...tasks]);
    for (const task of tasks) joinOutage(this.health, delivery.target.cluster, task, error);
  }

  droppedForRoom({ kind }: Queue): void {
    this.#outcomes.inc({ kind, outcome: 'superseded' });
  }

  emptied(queue: Queue): void {
    this.health.clear('receiver', queue.key);
    const [cluster = '', ...tasks] = this.#inOutage.get(queue) ?? [];
    for (const task of tasks) leaveOutage(this.health, cluster, task);
    this.#inOutage.delete(queue);
  }

  setAside({ key, kind, receiver }: Queue, deliveries: readonly Delivery[], reason: string): void {
    this.#outcomes.inc({ kind, outcome: 'set_aside' }, deliveries.length);
    const time = Math.floor(this.clock.now() / 1000);
    for (const delivery of deliveries)
      this.setAsideJournal.add({
        time,
        task: delivery.task,
        receiver,
        what: excerpt(describeDelivery(delivery), 1000),
        reason,
      });
    const tasks = deliveries.map(({ task }) => task);
    const options = { lastsMs: REFUSAL_SHOWN_MS, isQuiet: kind === 'event' };
    this.health.report('receiver', `${key} refused`, tasks, `Set aside a delivery to ${receiver}: ${reason}`, options);
  }

  requeued({ key, refused }: Queue): void {
    if (refused.size === 0) this.health.clear('receiver', `${key} refused`);
  }
}

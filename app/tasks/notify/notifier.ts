import { groupBy } from '../../../src/base/collections.js';
import { type AlertEvent, handlerKey, type HandlerSpec, type Level } from '../../../src/tick/alerts/event.js';
import type { FiringAlert } from '../../../src/tick/alerts/level-table.js';
import { lackingName } from '../../../src/tick/handlers/built-in.js';
import type { AlertDelivery } from '../delivery/delivery.js';
import type { Store } from '../storage/store.js';
import { type Held, HeldAlerts } from './held-alerts.js';
import { alertKey, rowKey } from './labels.js';

export interface NotifierDependencies {
  readonly store: Store;
  readonly send: (delivery: AlertDelivery) => void;
  /** False for a topic's handler that has been removed. */
  readonly isStillConfigured: (delivery: AlertDelivery) => boolean;
  readonly firing: () => readonly FiringAlert[];
  readonly withId: (id: string) => readonly FiringAlert[];
  readonly isSilenced: (event: AlertEvent) => boolean;
  /** Whether it is silenced for every series that has kept it firing, and not only for the event's own. */
  readonly isSilencedForAll: (event: AlertEvent) => boolean;
  /** After a restore: whether the event may turn out to be over, once its task has caught up. */
  readonly mayBeOver: (event: AlertEvent) => boolean;
}

/** Stands between alerts and the outbox. It holds back what is silenced, and sends it if it still fires afterwards. */
export class Notifier {
  readonly #held: HeldAlerts;

  constructor(private readonly dependencies: NotifierDependencies) {
    this.#held = new HeldAlerts(dependencies.store);
  }

  notify(delivery: AlertDelivery): void {
    const { event, handler } = delivery;
    // Alertmanager stands in for these, by a label.
    if (lackingName(handler.kind)) return;
    const heard = this.#held.heardOf(delivery);
    const mayHaveHeard = heard !== undefined && this.#held.ofIncident(delivery).some((held) => held.mayHaveHeard);
    if (this.#isHeldBack(event)) this.#held.put({ delivery, heard: heard ?? this.#heardBefore(event), mayHaveHeard });
    else if (heard === undefined) this.dependencies.send(delivery);
    else if (heard === 'OK' && event.level === 'OK' && !mayHaveHeard) this.#held.settle(delivery);
    else this.#send(delivery, heard);
  }

  /** Whether a silence has begun that covers a notification which is waiting to be sent. */
  shouldTakeBack({ event }: AlertDelivery): boolean {
    return event.level !== 'OK' && this.dependencies.isSilenced(event) && this.dependencies.isSilencedForAll(event);
  }

  /** Decides anew on all that waited of one id for one receiver, oldest first. */
  takeBack(waiting: readonly [AlertDelivery, ...AlertDelivery[]], { wasTried }: { wasTried: boolean }): void {
    const [first, ...others] = waiting;
    const newer = this.#held.ofIncident(first).map(({ delivery }) => delivery);
    for (const delivery of newer) this.#held.remove(delivery);
    // An attempt that failed may still have arrived, and the receiver must then hear of the end.
    this.#held.put({ delivery: first, heard: this.#heardBefore(first.event), mayHaveHeard: wasTried });
    for (const delivery of [...others, ...newer]) this.notify(delivery);
  }

  /** Takes out the pages that are held back from a handler of a node's own. */
  withdraw(task: string, node: string, handler: HandlerSpec): Held[] {
    const found = this.#held.all.filter(
      ({ delivery: { event, subscription, handler: own } }) =>
        event.task === task &&
        event.node === node &&
        event.level !== 'OK' &&
        !subscription &&
        handlerKey(own) === handlerKey(handler),
    );
    for (const { delivery } of found) this.#held.remove(delivery);
    return found;
  }

  /** Whether something is held back from a topic's handler that has not heard of it. */
  owes(topic: string, id: string): boolean {
    return this.#held.all.some(
      ({ delivery: { subscription, event }, heard }) =>
        subscription?.topic === topic && subscription.id === id && heard !== event.level,
    );
  }

  rename(from: string, to: string): void {
    for (const { delivery, ...rest } of this.#held.all.filter((held) => held.delivery.task === from)) {
      this.#held.remove(delivery);
      this.#held.put({ delivery: { ...delivery, task: to, event: { ...delivery.event, task: to } }, ...rest });
    }
  }

  /** Sends what is no longer held back and still holds, and forgets what is over. */
  review(): void {
    const all = this.#held.all;
    if (all.length === 0) return;
    const groups = groupBy(this.dependencies.firing(), ({ event }) => alertKey(event));
    const firing = new Map(groups.map((alerts) => [alertKey(alerts[0]!.event), alerts]));
    const isCurrent = (event: AlertEvent): boolean =>
      event.level === 'OK'
        ? this.dependencies.withId(event.id).length === 0
        : (firing.get(alertKey(event))?.some(({ announced }) => announced === event.level) ?? false);
    for (const { delivery } of all) {
      if (this.dependencies.mayBeOver(delivery.event)) continue;
      const heard = this.#held.heardOf(delivery);
      if (!isCurrent(delivery.event) || !this.dependencies.isStillConfigured(delivery)) this.#held.remove(delivery);
      else if (heard && this.#isDue(delivery.event, heard)) this.#send(delivery, heard);
    }
  }

  #isHeldBack(event: AlertEvent): boolean {
    return this.dependencies.mayBeOver(event) || (event.level !== 'OK' && this.dependencies.isSilenced(event));
  }

  #isDue(event: AlertEvent, heard: Level): boolean {
    return !this.#isHeldBack(event) || (heard !== event.level && !this.dependencies.isSilencedForAll(event));
  }

  #heardBefore(event: AlertEvent): Level {
    if (event.previousLevel !== 'OK') return event.previousLevel;
    const isOther = ({ event: other }: FiringAlert) => rowKey(other) !== rowKey(event);
    return this.dependencies.withId(event.id).find(isOther)?.announced ?? 'OK';
  }

  #send(delivery: AlertDelivery, heard: Level): void {
    this.#held.settle(delivery);
    this.dependencies.send({ ...delivery, event: { ...delivery.event, previousLevel: heard } });
  }
}

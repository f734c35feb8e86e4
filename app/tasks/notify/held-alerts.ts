import { digest } from '../../../src/base/digest.js';
import { getOrInsert } from '../../../src/base/collections.js';
import type { AlertEvent, Level } from '../../../src/tick/alerts/event.js';
import { decodeState, encodeState } from '../../../src/tick/data/saved-state.js';
import { type AlertDelivery, receiverOf } from '../delivery/delivery.js';
import type { Store } from '../storage/store.js';
import { rowKey } from './labels.js';

/** An alert's latest notification that one receiver has not been sent. It is stored in the store's format 2. */
export interface Held {
  readonly delivery: AlertDelivery;
  /** What the receiver last heard of the id. */
  readonly heard: Level;
  /** An attempt to send it a page has failed, but may still have arrived. */
  readonly mayHaveHeard?: boolean;
}

/** Receivers know an alert by its id, which groups may share. */
const incidentOf = (delivery: AlertDelivery): string => JSON.stringify([receiverOf(delivery), delivery.event.id]);
const ownerOf = ({ event }: AlertDelivery): string => rowKey(event);
const keyOf = (delivery: AlertDelivery) => ['held', digest([incidentOf(delivery), ownerOf(delivery)])] as const;

function decodeHeld(text: string): Held {
  const held = decodeState(text) as Held;
  if (typeof held.delivery.event.data.series.group !== 'string') throw new Error('it is no alert');
  return held;
}

/** The notifications that are held back, by receiver and id. */
export class HeldAlerts {
  readonly #incidents = new Map<string, Map<string, Held>>();

  constructor(private readonly store: Store) {
    for (const [, held] of store.entries(['held'], decodeHeld))
      this.#owners(held.delivery).set(ownerOf(held.delivery), held);
  }

  get all(): Held[] {
    return [...this.#incidents.values()].flatMap((owners) => [...owners.values()]);
  }

  /** What the receiver last heard of the delivery's id. Undefined unless something of that id is held back from it. */
  heardOf(delivery: AlertDelivery): Level | undefined {
    const [first] = (this.#incidents.size > 0 && this.#incidents.get(incidentOf(delivery))?.values()) || [];
    return first?.heard;
  }

  /** What is held back of the delivery's id from its receiver. */
  ofIncident(delivery: AlertDelivery): Held[] {
    return [...(this.#incidents.get(incidentOf(delivery))?.values() ?? [])];
  }

  put(held: Held): void {
    this.#owners(held.delivery).set(ownerOf(held.delivery), held);
    this.store.stage(keyOf(held.delivery), encodeState(held));
  }

  remove(delivery: AlertDelivery): void {
    const owners = this.#incidents.get(incidentOf(delivery));
    if (!owners?.delete(ownerOf(delivery))) return;
    this.store.stage(keyOf(delivery), undefined);
    if (owners.size === 0) this.#incidents.delete(incidentOf(delivery));
  }

  /** The receiver is told this, or needs not be. An OK comes only when all groups of its id are over. */
  settle(delivery: AlertDelivery): void {
    const { level }: AlertEvent = delivery.event;
    this.remove(delivery);
    if ((this.heardOf(delivery) ?? level) === level && level !== 'OK') return;
    for (const held of this.ofIncident(delivery)) {
      if (level === 'OK') this.remove(held.delivery);
      else this.put({ ...held, heard: level });
    }
  }

  #owners(delivery: AlertDelivery): Map<string, Held> {
    return getOrInsert(this.#incidents, incidentOf(delivery), () => new Map<string, Held>());
  }
}

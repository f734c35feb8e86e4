import type { Level } from '../../../src/tick/alerts/event.js';
import type { Key } from '../storage/store.js';
import type { Delivery } from './delivery.js';

/** After this many rejections, a delivery no longer holds up those of other alerts. */
const REJECTIONS_TO_PASS = 3;

/** What is kept in memory of a delivery. The rest is in the store. */
export interface QueuedDelivery {
  /** Gives the order, in all queues together. */
  readonly number: number;
  readonly task: string;
  /** Set for an alert. `owner` tells apart the groups that share an id. */
  readonly alert?: { readonly id: string; readonly owner: string; readonly level: Level } | undefined;
  /** Its URL is a template, so its failure says nothing of the others in its queue. */
  readonly hasOwnAddress: boolean;
  attempts: number;
  rejections: number;
  /** The recipients of a mail that have it already. */
  reached?: Set<string>;
}

export function entryOf(delivery: Delivery, number: number): QueuedDelivery {
  const event = delivery.kind === 'alert' ? delivery.event : undefined;
  const alert = event && { id: event.id, owner: [event.task, event.group, event.id].join('\n'), level: event.level };
  const url = delivery.kind === 'alert' ? delivery.handler.options.url : undefined;
  const hasOwnAddress = typeof url === 'string' && url.includes('{{');
  return { number, task: delivery.task, alert, hasOwnAddress, attempts: 0, rejections: 0 };
}

/** The deliveries for one receiver, in order. */
export class Queue {
  readonly entries = new Set<QueuedDelivery>();
  /** Each id's latest level, where the receiver has refused it. */
  readonly refused = new Map<string, QueuedDelivery>();
  /** Those that are being sent. */
  inFlight: readonly QueuedDelivery[] = [];
  sending: Promise<void> | undefined;
  /** Since when it has been failing with nothing that names its receiver. */
  unnamedSince: number | undefined;
  /** Aborted to end the wait between two attempts. */
  pause = new AbortController();
  readonly #latest = new Map<string, QueuedDelivery>();
  readonly #latestOfId = new Map<string, QueuedDelivery>();
  /** Entries that a later one of the same alert follows: those that only repeat a level, and the rest. */
  readonly #spare = { repeats: new Set<QueuedDelivery>(), changes: new Set<QueuedDelivery>() };
  readonly #isRepeat = new WeakSet<QueuedDelivery>();
  readonly #countsByTask = new Map<string, number>();

  constructor(
    readonly key: string,
    /** For logs and status. */
    readonly receiver: string,
    readonly kind: Delivery['kind'],
  ) {}

  get waiting(): number {
    return this.entries.size;
  }

  /** The tasks that have something waiting. */
  get tasks(): string[] {
    return [...this.#countsByTask.keys()];
  }

  keyOf({ number }: QueuedDelivery, kind: 'outbox' | 'refused' = 'outbox'): Key {
    return [kind, this.key, number];
  }

  /** Whether the alert's latest level that is waiting is the same. */
  isRepeat({ alert }: QueuedDelivery): boolean {
    return alert !== undefined && this.#latest.get(alert.owner)?.alert?.level === alert.level;
  }

  /** The entries of one id, oldest first. */
  ofId(id: string): QueuedDelivery[] {
    const found: QueuedDelivery[] = [];
    for (const entry of this.entries) {
      if (entry.alert?.id !== id) continue;
      found.push(entry);
      if (this.isLatestOfId(entry)) break;
    }
    return found;
  }

  isLatestOfId(entry: QueuedDelivery): boolean {
    return entry.alert !== undefined && this.#latestOfId.get(entry.alert.id) === entry;
  }

  add(entry: QueuedDelivery): void {
    this.entries.add(entry);
    this.#countsByTask.set(entry.task, (this.#countsByTask.get(entry.task) ?? 0) + 1);
    if (!entry.alert) return;
    if (this.isRepeat(entry)) this.#isRepeat.add(entry);
    const previous = this.#latest.get(entry.alert.owner);
    if (previous) this.#spare[this.#isRepeat.has(previous) ? 'repeats' : 'changes'].add(previous);
    this.#latest.set(entry.alert.owner, entry);
    this.#latestOfId.set(entry.alert.id, entry);
  }

  delete(entry: QueuedDelivery): void {
    if (!this.entries.delete(entry)) return;
    const left = this.#countsByTask.get(entry.task)! - 1;
    if (left > 0) this.#countsByTask.set(entry.task, left);
    else this.#countsByTask.delete(entry.task);
    if (entry.alert && this.#latest.get(entry.alert.owner) === entry) this.#latest.delete(entry.alert.owner);
    if (this.isLatestOfId(entry)) this.#latestOfId.delete(entry.alert!.id);
    this.#spare.repeats.delete(entry);
    this.#spare.changes.delete(entry);
  }

  /** The entry that the receiver would miss least. It is never an alert's latest level. */
  mostExpendable(): QueuedDelivery | undefined {
    for (const spare of [this.#spare.repeats, this.#spare.changes])
      for (const entry of spare) if (!this.inFlight.includes(entry)) return entry;
    return undefined;
  }

  /** Whether it waits only for some recipients, and so keeps a later level of its id from those who have it. */
  holdsUpOthers(entry: QueuedDelivery): boolean {
    return Boolean(entry.reached?.size) && this.mayBeOvertaken(entry) && !this.isLatestOfId(entry);
  }

  /** Whether others may be tried before it. */
  mayBeOvertaken({ alert, rejections }: QueuedDelivery): boolean {
    return alert !== undefined && rejections >= REJECTIONS_TO_PASS;
  }

  /**
   * The next to send, among those numbered below `released`: the oldest, unless it is in `failed`. Then it is the one
   * that has been tried least, of those that are the oldest of their id.
   */
  next(released: number, failed: ReadonlySet<QueuedDelivery>): QueuedDelivery | undefined {
    const ids = new Set<string | undefined>();
    let best: QueuedDelivery | undefined;
    for (const entry of this.entries) {
      if (entry.number >= released) break;
      const isOldestOfId = !ids.has(entry.alert?.id);
      ids.add(entry.alert?.id);
      if (!isOldestOfId || failed.has(entry)) continue;
      if (failed.size === 0 || entry.attempts === 0) return entry;
      if (!best || entry.attempts < best.attempts) best = entry;
    }
    return best;
  }
}

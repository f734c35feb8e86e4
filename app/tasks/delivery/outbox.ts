import { setTimeout as sleep } from 'node:timers/promises';
import { digest } from '../../../finder/events/format.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { messageOf } from '../../../src/base/failure.js';
import { decodeState, encodeState } from '../../../src/tick/data/saved-state.js';
import type { Key, Store } from '../storage/store.js';
import { type Delivery, describeReceiver, receiverOf } from './delivery.js';
import { Refusal, Setback } from './refusal.js';

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 10_000;
const LONGEST_RETRY_AFTER_MS = 300_000;
/** Points and events can be repeated without harm, so those that wait are sent together. */
const CHARACTERS_PER_SEND = 500_000;
/** Enough to find a few refused deliveries among thousands, but not to send each of thousands alone. */
const MOST_HALVINGS = 32;

/** The deliveries that wait for one receiver. */
export interface Queue {
  readonly key: string;
  readonly receiver: string;
  readonly kind: Delivery['kind'];
  /** The tasks that have put something in it since it was last empty. */
  readonly tasks: Set<string>;
  waiting: number;
  sending: Promise<void> | undefined;
}

export interface Courier {
  /** Resolves once the receiver has taken them. Several are given only of `write` and `event`. */
  send(deliveries: readonly Delivery[], signal: AbortSignal): Promise<void>;
  /** Whether anything still names this delivery's receiver. If not, it is given up at its next failure. */
  isWanted(delivery: Delivery): boolean;
  sent(queue: Queue, count: number): void;
  failed(queue: Queue, reason: string): void;
  setAside(queue: Queue, deliveries: readonly Delivery[], reason: string): void;
}

/** Sends what is on disk, in order and one at a time for each receiver, until it is taken or refused for good. */
export class Outbox {
  readonly queues = new Map<string, Queue>();
  readonly #stopping = new AbortController();
  readonly #abandoning = new AbortController();
  #next = 0;
  /** Deliveries below this number are safely on disk. */
  #released: number;

  constructor(
    private readonly store: Store,
    private readonly courier: Courier,
    private readonly maxQueued: () => number,
  ) {
    for (const { key, value } of store.entries(['outbox'])) {
      const queue = this.queues.get(String(key[1])) ?? this.#queueFor(decodeState(value) as Delivery, String(key[1]));
      queue.waiting++;
      this.#next = Math.max(this.#next, Number(key[2]) + 1);
    }
    this.#released = this.#next;
  }

  /** Stages it in the store. It is sent only after `release`. */
  add(delivery: Delivery): void {
    const queue = this.#queueFor(delivery, digest(receiverOf(delivery)));
    if (queue.waiting >= this.maxQueued()) {
      this.courier.setAside(queue, [delivery], `${queue.waiting} deliveries are waiting already (tasks.limits.queued)`);
      return;
    }
    queue.waiting++;
    queue.tasks.add(delivery.task);
    this.store.stage(['outbox', queue.key, this.#next++], encodeState(delivery));
  }

  /** Call it just before the store is flushed, and what it returns just after. */
  prepareRelease(): () => void {
    const next = this.#next;
    return () => {
      this.#released = next;
      for (const queue of this.queues.values()) queue.sending ??= this.#drain(queue);
    };
  }

  /** Lets the deliveries under way finish, for a while. The rest stay on disk. */
  async stop(graceMs: number): Promise<void> {
    this.#stopping.abort();
    const sending = [...this.queues.values()].flatMap((queue) => queue.sending ?? []);
    await Promise.race([Promise.all(sending), sleep(graceMs, undefined, { ref: false })]);
    this.#abandoning.abort();
  }

  #queueFor(delivery: Delivery, key: string): Queue {
    return getOrInsert(this.queues, key, () => {
      const { kind, task } = delivery;
      return {
        key,
        receiver: describeReceiver(delivery),
        kind,
        tasks: new Set([task]),
        waiting: 0,
        sending: undefined,
      };
    });
  }

  #oldest({ key: queueKey, kind }: Queue): { key: Key; delivery: Delivery }[] {
    const found = [];
    let size = 0;
    for (const { key, value } of this.store.entries(['outbox', queueKey])) {
      if (Number(key[2]) >= this.#released) break;
      found.push({ key, delivery: decodeState(value) as Delivery });
      size += value.length;
      if (kind === 'alert' || kind === 'post' || size >= CHARACTERS_PER_SEND) break;
    }
    return found;
  }

  async #drain(queue: Queue): Promise<void> {
    await Promise.resolve();
    try {
      for (let entries; !this.#stopping.signal.aborted && (entries = this.#oldest(queue)).length > 0;) {
        const deliveries = entries.map(({ delivery }) => delivery);
        if (!(await this.#deliver(queue, deliveries))) break;
        await this.store.writeNow(entries.map(({ key }) => [key, undefined]));
        queue.waiting -= entries.length;
      }
    } catch (error) {
      // The next release tries again.
      if (!this.#stopping.signal.aborted)
        this.courier.failed(queue, `cannot update tasks.data_dir: ${messageOf(error)}`);
    }
    queue.sending = undefined;
    if (queue.waiting === 0) this.queues.delete(queue.key);
  }

  /** False if the server is stopping, and they have to stay. */
  async #deliver(queue: Queue, deliveries: readonly Delivery[], halvings = { left: MOST_HALVINGS }): Promise<boolean> {
    const { signal } = this.#stopping;
    for (let attempt = 1; !signal.aborted; attempt++) {
      try {
        await this.courier.send(deliveries, this.#abandoning.signal);
        this.courier.sent(queue, deliveries.length);
        return true;
      } catch (error) {
        if (this.#abandoning.signal.aborted) return false;
        if (error instanceof Refusal && deliveries.length > 1 && halvings.left-- > 0) {
          // A refusal does not say whose points caused it, nor whether the others were stored.
          const half = deliveries.length >> 1;
          return (
            (await this.#deliver(queue, deliveries.slice(0, half), halvings)) &&
            this.#deliver(queue, deliveries.slice(half), halvings)
          );
        }
        const { retryAfterMs = 0, maxAttempts = Infinity } = error instanceof Setback ? error.options : {};
        const isWanted = deliveries.some((each) => this.courier.isWanted(each));
        if (error instanceof Refusal || attempt >= maxAttempts || !isWanted) {
          this.courier.setAside(
            queue,
            deliveries,
            `${messageOf(error)}${isWanted ? '' : ', and nothing names this receiver any more'}`,
          );
          return true;
        }
        for (const { task } of deliveries) queue.tasks.add(task);
        this.courier.failed(queue, messageOf(error));
        const backoff = Math.min(LONGEST_RETRY_MS, FIRST_RETRY_MS * 2 ** (attempt - 1));
        await sleep(Math.max(backoff, Math.min(retryAfterMs, LONGEST_RETRY_AFTER_MS)), undefined, { signal }).catch(
          () => undefined,
        );
      }
    }
    return false;
  }
}

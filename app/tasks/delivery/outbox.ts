import { digest } from '../../../src/base/digest.js';
import { backoff, type Clock, sleep } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { messageOf } from '../../../src/base/failure.js';
import { decodeState, encodeState } from '../../../src/tick/data/saved-state.js';
import type { Store } from '../storage/store.js';
import { DeliveryError, faultOf } from './delivery-error.js';
import { type AlertDelivery, type Delivery, describeReceiver, receiverOf } from './delivery.js';
import { type QueuedDelivery, entryOf, Queue } from './queue.js';

const RETRIES = { firstMs: 250, longestMs: 10_000 };
const LONGEST_RETRY_AFTER_MS = 300_000;
/** Points and events can be repeated without harm, so those that wait are sent together. */
const CHARACTERS_PER_SEND = 500_000;
/** Enough to find a few refused deliveries among thousands, but not to send each of thousands alone. */
const MOST_HALVINGS = 32;
/** Between two waits, so that a receiver which rejects everything is not sent the whole queue. */
const MOST_REJECTIONS_PER_ROUND = 3;
const HOLD_MS = 250;
const UNNAMED_PATIENCE_MS = 86_400_000;

export interface Sender {
  /** Resolves once the receiver has taken them. Several are given only of `write` and `event`. */
  send(deliveries: readonly Delivery[], signal: AbortSignal, reached: Set<string>): Promise<void>;
}

export interface OutboxListener {
  sent(queue: Queue, count: number): void;
  failed(queue: Queue, error: unknown, delivery: Delivery): void;
  setAside(queue: Queue, deliveries: readonly Delivery[], reason: string): void;
  /** An alert's repeat, or a level that it has since left, made room in a full queue. */
  droppedForRoom(queue: Queue): void;
  emptied(queue: Queue): void;
  /** What it had refused has been queued again, here or elsewhere. */
  requeued(queue: Queue): void;
}

/** Lets a silence stop the alerts that were queued before it began. */
export interface LateSilences {
  shouldTakeBack(delivery: AlertDelivery): boolean;
  takeBack(waiting: readonly [AlertDelivery, ...AlertDelivery[]], attempts: { wasTried: boolean }): void;
}

export interface OutboxOptions {
  readonly store: Store;
  readonly clock: Clock;
  readonly sender: Sender;
  readonly listener: OutboxListener;
  readonly silences: LateSilences;
  readonly maxQueued: () => number;
  /** While this holds, nothing is taken, and what waits goes on waiting. */
  readonly isClosed: () => boolean;
  /** Whether a task or a topic still names the delivery's receiver. */
  readonly isStillConfigured: (delivery: Delivery) => boolean;
}

interface Loaded {
  readonly entry: QueuedDelivery;
  readonly delivery: Delivery;
  /** In characters. */
  readonly size: number;
}

function decodeDelivery(text: string): Delivery {
  const delivery = decodeState(text) as Delivery;
  if (!describeReceiver(delivery) || (delivery.kind === 'alert' && typeof delivery.event.id !== 'string'))
    throw new Error('it is no delivery');
  return delivery;
}

/** Sends what tasks have produced, in order and one at a time for each receiver, until it is taken or refused. */
export class Outbox {
  readonly queues = new Map<string, Queue>();
  readonly #stopping = new AbortController();
  readonly #abandoning = new AbortController();
  #next = 0;
  /** Deliveries below this number are from before the start, and may have been tried. */
  readonly #firstNew: number;
  /** Deliveries below this number may be sent. */
  #released = 0;
  #committed = 0;
  #isHeld = false;

  constructor(private readonly options: OutboxOptions) {
    for (const kind of ['outbox', 'refused'] as const) {
      for (const [, , number] of options.store.keys([kind])) this.#next = Math.max(this.#next, Number(number) + 1);
      for (const [[, key, number], delivery] of options.store.entries([kind], decodeDelivery)) {
        const queue = this.#queueFor(delivery, String(key));
        const entry = entryOf(delivery, Number(number));
        if (kind === 'outbox') queue.add(entry);
        else queue.refused.set(entry.alert!.id, entry);
      }
    }
    this.#firstNew = this.#next;
  }

  /** The number that the next delivery will get. */
  get nextNumber(): number {
    return this.#next;
  }

  /** Whether an alert, post or point from this number on has not been taken yet. */
  holdsSince(first: number): boolean {
    const holds = ({ kind, entries, refused }: Queue): boolean =>
      kind !== 'event' && [...entries, ...refused.values()].some(({ number }) => number >= first);
    return [...this.queues.values()].some(holds);
  }

  /** Whether a receiver has not taken all that was meant for it. */
  owes(receiver: unknown): boolean {
    const queue = this.queues.get(digest(receiver));
    return queue !== undefined && queue.waiting + queue.refused.size > 0;
  }

  /** Whether a task or a topic still names the receiver of a queue that has something waiting. */
  isWanted(key: string): boolean {
    const queue = this.queues.get(key);
    const [oldest] = queue?.entries ?? [];
    const loaded = oldest && this.#load(queue!, oldest);
    return loaded !== undefined && this.options.isStillConfigured(loaded.delivery);
  }

  /** Stages it in the store. It is sent only after `release`. */
  add(delivery: Delivery): void {
    const { store, listener, maxQueued, isClosed } = this.options;
    if (isClosed()) return;
    const queue = this.#queueFor(delivery);
    const entry = entryOf(delivery, this.#next++);
    const isFull = queue.waiting >= maxQueued();
    if (isFull && !entry.alert) {
      listener.setAside(queue, [delivery], `${queue.waiting} deliveries are waiting already (tasks.limits.queued)`);
      return;
    }
    if (isFull && queue.isRepeat(entry)) {
      listener.droppedForRoom(queue);
      return;
    }
    if (entry.alert) this.#forgetRefused(queue, entry.alert.id);
    queue.add(entry);
    store.stage(queue.keyOf(entry), encodeState(delivery));
    // Where every entry is an alert's latest level, the queue grows beyond its limit.
    const spare = isFull ? queue.mostExpendable() : undefined;
    if (!spare) return;
    queue.delete(spare);
    store.stage(queue.keyOf(spare), undefined);
    listener.droppedForRoom(queue);
  }

  /** Sends nothing new for a moment, so that the reply to a request arrives before what the request has caused. */
  holdBriefly(): void {
    if (this.#isHeld) return;
    this.#isHeld = true;
    this.options.clock.after(HOLD_MS, () => {
      this.#isHeld = false;
      this.#sendUpTo(this.#committed);
    });
  }

  /** Sends all that has been added. */
  release(): void {
    this.#committed = this.#next;
    if (!this.#isHeld) this.#sendUpTo(this.#committed);
  }

  /** Queues the refused alerts that `isChosen` picks once more, and ends the waits of what it picks. Gives their number. */
  sendAgain(isChosen: (delivery: Delivery, queueKey: string) => boolean): number {
    if (this.options.isClosed()) return 0;
    let count = 0;
    for (const queue of this.queues.values()) {
      for (const entry of [...queue.refused.values()].sort((a, b) => a.number - b.number)) {
        const delivery = this.options.store.decode(queue.keyOf(entry, 'refused'), decodeDelivery);
        if (!delivery || !isChosen(delivery, queue.key)) continue;
        this.add(delivery);
        count++;
        this.options.listener.requeued(queue);
      }
      const [oldest] = queue.entries;
      const waiting = oldest && this.#load(queue, oldest);
      if (waiting && isChosen(waiting.delivery, queue.key)) queue.pause.abort();
    }
    return count;
  }

  /** Moves what a task has waiting or refused for one receiver to the one that `change` gives. False if there is none. */
  readdress(task: string, receiver: unknown, change: (delivery: Delivery) => Delivery): boolean {
    const queue = this.queues.get(digest(receiver));
    if (!queue || this.options.isClosed()) return false;
    const { store } = this.options;
    // A first attempt that is under way will most likely succeed.
    const isStuck = (entry: QueuedDelivery): boolean => entry.attempts > 0 || !queue.inFlight.includes(entry);
    const moved = [...queue.refused.values(), ...queue.entries].filter(
      (entry) => entry.task === task && isStuck(entry),
    );
    for (const entry of moved.sort((a, b) => a.number - b.number)) {
      const key = queue.keyOf(entry, queue.entries.has(entry) ? 'outbox' : 'refused');
      const delivery = store.decode(key, decodeDelivery);
      if (!queue.entries.has(entry)) queue.refused.delete(entry.alert!.id);
      queue.delete(entry);
      store.stage(key, undefined);
      if (delivery) this.add(change(delivery));
    }
    if (moved.length > 0) this.options.listener.requeued(queue);
    queue.pause.abort();
    if (!queue.sending) this.#closeIfEmpty(queue);
    return moved.length > 0;
  }

  /** Takes out every alert that waits, oldest first. Call it before anything is sent. */
  takeAlerts(): AlertDelivery[] {
    return [...this.queues.values()].flatMap((queue) =>
      queue.kind === 'alert' ? this.#takeOut(queue, [...queue.entries]) : [],
    );
  }

  /** Resolves once no queue is being worked on, or after the time. */
  async idle(milliseconds: number): Promise<void> {
    const waiting = new AbortController();
    const sending = [...this.queues.values()].flatMap((queue) => queue.sending ?? []);
    await Promise.race([Promise.all(sending), sleep(this.options.clock, milliseconds, waiting.signal)]);
    waiting.abort();
  }

  /** Lets the deliveries under way finish, for a while. The rest stay in the store. */
  async stop(graceMs: number): Promise<void> {
    this.#stopping.abort();
    for (const queue of this.queues.values()) queue.pause.abort();
    await this.idle(graceMs);
    this.#abandoning.abort();
  }

  #sendUpTo(number: number): void {
    this.#released = this.options.isClosed() ? 0 : number;
    for (const queue of this.queues.values()) if (queue.waiting > 0) queue.sending ??= this.#drain(queue);
  }

  #queueFor(delivery: Delivery, key = digest(receiverOf(delivery))): Queue {
    return getOrInsert(this.queues, key, () => new Queue(key, describeReceiver(delivery), delivery.kind));
  }

  #forgetRefused(queue: Queue, id: string): void {
    const entry = queue.refused.get(id);
    if (entry) this.options.store.stage(queue.keyOf(entry, 'refused'), undefined);
    queue.refused.delete(id);
  }

  #closeIfEmpty(queue: Queue): void {
    if (queue.waiting > 0) return;
    if (queue.refused.size === 0) this.queues.delete(queue.key);
    this.options.listener.emptied(queue);
  }

  #load(queue: Queue, entry: QueuedDelivery): Loaded | undefined {
    return this.options.store.decode(queue.keyOf(entry), (text) => ({
      entry,
      delivery: decodeDelivery(text),
      size: text.length,
    }));
  }

  /** The entry, and for points and events those that follow it. */
  #batchFrom(queue: Queue, first: QueuedDelivery): Loaded[] {
    const batch: Loaded[] = [];
    let size = 0;
    for (const entry of queue.kind === 'write' || queue.kind === 'event' ? queue.entries : [first]) {
      if (entry.number >= this.#released || size >= CHARACTERS_PER_SEND) break;
      const loaded = this.#load(queue, entry);
      if (!loaded) this.#remove(queue, [entry]);
      else {
        batch.push(loaded);
        size += loaded.size;
      }
    }
    return batch;
  }

  #takeOut(queue: Queue, alerts: readonly QueuedDelivery[]): AlertDelivery[] {
    const deliveries = alerts.flatMap((entry) => this.#load(queue, entry)?.delivery ?? []);
    for (const entry of alerts) {
      queue.delete(entry);
      this.options.store.stage(queue.keyOf(entry), undefined);
    }
    return deliveries as AlertDelivery[];
  }

  /** If a silence has begun since the alert was queued, gives it back with all that follows it of its id. */
  #giveBackIfSilenced(queue: Queue, { entry, delivery }: Loaded): boolean {
    const { silences } = this.options;
    if (delivery.kind !== 'alert' || !silences.shouldTakeBack(delivery)) return false;
    const [, ...later] = this.#takeOut(queue, queue.ofId(delivery.event.id));
    silences.takeBack([delivery, ...later], { wasTried: entry.attempts > 0 || entry.number < this.#firstNew });
    return true;
  }

  #remove(queue: Queue, entries: readonly QueuedDelivery[]): void {
    if (this.#abandoning.signal.aborted) return;
    for (const entry of entries) queue.delete(entry);
    this.options.store.remove(entries.map((entry) => queue.keyOf(entry)));
  }

  async #drain(queue: Queue): Promise<void> {
    await Promise.resolve();
    /** Those that have failed since the last wait. */
    const failed = new Set<QueuedDelivery>();
    let waits = 0;
    while (!this.#stopping.signal.aborted) {
      const entry = queue.next(this.#released, failed);
      if (!entry && failed.size === 0) break;
      const batch = entry ? this.#batchFrom(queue, entry) : [];
      if (batch[0] && this.#giveBackIfSilenced(queue, batch[0])) continue;
      const error = entry && (await this.#attempt(queue, batch, { left: MOST_HALVINGS }));
      if (entry && error === undefined) {
        if (failed.size === 0) waits = 0;
        continue;
      }
      if (entry && (faultOf(error) === 'rejected' || (entry.hasOwnAddress && faultOf(error) === 'down'))) {
        entry.rejections++;
        if (queue.holdsUpOthers(entry)) {
          this.#remove(queue, [entry]);
          failed.delete(entry);
          this.options.listener.droppedForRoom(queue);
          continue;
        }
        const isPassed = failed.size > 0 || queue.mayBeOvertaken(entry);
        if (isPassed && failed.add(entry).size < MOST_REJECTIONS_PER_ROUND) continue;
      }
      const asked = error instanceof DeliveryError ? (error.retry.retryAfterMs ?? 0) : 0;
      await this.#wait(queue, Math.max(backoff(++waits, RETRIES), Math.min(asked, LONGEST_RETRY_AFTER_MS)));
      failed.clear();
    }
    queue.sending = undefined;
    this.#closeIfEmpty(queue);
  }

  async #wait(queue: Queue, milliseconds: number): Promise<void> {
    queue.pause = new AbortController();
    if (!this.#stopping.signal.aborted && queue.waiting > 0)
      await sleep(this.options.clock, milliseconds, queue.pause.signal);
  }

  /** Gives the error, if some of them have to be tried again. */
  async #attempt(queue: Queue, batch: readonly Loaded[], halvings: { left: number }): Promise<unknown> {
    if (batch.length === 0) return undefined;
    const { sender, listener } = this.options;
    const [entries, deliveries] = [batch.map(({ entry }) => entry), batch.map(({ delivery }) => delivery)];
    const first = entries[0]!;
    try {
      queue.inFlight = entries;
      await sender.send(deliveries, this.#abandoning.signal, (first.reached ??= new Set()));
      this.#remove(queue, entries);
      listener.sent(queue, entries.length);
      return undefined;
    } catch (error) {
      if (this.#abandoning.signal.aborted) return error;
      if (faultOf(error) === 'refused' && batch.length > 1 && halvings.left-- > 0) {
        // A refusal does not say whose points caused it, nor whether the others were stored.
        const half = batch.length >> 1;
        return (
          (await this.#attempt(queue, batch.slice(0, half), halvings)) ??
          (await this.#attempt(queue, batch.slice(half), halvings))
        );
      }
      const maxAttempts = (error instanceof DeliveryError && error.retry.maxAttempts) || Infinity;
      const isRefused = ++first.attempts >= maxAttempts || faultOf(error) === 'refused';
      if (isRefused) this.#setAside(queue, batch, messageOf(error), { keeps: true });
      else if (this.#isAbandoned(queue, deliveries))
        this.#setAside(queue, batch, `${messageOf(error)}, and nothing names this receiver any more`, { keeps: false });
      else {
        listener.failed(queue, error, deliveries[0]!);
        return error;
      }
      return undefined;
    } finally {
      queue.inFlight = [];
    }
  }

  /** Whether to give deliveries up after a failure. The OKs of a deleted task must still get through a short outage. */
  #isAbandoned(queue: Queue, deliveries: readonly Delivery[]): boolean {
    const { isStillConfigured, clock } = this.options;
    if (deliveries.some(isStillConfigured)) {
      queue.unnamedSince = undefined;
      return false;
    }
    const isFromScriptHandler = deliveries.some((each) => each.kind === 'alert' && !each.subscription);
    return !isFromScriptHandler || clock.elapsed() - (queue.unnamedSince ??= clock.elapsed()) >= UNNAMED_PATIENCE_MS;
  }

  #setAside(queue: Queue, batch: readonly Loaded[], reason: string, { keeps }: { keeps: boolean }): void {
    const { store, listener, maxQueued } = this.options;
    for (const { entry, delivery } of batch) {
      if (keeps && queue.isLatestOfId(entry)) {
        queue.refused.set(entry.alert!.id, entry);
        store.stage(queue.keyOf(entry, 'refused'), encodeState(delivery));
        const [oldest] = queue.refused.keys();
        if (queue.refused.size > maxQueued()) this.#forgetRefused(queue, oldest!);
      }
      queue.delete(entry);
      store.stage(queue.keyOf(entry), undefined);
    }
    listener.setAside(
      queue,
      batch.map(({ delivery }) => delivery),
      reason,
    );
  }
}

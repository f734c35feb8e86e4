import { resolve } from 'node:path';
import memjs from 'memjs';
import { chunks } from '../../src/base/collections.js';
import { messageOf } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import type { Observer } from '../observer.js';
import type { MemcachedAddress } from '../settings.js';
import { ONLY_TEXT, probeMemcached } from './memcached-probe.js';

export interface Item {
  readonly key: string;
  readonly value: Buffer;
  /** Whole seconds, and at most 30 days: memcached reads more as a date. */
  readonly ttl: Seconds;
}

const BATCH = 128;
const BATCH_TIMEOUT_MS = 200;
const PROBE_EVERY_MS = 1000;
const MAX_QUEUED_WRITES = 10_000;
/** memjs breaks at 2^31 operations. */
const OPERATIONS_PER_CLIENT = 2 ** 30;

export function addressText(address: MemcachedAddress): string {
  if ('path' in address) return `unix:${address.path}`;
  return `${address.host.includes(':') ? `[${address.host}]` : address.host}:${address.port}`;
}

/** One memcached. Nothing here rejects: while it is down or slow, every key is a miss and nothing waits for it. */
export class MemcachedServer {
  #connection: { client: memjs.Client; server: memjs.Server; operations: number } | undefined;
  #state: 'up' | 'down' | 'closed' = 'up';
  #probe: NodeJS.Timeout | undefined;
  #writes: Item[] = [];
  #isWriting = false;

  constructor(
    private readonly address: MemcachedAddress,
    private readonly observer: Observer,
  ) {}

  /** Stops asking at `deadline`, in `performance.now()` time, so that a slow server costs a bounded wait. */
  async get(keys: readonly string[], deadline: number): Promise<(Buffer | null)[]> {
    const values: (Buffer | null)[] = [];
    for (const batch of chunks(keys, BATCH)) {
      if (this.#state !== 'up' || performance.now() > deadline) break;
      const replies = await this.#send(batch, (client, key) => client.get(key));
      if (!replies) break;
      values.push(...replies.map(({ value }) => value));
    }
    return values;
  }

  set(item: Item): void {
    if (this.#state !== 'up' || this.#writes.length >= MAX_QUEUED_WRITES) return;
    this.#writes.push(item);
    if (this.#isWriting) return;
    this.#isWriting = true;
    setImmediate(() => void this.#flush());
  }

  close(): void {
    this.#state = 'closed';
    clearTimeout(this.#probe);
    this.#disconnect();
  }

  async #flush(): Promise<void> {
    while (this.#state === 'up' && this.#writes.length > 0) {
      await this.#send(this.#writes.splice(0, BATCH), (client, { key, value, ttl }) =>
        client.set(key, value, { expires: ttl }).catch(unlessRefused),
      );
    }
    this.#writes = [];
    this.#isWriting = false;
  }

  /** Pipelines a batch against our own timer: memjs never times out while requests keep coming. */
  async #send<Input, Output>(batch: readonly Input[], send: (client: memjs.Client, input: Input) => Promise<Output>) {
    const connection = (this.#connection ??= this.#connect());
    connection.operations += batch.length;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      // The extra turn reads a reply that arrived while this process was busy.
      timer = setTimeout(() => setImmediate(reject, new Error('no answer in time')), BATCH_TIMEOUT_MS);
    });
    try {
      return await Promise.race([Promise.all(batch.map((input) => send(connection.client, input))), late]);
    } catch (error) {
      if (this.#connection === connection) this.#failed(error);
      return undefined;
    } finally {
      clearTimeout(timer);
      if (connection.operations > OPERATIONS_PER_CLIENT && this.#connection === connection) this.#disconnect();
    }
  }

  #connect() {
    const { address } = this;
    // memjs hands its port to `net.connect`, which takes a path in that place.
    const server =
      'path' in address
        ? new memjs.Server('', resolve(address.path) as unknown as number)
        : new memjs.Server(address.host, address.port);
    const client = new memjs.Client([server], { retries: 1, logger: { log: () => undefined } });
    return { client, server, operations: 0 };
  }

  /** A used client is never reconnected: it would keep half of a reply in its buffer. */
  #disconnect(): void {
    const connection = this.#connection;
    this.#connection = undefined;
    connection?.server.error(new Error('disconnected'));
  }

  #failed(error: unknown): void {
    this.#disconnect();
    if (this.#state === 'closed') return;
    if (this.#state === 'up') {
      this.observer.memcachedFailure();
      this.observer.log.info({ ...this.address, reason: messageOf(error) }, 'memcached is not in use until it answers');
      void probeMemcached(this.address).then((reason) => {
        if (reason === ONLY_TEXT) this.observer.log.warn(this.address, `memcached cannot be used: ${reason}`);
      });
    }
    this.#state = 'down';
    this.#probe = setTimeout(() => void this.#tryAgain(), PROBE_EVERY_MS).unref();
  }

  async #tryAgain(): Promise<void> {
    const answered = await this.#send(['plumbago:probe'], (client, key) => client.get(key));
    if (!answered || this.#state !== 'down') return;
    this.#state = 'up';
    this.observer.log.info(this.address, 'memcached is in use again');
  }
}

/** A full server refuses writes but still serves reads. */
function unlessRefused(error: unknown): void {
  if (!/^MemJS SET/.test(messageOf(error))) throw error;
}

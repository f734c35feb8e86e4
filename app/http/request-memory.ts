import type { Limits } from '../../src/base/budget.js';
import { abortFailure, Failure } from '../../src/base/failure.js';
import { Semaphore, type Permit } from '../../src/base/semaphore.js';
import type { Config } from '../config/config.js';
import { collectGarbage } from '../core/memory/garbage.js';

/** Of a worker's memory. What is received is copied a few times, as it is joined, decoded and parsed. */
const SHARE = 1 / 64;

/** The longest URL or body: a target at its limit, percent-encoded, with room for everything else. */
export function requestBytes({ targetBytes }: Limits): number {
  return 4 * targetBytes + 2 ** 20;
}

export function tooLarge(limits: Limits): string {
  return `The request is longer than ${requestBytes(limits)} bytes (4 × limits.target_bytes, plus 1 MiB)`;
}

export const NO_MEMORY = 'Too many large requests are under way (limits.memory_mb)';

/** What one request holds. It is charged as its bytes arrive, so a sender that stalls holds only what it has sent. */
export interface HeldBytes {
  /** False if there is no room for these now. */
  tryAdd(bytes: number): boolean;
  /** Waits for room. Throws if `limits.queue` others already do. */
  add(bytes: number, signal: AbortSignal): Promise<void>;
  /** Safe to call more than once. */
  release(): void;
}

/** Bounds the bytes that one process holds of one kind of input, such as long URLs or bodies. */
export class RequestMemory {
  readonly #bytes = new Semaphore(0);
  /** One request at a time may go past the bound. Otherwise half-read requests could all wait for each other. */
  readonly #exception = new Semaphore(1);
  #releasedBytes = 0;

  constructor(private readonly config: () => Config) {}

  open(): HeldBytes {
    const { limits, workers } = this.config();
    this.#bytes.capacity = Math.max(2 * requestBytes(limits), Math.floor((SHARE * limits.memoryBytes) / workers));
    const permits: Permit[] = [];
    let [total, isExcepted, isReleased] = [0, false, false];
    const keep = (permit: Permit): void => {
      if (isReleased) permit.release();
      else permits.push(permit);
    };
    return {
      tryAdd: (bytes) => {
        total += bytes;
        const permit = isExcepted ? undefined : this.#bytes.tryAcquire(bytes);
        if (permit) keep(permit);
        return isExcepted || permit !== undefined;
      },
      add: async (bytes, signal) => {
        if (this.#bytes.waiting >= limits.queue) throw new Failure('not-ready', NO_MEMORY);
        const served = new AbortController();
        const options = { signal: AbortSignal.any([signal, served.signal]) };
        const room = this.#bytes.acquire({ ...options, weight: bytes }).then(keep);
        const exception = this.#exception.acquire(options).then((permit) => {
          isExcepted = true;
          keep(permit);
        });
        await Promise.any([room, exception]).catch(() => Promise.reject(abortFailure(signal)));
        served.abort();
      },
      release: () => {
        isReleased = true;
        for (const permit of permits.splice(0)) permit.release();
        this.#noteGarbage(total);
        total = 0;
      },
    };
  }

  /** V8 knows nothing of our limit, so the copies of what was released are collected before they outgrow it. */
  #noteGarbage(bytes: number): void {
    this.#releasedBytes += bytes;
    if (this.#releasedBytes < this.#bytes.capacity) return;
    this.#releasedBytes = 0;
    collectGarbage();
  }
}

import type { Limits } from '../../src/base/budget.js';
import { Failure } from '../../src/base/failure.js';
import { Semaphore, type Permit } from '../../src/base/semaphore.js';
import type { Config } from '../config/config.js';
import { collectGarbage } from '../core/memory/garbage-watch.js';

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

/** Bounds the bytes that one process holds of one kind of input, such as long URLs or bodies. */
export class RequestMemory {
  readonly #bytes = new Semaphore(0);
  #releasedBytes = 0;

  constructor(private readonly config: () => Config) {}

  /** A share of no bytes yet, which `tryResize` grows. */
  open(): Permit {
    return this.#semaphore().tryAcquire(0)!;
  }

  /** Waits in line. Throws if `limits.queue` others already do. */
  reserve(bytes: number, signal: AbortSignal): Promise<Permit> {
    const semaphore = this.#semaphore();
    const permit = semaphore.tryAcquire(bytes);
    if (permit) return Promise.resolve(permit);
    if (semaphore.waiting >= this.config().limits.queue) throw new Failure('not-ready', NO_MEMORY);
    return semaphore.acquire({ weight: bytes, signal });
  }

  /** V8 knows nothing of our limit, so the copies of what was released are collected before they outgrow it. */
  release(permit: Permit): void {
    this.#releasedBytes += permit.weight;
    permit.release();
    if (this.#releasedBytes < this.#bytes.capacity) return;
    this.#releasedBytes = 0;
    collectGarbage();
  }

  #semaphore(): Semaphore {
    const { limits, workers } = this.config();
    this.#bytes.capacity = Math.max(2 * requestBytes(limits), Math.floor((SHARE * limits.memoryBytes) / workers));
    return this.#bytes;
  }
}

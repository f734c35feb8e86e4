import type { MemoryAccount } from '../../../src/base/budget.js';
import { Failure } from '../../../src/base/failure.js';
import { Semaphore, type Permit } from '../../../src/base/semaphore.js';
import { MIB } from '../../config/memory.js';
import type { MemoryPlan } from './memory-plan.js';

/** A request this small reserves nothing. `limits.concurrency` bounds how many there are. */
const UNRESERVED_BYTES = MIB;
/** This part is kept for ordinary renders, so that they never wait behind heavy ones. */
const LIGHT_SHARE = 1 / 16;
/** A request reserves this many times what it has charged, since functions will make copies of what it fetched. */
const HEADROOM = 2;

const inMib = (bytes: number): number => Math.ceil(bytes / MIB);

/** The memory that the requests of one process may reserve. */
export class MemoryBudget {
  readonly #light = new Semaphore(0);
  readonly #heavy = new Semaphore(0);

  constructor(private readonly plan: () => MemoryPlan) {}

  get reserved(): number {
    return this.#light.used + this.#heavy.used;
  }

  get waiting(): number {
    return this.#heavy.waiting;
  }

  /** The most that one request may reserve. */
  get largest(): number {
    const { requests } = this.plan();
    this.#light.capacity = Math.floor(requests * LIGHT_SHARE);
    return (this.#heavy.capacity = requests - this.#light.capacity);
  }

  /** Grows or replaces `held` if that needs no wait. */
  tryReserve(bytes: number, held: Permit | undefined): Permit | undefined {
    const permit = held?.tryResize(bytes) ? held : (this.#light.tryAcquire(bytes) ?? this.#heavy.tryAcquire(bytes));
    if (!permit) return undefined;
    if (permit !== held) held?.release();
    return permit;
  }

  reserve(bytes: number, signal: AbortSignal): Promise<Permit> {
    return this.#heavy.acquire({ weight: Math.min(bytes, this.largest), signal });
  }
}

/**
 * What one request has reserved. A request never waits while it holds memory, so there is no deadlock: when a charge
 * finds no room it throws, and the request drops what it has, waits for the larger amount, and starts over.
 */
export class Reservation implements MemoryAccount {
  /** Set once a charge has found no room. The work so far is then void, whatever became of the error. */
  isShort = false;
  #charged = 0;
  #permit: Permit | undefined;
  #isReleased = false;

  constructor(private readonly budget: MemoryBudget) {}

  charge(bytes: number): void {
    this.#charged += Math.ceil(bytes);
    if (this.#charged <= (this.#permit?.weight ?? UNRESERVED_BYTES)) return;
    const { largest } = this.budget;
    if (this.#charged > largest) {
      this.isShort = false;
      const message = `The request needs ${inMib(this.#charged)} MiB of memory or more, and one request can have ${inMib(largest)}`;
      throw new Failure('over-limit', `${message} (limits.memory_mb)`);
    }
    const wanted = Math.min(HEADROOM * this.#charged, largest);
    const permit = this.isShort || this.#isReleased ? undefined : this.budget.tryReserve(wanted, this.#permit);
    if (permit) {
      this.#permit = permit;
      return;
    }
    this.isShort = true;
    throw new Failure('not-ready', 'There is no memory free for the request (limits.memory_mb)');
  }

  /** After running short: drops what it holds, and waits in line for enough to get further. */
  async waitForMore(signal: AbortSignal): Promise<void> {
    this.#permit?.release();
    this.#permit = await this.budget.reserve(HEADROOM * this.#charged, signal);
    if (this.#isReleased) this.#permit.release();
    this.#charged = 0;
    this.isShort = false;
  }

  release(): void {
    this.#isReleased = true;
    this.#permit?.release();
  }
}

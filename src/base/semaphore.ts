import { abortFailure, Failure } from './failure.js';

/** A share of a semaphore's capacity. */
export interface Permit {
  readonly weight: number;
  /** Changes the share without waiting. Shrinking always succeeds; growing needs free capacity, but does not queue. */
  tryResize(weight: number): boolean;
  /** Safe to call more than once. */
  release(): void;
}

export interface AcquireOptions {
  /** 1 by default. */
  readonly weight?: number;
  /** Ends the wait. It does not release a permit that has been granted. */
  readonly signal?: AbortSignal;
}

/** A node of a doubly linked list, so that a waiter leaves from any position in constant time. */
interface Waiter {
  readonly weight: number;
  readonly grant: (permit: Permit) => void;
  readonly refuse: (failure: Failure) => void;
  previous?: Waiter;
  next?: Waiter;
}

/** Bounds the total weight of what runs at once. Waiters are served in order, so a heavy one is never starved. */
export class Semaphore {
  #capacity: number;
  #used = 0;
  #waiting = 0;
  #first: Waiter | undefined;
  #last: Waiter | undefined;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get capacity(): number {
    return this.#capacity;
  }

  /** Permits already granted stay valid when the capacity shrinks. */
  set capacity(capacity: number) {
    this.#capacity = capacity;
    this.#serve();
  }

  /** The total weight of the permits that are held. */
  get used(): number {
    return this.#used;
  }

  get waiting(): number {
    return this.#waiting;
  }

  /** A permit, if there is room and nobody is waiting. */
  tryAcquire(weight = 1): Permit | undefined {
    return !this.#first && this.#used + weight <= this.#capacity ? this.#permit(weight) : undefined;
  }

  /** Rejects when `signal` aborts, and at once if the weight could never fit. */
  acquire({ weight = 1, signal }: AcquireOptions = {}): Promise<Permit> {
    if (signal?.aborted) return Promise.reject(abortFailure(signal));
    if (!(weight <= this.#capacity)) return Promise.reject(this.#tooHeavy(weight));
    const permit = this.tryAcquire(weight);
    if (permit) return Promise.resolve(permit);
    return new Promise((resolve, reject) => {
      const onAbort = (): void => {
        this.#remove(waiter);
        reject(abortFailure(signal!));
        this.#serve();
      };
      const waiter: Waiter = {
        weight,
        grant: (granted) => {
          signal?.removeEventListener('abort', onAbort);
          resolve(granted);
        },
        refuse: (failure) => {
          signal?.removeEventListener('abort', onAbort);
          reject(failure);
        },
      };
      this.#append(waiter);
      signal?.addEventListener('abort', onAbort, { once: true });
    });
  }

  /** Holds a permit for as long as `job` runs. */
  async run<Result>(job: () => Result | Promise<Result>, options?: AcquireOptions): Promise<Result> {
    const permit = await this.acquire(options);
    try {
      return await job();
    } finally {
      permit.release();
    }
  }

  #permit(weight: number): Permit {
    let isReleased = false;
    const permit = {
      weight,
      tryResize: (wanted: number): boolean => {
        const growth = wanted - permit.weight;
        if (isReleased || (growth > 0 && this.#used + growth > this.#capacity)) return false;
        this.#used += growth;
        permit.weight = wanted;
        this.#serve();
        return true;
      },
      release: (): void => {
        permit.tryResize(0);
        isReleased = true;
      },
    };
    this.#used += weight;
    return permit;
  }

  #serve(): void {
    for (let waiter = this.#first; waiter; waiter = this.#first) {
      const canEverFit = waiter.weight <= this.#capacity;
      if (canEverFit && this.#used + waiter.weight > this.#capacity) return;
      this.#remove(waiter);
      if (canEverFit) waiter.grant(this.#permit(waiter.weight));
      else waiter.refuse(this.#tooHeavy(waiter.weight));
    }
  }

  #append(waiter: Waiter): void {
    waiter.previous = this.#last;
    if (this.#last) this.#last.next = waiter;
    else this.#first = waiter;
    this.#last = waiter;
    this.#waiting++;
  }

  #remove({ previous, next }: Waiter): void {
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    this.#waiting--;
  }

  #tooHeavy(weight: number): Failure {
    return new Failure('over-limit', `The work needs ${weight} of a capacity of ${this.#capacity}`);
  }
}

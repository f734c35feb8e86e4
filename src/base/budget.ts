import { setImmediate as nextTurn } from 'node:timers/promises';
import { Failure } from './failure.js';

export interface Limits {
  readonly targetBytes: number;
  readonly depth: number;
  readonly series: number;
  readonly points: number;
  /** Seconds. */
  readonly timeout: number;
}

export const DEFAULT_LIMITS: Limits = {
  targetBytes: 1_048_576,
  depth: 200,
  series: 100_000,
  points: 50_000_000,
  timeout: 60,
};

/** How long one request may hold the event loop before others get a turn. */
const SLICE_MS = 4;

export function timedOut(limits: Limits): Failure {
  return new Failure('timeout', `The request took longer than ${limits.timeout} s (limits.timeout)`);
}

/** What one request may still spend. Charge before allocating. */
export class Budget {
  #series = 0;
  #points = 0;
  #sliceEnd = performance.now() + SLICE_MS;
  #turn: Promise<void> | undefined;
  readonly #deadline: number;

  constructor(
    readonly limits: Limits = DEFAULT_LIMITS,
    private readonly signal?: AbortSignal,
  ) {
    this.#deadline = performance.now() + limits.timeout * 1000;
  }

  get points(): number {
    return this.#points;
  }

  chargeSeries(count: number): void {
    this.#series += count;
    if (this.#series > this.limits.series) {
      throw new Failure('over-limit', `The request needs more than ${this.limits.series} series (limits.series)`);
    }
  }

  chargePoints(count: number): void {
    this.#points += count;
    if (!(this.#points <= this.limits.points)) {
      throw new Failure('over-limit', `The request needs more than ${this.limits.points} points (limits.points)`);
    }
  }

  /** Throws once the request is cancelled or late. Long loops call it, since no timer can interrupt them. */
  check(): void {
    if (this.signal?.aborted) throw abortFailure(this.signal);
    if (performance.now() > this.#deadline) throw timedOut(this.limits);
  }

  /** True when it is time to `await pause()`. Cheap enough to ask once per series. */
  get due(): boolean {
    return performance.now() > this.#sliceEnd;
  }

  /** Gives other requests a turn. Parts of one request that pause together resume together. */
  pause(): Promise<void> {
    return (this.#turn ??= nextTurn().then(() => {
      this.#turn = undefined;
      this.#sliceEnd = performance.now() + SLICE_MS;
      this.check();
    }));
  }
}

/** The failure that an aborted signal stands for: its reason if that is a Failure, else a cancellation. */
export function abortFailure(signal: AbortSignal): Failure {
  return signal.reason instanceof Failure ? signal.reason : new Failure('cancelled', 'The request was cancelled');
}

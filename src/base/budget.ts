import { abortFailure, Failure } from './failure.js';
import { TimeSlice } from './time-slice.js';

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

export function timedOut(limits: Limits): Failure {
  return new Failure('timeout', `The request took longer than ${limits.timeout} s (limits.timeout)`);
}

/** Told of a request's memory before it is allocated. It throws if there is no room. */
export interface MemoryAccount {
  charge(bytes: number): void;
}

/** Eight for the value, and one for its share of the buffers that it is read through. */
const BYTES_PER_POINT = 9;
/** Its name and its tags. A store charges for its own plans. */
const BYTES_PER_SERIES = 600;
/** Nested functions hold one call's input and output at a time. Earlier results are garbage by then. */
const RESULTS_HELD = 2;

/** What one request may still spend. Charge before allocating. */
export class Budget extends TimeSlice {
  #series = 0;
  #points = 0;
  #resultPoints = 0;
  /** By `performance.now()`. */
  readonly startedAt = performance.now();
  readonly #deadline: number;

  constructor(
    readonly limits: Limits = DEFAULT_LIMITS,
    private readonly signal?: AbortSignal,
    private readonly memory?: MemoryAccount,
  ) {
    super();
    this.#deadline = this.startedAt + limits.timeout * 1000;
  }

  get points(): number {
    return this.#points;
  }

  chargeSeries(count: number): void {
    this.#series += count;
    if (this.#series > this.limits.series) {
      throw new Failure('over-limit', `The request needs more than ${this.limits.series} series (limits.series)`);
    }
    this.chargeBytes(count * BYTES_PER_SERIES);
  }

  chargePoints(count: number): void {
    this.chargeSharedPoints(count);
    this.chargeBytes(count * BYTES_PER_POINT);
  }

  /** For points that share one array. They take no memory, but functions still spend time on each. */
  chargeSharedPoints(count: number): void {
    this.#points += count;
    if (!(this.#points <= this.limits.points)) {
      throw new Failure('over-limit', `The request needs more than ${this.limits.points} points (limits.points)`);
    }
  }

  /** For what a function has made of points that are already charged. It takes memory, but counts against no limit. */
  chargeResult(points: number): void {
    const counted = Math.min(points, RESULTS_HELD * this.#points - this.#resultPoints);
    this.#resultPoints += counted;
    this.chargeBytes(counted * Float64Array.BYTES_PER_ELEMENT);
  }

  /** For memory that is neither series nor points. */
  chargeBytes(bytes: number): void {
    this.memory?.charge(bytes);
  }

  /** Throws once the request is cancelled or late. Long loops call it, since no timer can interrupt them. */
  override check(): void {
    if (this.signal?.aborted) throw abortFailure(this.signal);
    if (performance.now() > this.#deadline) throw timedOut(this.limits);
  }
}

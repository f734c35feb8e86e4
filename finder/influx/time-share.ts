/** Holds work that no request is waiting for to a share of InfluxDB's time. */
export class TimeShare {
  #creditMs: number;
  #countedAt = performance.now();

  /** `share` is from 0 to 1. Unused time adds up to `mostCreditMs`. */
  constructor(
    private readonly share: number,
    private readonly mostCreditMs: number,
  ) {
    this.#creditMs = mostCreditMs;
  }

  /** Whether more work may start now. */
  get isAvailable(): boolean {
    return this.creditMs > 0;
  }

  /** Below 0 while work that took longer is being paid off. */
  get creditMs(): number {
    const now = performance.now();
    this.#creditMs = Math.min(this.mostCreditMs, this.#creditMs + (now - this.#countedAt) * this.share);
    this.#countedAt = now;
    return this.#creditMs;
  }

  charge(milliseconds: number): void {
    this.#creditMs = this.creditMs - milliseconds;
  }
}

/** For all the checks of one server together. Little is saved up, so that any minute stays under 5%. */
export function shareForChecks(): TimeShare {
  return new TimeShare(0.04, 400);
}

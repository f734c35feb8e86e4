/** Unused time adds up to no more than this, so that any minute stays near the share. */
const MOST_CREDIT_MS = 400;

/** Holds work that no request is waiting for to a share of InfluxDB's time. */
export class TimeShare {
  #creditMs = MOST_CREDIT_MS;
  #countedAt = performance.now();

  /** `share` is from 0 to 1. */
  constructor(private readonly share: number) {}

  /** Whether more work may start now. */
  get isAvailable(): boolean {
    return this.#credit() > 0;
  }

  charge(milliseconds: number): void {
    this.#creditMs = this.#credit() - milliseconds;
  }

  #credit(): number {
    const now = performance.now();
    this.#creditMs = Math.min(MOST_CREDIT_MS, this.#creditMs + (now - this.#countedAt) * this.share);
    this.#countedAt = now;
    return this.#creditMs;
  }
}

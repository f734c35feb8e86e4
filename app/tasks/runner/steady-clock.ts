import type { Clock } from '../../../src/base/clock.js';

/** Smaller jumps, such as NTP makes, are followed at once. */
const LEAST_JUMP_MS = 5000;
const TRUST_AFTER_MS = 30_000;

/** The machine's clock, except that a jump is followed only once it has lasted. Until then time runs on as before. */
export class SteadyClock implements Clock {
  #offset: number;
  #jumpedAt: number | undefined;

  constructor(private readonly machine: Clock) {
    this.#offset = machine.now() - machine.elapsed();
  }

  /** By how much the machine's clock has jumped, while that is not followed. */
  get jumpMs(): number {
    const now = this.now();
    return this.#jumpedAt === undefined ? 0 : this.machine.now() - now;
  }

  now(): number {
    const [now, elapsed] = [this.machine.now(), this.machine.elapsed()];
    const hasJumped = Math.abs(now - elapsed - this.#offset) >= LEAST_JUMP_MS;
    if (hasJumped && elapsed - (this.#jumpedAt ??= elapsed) < TRUST_AFTER_MS) return Math.floor(elapsed + this.#offset);
    this.#jumpedAt = undefined;
    this.#offset = now - elapsed;
    return now;
  }

  elapsed(): number {
    return this.machine.elapsed();
  }

  after(milliseconds: number, callback: () => void): () => void {
    return this.machine.after(milliseconds, callback);
  }
}

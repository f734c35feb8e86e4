import type { Clock } from '../../../src/base/clock.js';
import type { Store } from './store.js';

const DELAY_MS = 10;

export interface CommitPhases {
  /** Stages the states that belong with what these tasks have produced. */
  prepare(producers: ReadonlySet<string>): void;
  /** `failure` is undefined if all is on disk. */
  finish(failure: unknown): void;
}

/**
 * The one rule that keeps tasks from losing or repeating anything: their results are written in the same transaction
 * as the state that produced them, and sent only afterwards.
 */
export class Commits {
  /** How long the last commit took. */
  lastMs = 0;
  readonly #producers = new Set<string>();
  #cancelTimer: (() => void) | undefined;
  #isClosed = false;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly phases: CommitPhases,
  ) {}

  /** Whether something has been produced that is not on disk. */
  get isPending(): boolean {
    return this.#producers.size > 0;
  }

  produced(task: string): void {
    this.#producers.add(task);
    if (!this.#isClosed) this.#cancelTimer ??= this.clock.after(DELAY_MS, () => this.commit());
  }

  /** Gives the failure, if it fails. What was staged is then written by a later one. */
  commit(): unknown {
    if (this.#isClosed) return undefined;
    const began = this.clock.elapsed();
    let failure: unknown;
    try {
      this.phases.prepare(this.#producers);
      this.store.flush();
    } catch (error) {
      failure = error;
    }
    this.#producers.clear();
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.lastMs = this.clock.elapsed() - began;
    this.phases.finish(failure);
    return failure;
  }

  /** Nothing is written after it. */
  close(): void {
    this.#isClosed = true;
    this.#cancelTimer?.();
  }
}

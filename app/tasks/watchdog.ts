import type { Logger } from 'pino';
import type { JobProcess } from '../core/job.js';

const CHECK_EVERY_MS = 1000;
// Checks are counted, not time, so that a machine that stood still does not make the runner look stuck.
const CHECKS_TO_COMPLAIN = 15;
const CHECKS_TO_REPLACE = 40;

/** Notices a runner that no longer reports, which it does every second. */
export class Watchdog {
  #silentChecks = 0;

  constructor(
    private readonly runner: () => Pick<JobProcess, 'running' | 'replace'> | undefined,
    private readonly log: Logger,
  ) {}

  /** Set while the runner seems stuck. */
  get complaint(): string | undefined {
    return this.#silentChecks >= CHECKS_TO_COMPLAIN ? 'The task runner is stuck, and will be replaced' : undefined;
  }

  heard(): void {
    this.#silentChecks = 0;
  }

  /** Gives the milliseconds until the next check. */
  check(): number {
    const runner = this.runner();
    this.#silentChecks = runner?.running ? this.#silentChecks + 1 : 0;
    if (this.#silentChecks === CHECKS_TO_REPLACE) {
      this.log.error(`The task runner has been silent for ${CHECKS_TO_REPLACE} s, so it is replaced`);
      runner!.replace();
    }
    return CHECK_EVERY_MS;
  }
}

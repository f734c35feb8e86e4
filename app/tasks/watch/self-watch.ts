import { type Clock, repeat } from '../../../src/base/clock.js';
import { messageOf } from '../../../src/base/failure.js';
import type { LevelTable } from '../../../src/tick/alerts/level-table.js';
import type { Network } from '../delivery/sender.js';
import { type Health, type Problem, type ProblemKind, withoutQuotes } from '../runner/health.js';
import { outageSubject } from '../runner/outages.js';
import type { TaskServices } from '../task-services.js';
import { OwnAlerts, type OwnProblem } from './own-alerts.js';

const LOOK_EVERY_MS = 10_000;
/** Problems need a moment to show after a start, and a server that keeps crashing must not seem well. */
const FIRST_BEAT_MS = 3000;
const HEARTBEAT = 'heartbeat';
const HEARTBEAT_TIMEOUT_MS = 10_000;
const DATA_KINDS: readonly ProblemKind[] = ['late', 'input'];
/** With these, the tasks still run and their alerts still go out. */
const MILD_KINDS: readonly ProblemKind[] = [...DATA_KINDS, 'file', 'limit', 'clock'];

export interface SelfWatchDependencies {
  readonly clock: Clock;
  readonly health: Health;
  readonly problems: () => readonly Problem[];
  readonly levels: LevelTable;
  readonly network: Pick<Network, 'transmit'>;
  readonly services: Pick<TaskServices, 'settings'>;
  /** What is wrong with the rest of the server. It never rejects. */
  readonly serverProblems: () => Promise<OwnProblem[]>;
}

/** Tells of Plumbago's own problems: as alerts while it can, and by the lack of a heartbeat when it cannot. */
export class SelfWatch {
  readonly #alerts: OwnAlerts;
  #serverProblems: readonly OwnProblem[] = [];
  #lookedAt = -Infinity;
  #beatAt = -Infinity;

  constructor(private readonly dependencies: SelfWatchDependencies) {
    this.#alerts = new OwnAlerts(dependencies.levels, dependencies.clock);
  }

  /** Called every second. */
  update(): void {
    this.#alerts.update(this.#problems, this.dependencies.services.settings.hostname);
  }

  run(signal: AbortSignal): Promise<void> {
    const { clock, health, services } = this.dependencies;
    const startedAt = clock.elapsed();
    return repeat(clock, signal, async () => {
      const { heartbeat, isShadow } = services.settings;
      const wanted = isShadow ? undefined : heartbeat;
      const began = clock.elapsed();
      const isDue = wanted && began - startedAt >= FIRST_BEAT_MS && began - this.#beatAt >= wanted.every * 1000;
      if (began - this.#lookedAt >= Math.min(LOOK_EVERY_MS, (wanted?.every ?? Infinity) * 1000)) {
        this.#lookedAt = began;
        this.#serverProblems = await this.dependencies.serverProblems();
      }
      if (!wanted) health.clear('receiver', HEARTBEAT);
      if (
        isDue &&
        !signal.aborted &&
        this.#problems.every(({ subject, isAboutData }) => subject === HEARTBEAT || isAboutData)
      ) {
        this.#beatAt = began;
        await this.#beat(wanted.url);
      }
      return 250;
    });
  }

  get #problems(): OwnProblem[] {
    const problems = this.dependencies
      .problems()
      .filter(({ isMended }) => !isMended)
      .map(withoutQuotes);
    const isOutage = [...problems, ...this.#serverProblems].some(({ subject }) => subject === outageSubject(''));
    // What cannot be written during an outage is part of it.
    const ofTasks = problems
      .filter(({ isQuiet }) => !(isQuiet && isOutage))
      .map(({ kind, subject, message }): OwnProblem => {
        return {
          kind,
          subject,
          message,
          isAboutData: DATA_KINDS.includes(kind),
          level: MILD_KINDS.includes(kind) ? 'WARNING' : 'CRITICAL',
        };
      });
    return [...ofTasks, ...this.#serverProblems];
  }

  async #beat(url: string): Promise<void> {
    const { network, health } = this.dependencies;
    try {
      await network.transmit({ kind: 'http', method: 'GET', url, headers: {}, timeoutMs: HEARTBEAT_TIMEOUT_MS });
      health.clear('receiver', HEARTBEAT);
    } catch (error) {
      health.report(
        'receiver',
        HEARTBEAT,
        [],
        `Cannot send the heartbeat to ${new URL(url).host}: ${messageOf(error)}`,
      );
    }
  }
}

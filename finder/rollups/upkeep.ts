import { repeat } from '../../src/base/clock.js';
import { systemClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import type { TimeShare } from '../influx/time-share.js';
import type { Log } from '../observer.js';
import { RollupUpdater, type RollupStatus } from './updater.js';
import type { Round } from './rounds.js';
import type { RollupSettings } from './target.js';

const IDLE_MS = 250;
/** Writing rows is no check, but a large backfill must not take all of InfluxDB either. */
const COST_OF_WRITING = 0.05;

export interface UpkeepOptions {
  /** Off: only watch how far the rollups are. */
  readonly writes: boolean;
  /** The time that checks may take. */
  readonly share: Pick<TimeShare, 'isAvailable' | 'charge'>;
  readonly log: Log;
}

/** Keeps up the managed rollups of one database on one server, with one query at a time. New rows come first. */
export class RollupUpkeep {
  readonly #updaters: readonly RollupUpdater[];
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  /** The next to check comes first. */
  readonly #turns: { updater: RollupUpdater; round: Round }[];

  /** It starts at once. */
  constructor(
    client: InfluxClient,
    rollups: readonly RollupSettings[],
    private readonly options: UpkeepOptions,
  ) {
    this.#updaters = rollups.map((rollup) => new RollupUpdater(client, rollup, options));
    this.#turns = this.#updaters.flatMap((updater) => updater.rounds.map((round) => ({ updater, round })));
    this.#running = repeat(systemClock, this.#stopping.signal, () => this.#advance());
  }

  status(): RollupStatus[] {
    return this.#updaters.map((updater) => updater.status());
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    for (const updater of this.#updaters) updater.stop();
    await this.#running;
  }

  /** Gives the milliseconds to wait before the next advance. */
  async #advance(): Promise<number> {
    let isBusy = false;
    for (const updater of this.#updaters) if (await updater.keepUp()) isBusy = true;
    return isBusy || (await this.#checkNext()) ? 0 : IDLE_MS;
  }

  /** False if no check could run. */
  async #checkNext(): Promise<boolean> {
    const { share } = this.options;
    const position = this.#turns.findIndex(({ updater, round }) => updater.mayCheck && round.isReady);
    if (position < 0 || !share.isAvailable) return false;
    this.#turns.push(...this.#turns.splice(position, 1));
    const { updater, round } = this.#turns.at(-1)!;
    const began = performance.now();
    const writingMs = (await updater.check(round))?.writingMs ?? 0;
    share.charge(performance.now() - began - writingMs * (1 - COST_OF_WRITING));
    return true;
  }
}

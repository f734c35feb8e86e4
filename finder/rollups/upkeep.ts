import { repeat } from '../../src/base/clock.js';
import { systemClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import type { TimeShare } from '../influx/time-share.js';
import type { Log } from '../observer.js';
import { Keeper, type KeeperStatus } from './keeper.js';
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
export class Upkeep {
  readonly #keepers: readonly Keeper[];
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  /** The `spent` of the round that went last. A round that has paused gets no credit for that. */
  #pace = 0;

  /** It starts at once. */
  constructor(
    client: InfluxClient,
    rollups: readonly RollupSettings[],
    private readonly options: UpkeepOptions,
  ) {
    this.#keepers = rollups.map((rollup) => new Keeper(client, rollup, options));
    this.#running = repeat(systemClock, this.#stopping.signal, () => this.#step());
  }

  status(): KeeperStatus[] {
    return this.#keepers.map((keeper) => keeper.status());
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    for (const keeper of this.#keepers) keeper.stop();
    await this.#running;
  }

  /** Gives the milliseconds to wait before the next step. */
  async #step(): Promise<number> {
    let isBusy = false;
    for (const keeper of this.#keepers) if (await keeper.keepUp()) isBusy = true;
    return isBusy || (await this.#checkNext()) ? 0 : IDLE_MS;
  }

  /** False if no check could run. */
  async #checkNext(): Promise<boolean> {
    const { share } = this.options;
    const [next] = this.#keepers
      .filter(({ mayCheck }) => mayCheck)
      .flatMap((keeper) => keeper.rounds.filter(({ isReady }) => isReady).map((round) => ({ keeper, round })))
      .sort((a, b) => a.round.spent - b.round.spent);
    if (!next || !share.isAvailable) return false;
    const { keeper, round } = next;
    const began = performance.now();
    const writingMs = (await keeper.check(round))?.writingMs ?? 0;
    const cost = performance.now() - began - writingMs * (1 - COST_OF_WRITING);
    share.charge(cost);
    this.#pace = Math.max(this.#pace, round.spent);
    round.spent = this.#pace + cost / round.kind.weight;
    return true;
  }
}

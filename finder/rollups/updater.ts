import { messageOf } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import { wallClock } from '../clock.js';
import type { InfluxClient } from '../influx/client.js';
import type { Log } from '../observer.js';
import { continuousQueryDrops, migrate, needsMigration } from './migration.js';
import { fitsOneRead } from './new-rows.js';
import type { RepairOutcome } from './outcome.js';
import { Round, STRETCHES } from './rounds.js';
import { checkIsOurs, planSetup } from './setup.js';
import { SliceCutter } from './slices.js';
import { sweep } from './sweep.js';
import { dueRow, type RollupSettings, RollupTarget } from './target.js';

const INSPECT_EVERY_MS = 10_000;
const RETRY_AFTER_MS = 5000;
/** No query has a deadline of its own, and a connection can die without a word. */
const LONGEST_ATTEMPT_MS = 15 * 60_000;

export interface RollupStatus {
  readonly every: Seconds;
  /** How long ago the first row that is still missing fell due. Unset until the rollup has been set up. */
  readonly lag: Seconds | undefined;
  /** Rows written since the start, for the first time and again. */
  readonly created: number;
  readonly repaired: number;
  /** Rows that count points which the raw data no longer has, as of the last rounds. */
  readonly held: number;
  readonly error: string | undefined;
}

/** Keeps up one rollup on one server, a slice at a time. With `writes` off it only watches how far it is. */
export class RollupUpdater {
  readonly rounds: readonly Round[];
  #target: RollupTarget | undefined;
  #inspectedAt = -Infinity;
  #retryAt = 0;
  #attempt = new AbortController();
  #hasKeptUp = false;
  #migration: AsyncGenerator | undefined;
  #error: string | undefined;
  /** What InfluxDB refused of the newest rows. */
  #refusal: string | undefined;
  #rolledUntil: Seconds | undefined;
  #lastIntervalFitsOneRead = false;
  /** Set once an interval was larger than its points suggested, as it is where most cells are null. */
  #hasReadTooMuch = false;
  readonly #written = { created: 0, repaired: 0 };
  readonly #cutter: SliceCutter;

  constructor(
    private readonly client: InfluxClient,
    private readonly settings: RollupSettings,
    private readonly options: { readonly writes: boolean; readonly log: Log },
  ) {
    this.rounds = STRETCHES.map((ages) => new Round(ages, settings.every));
    this.#cutter = new SliceCutter(settings.every, 'oldest first');
  }

  status(): RollupStatus {
    const { every } = this.settings;
    const rounds = this.rounds.map(({ lastOutcome }) => lastOutcome);
    const [refusal] = rounds.flatMap(({ failures }) => [...failures.values()]);
    return {
      every,
      lag: this.#rolledUntil === undefined ? undefined : Math.max(0, dueRow(every) - this.#rolledUntil),
      ...this.#written,
      held: rounds.reduce((sum, { held }) => sum + held.count, 0),
      error: this.#error ?? this.#refusal ?? refusal,
    };
  }

  /** Whether older rows may be checked. While format 1 is being copied, a row that is missing may yet come from it. */
  get mayCheck(): boolean {
    return this.#hasKeptUp && this.#target !== undefined && this.#migration === undefined;
  }

  /** Writes one slice of the newest rows, or of the migration. False if there was nothing to do. */
  async keepUp(): Promise<boolean> {
    if (performance.now() < this.#retryAt) return false;
    return this.#guarded(async () => {
      const isDue = this.options.writes && (this.#rolledUntil ?? Infinity) < dueRow(this.settings.every);
      const target = await this.#currentTarget(isDue);
      if (!this.options.writes) return false;
      if (!this.#hasKeptUp || (this.#rolledUntil ?? 0) < target.due) await this.#rollUpNewest(target);
      else if (needsMigration(target) && this.#refusal === undefined) await this.#migrate(target);
      else return false;
      return true;
    }).then(Boolean);
  }

  /** Checks one slice. */
  async check(round: Round): Promise<RepairOutcome | undefined> {
    const outcome = await this.#guarded(() => round.advance(this.#target!));
    if (outcome) this.#count(outcome);
    if (outcome?.repaired) {
      const { start, end, examples } = outcome.differing;
      const details = { ...this.#identity, rows: outcome.repaired, from: start, until: end, examples: [...examples] };
      this.options.log.debug(details, 'Mended a rollup');
    }
    return outcome;
  }

  stop(): void {
    this.#retryAt = Infinity;
    this.#attempt.abort();
  }

  get #identity() {
    const { db, urls } = this.client.settings;
    return { db, url: urls[0], every: this.settings.every };
  }

  async #currentTarget(mustBeFresh: boolean): Promise<RollupTarget> {
    if (this.#target && !mustBeFresh && performance.now() - this.#inspectedAt < INSPECT_EVERY_MS) return this.#target;
    const inspect = () =>
      RollupTarget.inspect(this.client, this.settings, { signal: this.#attempt.signal, mayBeHidden: true });
    let target = await inspect();
    this.#rolledUntil = target.state?.rolledUntil;
    if (!target.policy && target.format1 && this.options.writes) {
      await this.#makeRoomForMigration(target);
      target = await inspect();
    }
    if (!target.policy) throw new Error(`${target.name} has no ${target.place}. Run "plumbago rollups apply"`);
    await checkIsOurs(target);
    if (this.options.writes) await target.claim();
    this.#rolledUntil = target.state?.rolledUntil;
    this.#inspectedAt = performance.now();
    if (!this.options.writes) this.#recovered();
    return (this.#target = target);
  }

  /** Format 1's rows cannot be read until they are migrated, so that does not wait for anyone to run `apply`. */
  async #makeRoomForMigration(target: RollupTarget): Promise<void> {
    try {
      for (const change of (await planSetup(target)).changes) await change.run(target.signal);
    } catch (error) {
      const advice = 'Run "plumbago rollups apply" as an admin';
      throw new Error(`${target.name} is in format 1, and cannot be migrated: ${messageOf(error)}. ${advice}`, {
        cause: error,
      });
    }
  }

  async #rollUpNewest(target: RollupTarget): Promise<void> {
    const { due, every } = target;
    // The last row is done again at the start, which shows at once whether upkeep can work.
    const span = { start: Math.min(this.#rolledUntil ?? due, due - every), end: due };
    const isNew = this.#hasKeptUp && this.#lastIntervalFitsOneRead && !this.#hasReadTooMuch;
    const rows = isNew ? 'unlikely' : undefined;
    for await (const { slice, outcome } of sweep(target, span, { depth: 'checksums', rows, cutter: this.#cutter })) {
      const { fields, points } = outcome.size;
      this.#hasReadTooMuch ||= outcome.wasTooLarge;
      this.#lastIntervalFitsOneRead = fitsOneRead(fields, (points * every) / (slice.end - slice.start));
      await target.recordRolledUp(slice, { servedAt: wallClock() });
      this.#count(outcome);
      [this.#refusal] = outcome.failures.values();
      if (this.#refusal) this.options.log.warn(this.#identity, `Cannot roll up every measurement: ${this.#refusal}`);
      this.#rolledUntil = target.state?.rolledUntil;
      this.#hasKeptUp = true;
      this.#recovered();
      return;
    }
    throw new Error(`${target.name} has no finished interval that both its policy and the raw one still hold`);
  }

  /** Upkeep has now been seen to work, so format 1's continuous queries can go. */
  async #migrate(target: RollupTarget): Promise<void> {
    this.#migration ??= migrate(target);
    if (!(await this.#migration.next()).done) return;
    this.#migration = undefined;
    const drops = await continuousQueryDrops(target);
    for (const statement of drops) await this.client.query([statement], { signal: target.signal });
    if (drops.length > 0) this.options.log.info(this.#identity, 'Dropped the continuous queries of rollup format 1');
    this.#inspectedAt = -Infinity;
  }

  #count({ created, repaired }: RepairOutcome): void {
    this.#written.created += created;
    this.#written.repaired += repaired;
  }

  #recovered(): void {
    if (this.#error !== undefined) this.options.log.info(this.#identity, 'The rollup is in order again');
    this.#error = undefined;
  }

  /** After a failure everything starts afresh, from what the server has recorded. */
  async #guarded<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    const attempt = this.#attempt;
    const timer = setTimeout(() => attempt.abort(), LONGEST_ATTEMPT_MS);
    try {
      return await work();
    } catch (error) {
      if (this.#retryAt === Infinity) return undefined;
      const message = attempt.signal.aborted ? 'InfluxDB has not answered for 15 minutes' : messageOf(error);
      if (message !== this.#error) this.options.log.warn(this.#identity, `Cannot keep up a rollup: ${message}`);
      this.#error = message;
      this.#retryAt = performance.now() + RETRY_AFTER_MS;
      this.#attempt = new AbortController();
      this.#target = this.#migration = undefined;
      this.#hasKeptUp = false;
      for (const round of this.rounds) round.abandon();
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }
}

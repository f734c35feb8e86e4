import { setMaxListeners } from 'node:events';
import { sleep, withTimeout } from '../../src/base/clock.js';
import { messageOf } from '../../src/base/failure.js';
import { systemClock, wallClock } from '../clock.js';
import type { Seconds } from '../../src/base/time.js';
import { InfluxClient } from '../influx/client.js';
import { type Observer, SILENT } from '../observer.js';
import { policyWarnings } from '../schema/policy-warnings.js';
import type { FinderSettings, SectionSettings } from '../settings.js';
import { SurveyPace } from './fields/survey-pace.js';
import { LifetimeTracker } from './lifetime-tracker.js';
import { RescanTimer, waitAfterFailures, waitAfterScan, waitAfterThrottling } from './rescan-timer.js';
import { type EarlierScan, isWorthKeeping, type Scan, USUAL_SURVEY_MS } from './scan.js';
import { ScanError, Scanner } from './scanner.js';
import { SectionIndex } from './section-index.js';
import { fingerprintOf, readSnapshot, writeSnapshot } from './snapshot.js';

/** A change to one section's index, by its position in the config. Plain data, so that it can be sent to workers. */
export interface IndexUpdate {
  readonly section: number;
  /** A new index. Unset: keep the one in use. */
  readonly bytes?: Uint8Array;
  /** New lifetimes. Unset: keep those in use. */
  readonly lifetimes?: Uint8Array;
  /** When the index was last found to be current. */
  readonly builtAt?: Seconds;
  /** Why the last scan failed. */
  readonly error?: string;
}

/** A database up to this size has its lifetimes before it is first served, if they come this soon. */
const SMALL_INDEX = { series: 20_000, waitMs: 2000 };
/** After each scan, reading lifetimes may take as long as the scan did, and at least this. */
const LEAST_LIFETIMES_MS = 400;
const POLICY_CHECK_MS = 15_000;
const NO_LIFETIMES: Uint8Array = new Uint8Array();

/** Keeps every section's index current: from the snapshot at first, then by scanning. One runs per server. */
export class Indexer {
  readonly #latest = new Map<number, IndexUpdate>();
  /** Each section's policies, as they were when they were last checked. */
  readonly #checkedPolicies = new Map<number, string>();
  readonly #surveyErrors = new Map<number, string | undefined>();
  readonly #stopping = new AbortController();
  #running: Promise<unknown> = Promise.resolve();
  #saving: Promise<void> = Promise.resolve();
  #lastSaveError: string | undefined;

  constructor(
    private readonly settings: FinderSettings,
    private readonly observer: Observer,
    private readonly publish: (update: IndexUpdate) => void,
  ) {
    setMaxListeners(0, this.#stopping.signal);
  }

  start(): void {
    this.#running = this.#restore().then(() =>
      Promise.all(this.settings.sections.map((section, position) => this.#keepScanning(section, position))),
    );
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    await this.#saving;
  }

  /** Each section's current state, for a worker that has just started. */
  latest(): IndexUpdate[] {
    return [...this.#latest.values()];
  }

  #record(update: IndexUpdate): void {
    this.#latest.set(update.section, { ...this.#latest.get(update.section), error: undefined, ...update });
    this.publish(update);
  }

  async #keepScanning(section: SectionSettings, position: number): Promise<void> {
    const { signal } = this.#stopping;
    const scanner = new Scanner(section);
    const client = new InfluxClient(section.connection, SILENT);
    const timer = new RescanTimer(client, signal);
    const tracker = new LifetimeTracker(client, section);
    const { scanInterval = 0, reindexInterval } = section;
    let failures = 0;
    let hasCardinality = false;
    const pace = new SurveyPace(reindexInterval, USUAL_SURVEY_MS);
    let earlier: EarlierScan | undefined;
    while (!signal.aborted) {
      const began = performance.now();
      // The survey of fields has a share of its own.
      let surveyMs = 0;
      const elapsed = (): Seconds => (performance.now() - began - surveyMs) / 1000;
      try {
        if (hasCardinality) await timer.noteCardinality();
        const bytes = this.#latest.get(position)?.bytes;
        const kept = bytes && isWorthKeeping(bytes) ? bytes : undefined;
        const scan = await scanner.scan(signal, { earlier: { ...earlier, bytes: kept }, surveyMs: pace.begin() });
        pace.end(scan.survey);
        surveyMs = scan.survey.milliseconds;
        const duration = elapsed();
        failures = 0;
        earlier = { listing: scan.listing, survey: scan.survey };
        const tracking = scan.readData ? undefined : this.#trackLifetimes(position, tracker, scan, duration);
        if (tracking && scan.series <= SMALL_INDEX.series && !this.#latest.get(position)?.bytes) {
          const limit = { milliseconds: SMALL_INDEX.waitMs, message: 'Lifetimes follow later' };
          await withTimeout(systemClock, limit, () => tracking).catch(() => undefined);
        }
        this.#onScan(position, scan, duration);
        await tracking;
        await this.#warnOfPolicies(client, position, scan);
        // History that a first scan had no time for is read at once, and so are the fields.
        if (scan.listing?.wholeAt === 0 || pace.isCatchingUp) continue;
        const wait = Math.max(scanInterval, waitAfterScan(elapsed(), scan.readData, reindexInterval));
        // Cardinality is polled only between slow scans. The first of those has no earlier reading, so take one now.
        const wasWatching: boolean = hasCardinality;
        hasCardinality = !scan.readData && scanInterval === 0 && wait > waitAfterScan(0, false, Infinity);
        if (hasCardinality && !wasWatching) await timer.noteCardinality();
        await timer.wait(wait, elapsed());
      } catch (error) {
        if (this.#stopping.signal.aborted) break;
        this.#onFailure(position, messageOf(error), elapsed());
        const throttled = error instanceof ScanError ? error.failure.throttled : undefined;
        const wait = throttled ? waitAfterThrottling(throttled.retryAfter) : waitAfterFailures(++failures, elapsed());
        await sleep(systemClock, wait * 1000, signal);
      }
    }
    client.close();
    await scanner.close();
  }

  /** Never rejects: without lifetimes, every series counts as alive. */
  async #trackLifetimes(section: number, tracker: LifetimeTracker, { bytes }: Scan, scanSeconds: Seconds) {
    const { signal } = this.#stopping;
    const allowanceMs = Math.max(LEAST_LIFETIMES_MS, scanSeconds * 1000);
    const lifetimes = await tracker.update(new SectionIndex(bytes), allowanceMs, signal).catch((error: unknown) => {
      const details = { db: this.settings.sections[section]?.connection.db };
      if (!signal.aborted) this.observer.log.info(details, `Could not tell idle series: ${messageOf(error)}`);
      return NO_LIFETIMES;
    });
    const { lifetimes: previous = NO_LIFETIMES, error } = this.#latest.get(section) ?? {};
    if (!signal.aborted && Buffer.compare(previous, lifetimes) !== 0) this.#record({ section, lifetimes, error });
  }

  /** At the start, and whenever the policies change. After a failure it is tried again with the next scan. */
  async #warnOfPolicies(client: InfluxClient, section: number, { policies }: Scan): Promise<void> {
    const settings = this.settings.sections[section]!;
    const current = JSON.stringify(policies);
    if (this.#checkedPolicies.get(section) === current) return;
    const limit = { milliseconds: POLICY_CHECK_MS, message: 'No answer in time', signal: this.#stopping.signal };
    const details = { db: settings.connection.db };
    try {
      const warnings = await withTimeout(systemClock, limit, (signal) =>
        policyWarnings(client, settings, policies, signal),
      );
      for (const { text, fix } of warnings) this.observer.log.warn(details, `${text} ${fix}`);
      this.#checkedPolicies.set(section, current);
    } catch (error) {
      this.observer.log.debug(details, `Could not check the retention policies: ${messageOf(error)}`);
    }
  }

  #onScan(section: number, { bytes, series, paths, survey }: Scan, seconds: Seconds): void {
    this.observer.indexScan('ok', seconds);
    const previous = this.#latest.get(section);
    const isSame = previous?.bytes !== undefined && Buffer.compare(previous.bytes, bytes) === 0;
    const details = { db: this.settings.sections[section]?.connection.db, series, paths, seconds };
    this.observer.log[previous?.bytes && !previous.error ? 'debug' : 'info'](details, 'Indexed');
    if (survey.error && survey.error !== this.#surveyErrors.get(section)) {
      const text = `Some series have a path for every field of their measurement, since a look at them failed: ${survey.error}`;
      this.observer.log.warn({ db: details.db }, text);
    }
    this.#surveyErrors.set(section, survey.error);
    this.#record({ section, builtAt: wallClock(), ...(isSame ? {} : { bytes }) });
    if (!isSame) this.#saving = this.#saving.then(() => this.#save());
  }

  #onFailure(section: number, error: string, seconds: Seconds): void {
    this.observer.indexScan('error', seconds);
    if (this.#latest.get(section)?.error === error) return;
    this.observer.log.warn({ db: this.settings.sections[section]?.connection.db }, `Could not list series: ${error}`);
    // They would grow older than a series that resumes may wait.
    this.#record({ section, error, lifetimes: NO_LIFETIMES });
  }

  async #restore(): Promise<void> {
    const { snapshotFile: file, sections } = this.settings;
    if (file === undefined) return;
    const ignore = (reason: string): void => this.observer.log.warn({ file }, `Ignoring search_index: ${reason}`);
    const entries = await readSnapshot(file).catch((error: unknown) => {
      ignore(messageOf(error));
      return [];
    });
    for (const [section, settings] of sections.entries()) {
      const entry = entries.find(({ fingerprint }) => fingerprint === fingerprintOf(settings));
      if (entry) this.#record({ section, bytes: entry.bytes, builtAt: entry.builtAt });
      else if (entries.length > 0) ignore(`it holds no index made with this config for ${settings.connection.db}`);
    }
  }

  async #save(): Promise<void> {
    const { snapshotFile: file, sections } = this.settings;
    if (file === undefined) return;
    const entries = this.latest().flatMap(({ section, bytes, builtAt = 0 }) =>
      bytes ? [{ fingerprint: fingerprintOf(sections[section]!), builtAt, bytes }] : [],
    );
    try {
      await writeSnapshot(file, entries);
      this.#lastSaveError = undefined;
    } catch (error) {
      const reason = (error as NodeJS.ErrnoException).code ?? messageOf(error);
      if (reason !== this.#lastSaveError) this.observer.log.warn({ file }, `Cannot write search_index: ${reason}`);
      this.#lastSaveError = reason;
    }
  }
}

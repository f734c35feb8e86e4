import { abortable } from '../../src/base/abortable.js';
import type { ConnectionSettings } from '../settings.js';
import { type Capabilities, capabilitiesOf, isTooOld, majorVersion } from './capabilities.js';
import type { Endpoint } from './endpoint.js';
import { hasCode, InfluxError, isPassing, isRefusal } from './influx-error.js';
import { ReplyReader } from './reply.js';
import { sendQuery } from './send-query.js';

/** A server may be upgraded in place. */
const REFRESH_EVERY_MS = 60_000;
const DETECTION_TIMEOUT_MS = 15_000;

/** Finds out what the server at one URL can do, and remembers it. */
export class Detector {
  #known: Capabilities | undefined;
  #knownAt = -Infinity;
  #pending: Promise<Capabilities> | undefined;
  /** What queries have shown, if the ping names no version. They may be billed, so they are made once. */
  #probed: string | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly settings: Pick<ConnectionSettings, 'db' | 'version'>,
  ) {}

  /** Only the first call waits for the server. If `isImpatient`, it waits no longer than for any ping. */
  async capabilities(signal: AbortSignal | undefined, isImpatient: boolean): Promise<Capabilities> {
    if (this.#known && performance.now() - this.#knownAt < REFRESH_EVERY_MS) return this.#known;
    const deadline = isImpatient ? undefined : AbortSignal.timeout(DETECTION_TIMEOUT_MS);
    const pending = (this.#pending ??= this.refresh(deadline).finally(() => (this.#pending = undefined)));
    if (!this.#known) return signal ? abortable(pending, signal) : pending;
    // The request itself will report a server that is down.
    pending.catch(() => undefined);
    return this.#known;
  }

  /** Pings the server. */
  async refresh(deadline?: AbortSignal): Promise<Capabilities> {
    const named = await this.endpoint.ping(deadline);
    const { version: configured } = this.settings;
    const major = majorVersion(named);
    const isNamed = major !== undefined && major === (configured ?? major);
    const version = isNamed ? named : configured ? `${configured}.x` : (this.#probed ??= await this.#probe());
    if (isTooOld(version)) {
      this.#known = undefined;
      throw new InfluxError('too-old', `it is version ${version}`, this.endpoint.url);
    }
    this.#knownAt = performance.now();
    return (this.#known = capabilitiesOf(version));
  }

  /**
   * Cloud's ping names no version, and Enterprise's needs a right of its own. Only version 3 lacks SHOW SERIES, and only
   * version 2 has organisations.
   */
  async #probe(): Promise<string> {
    const { endpoint } = this;
    const signal = AbortSignal.timeout(DETECTION_TIMEOUT_MS);
    const form = new URLSearchParams({ db: this.settings.db, q: 'SHOW SERIES FROM "plumbago_probe" LIMIT 1' });
    try {
      const reader = new ReplyReader(1, { kind: 'rows', take: () => undefined }, endpoint.url);
      await sendQuery(endpoint, form.toString(), reader, { signal, hasAlternative: false });
    } catch (error) {
      if (signal.aborted) throw new InfluxError('unreachable', 'no answer to a query in time', endpoint.url);
      if (hasCode(error, 'unknown-statement')) return '3.x';
      if (!isRefusal(error) && !hasCode(error, 'privilege')) throw error;
    }
    const listed = await endpoint
      .callApi('GET', '/api/v2/buckets?limit=1', undefined, signal)
      .catch((error: unknown) => {
        if (isPassing(error)) throw error;
      });
    return (listed as { buckets?: { orgID?: string }[] } | undefined)?.buckets?.[0]?.orgID ? '2.x' : '1.x';
  }
}

import { backoff, type Clock } from '../../../src/base/clock.js';
import { chunks } from '../../../src/base/collections.js';
import { JSON_TYPE } from '../../../src/tick/handlers/http-post.js';
import type { HttpTransmission } from '../../../src/tick/handlers/transmission.js';
import { faultOf } from '../delivery/delivery-error.js';
import { LEASE_MS, type Posted } from './alertmanager-alerts.js';

/** An Alertmanager that has restarted knows nothing, so all that fires is sent this often. */
const RESEND_MS = 30_000;
const RETRIES = { firstMs: 1000, longestMs: 10_000 };
const ALERTS_PER_POST = 500;
const TIMEOUT_MS = 10_000;

const iso = (milliseconds: number): string => new Date(milliseconds).toISOString();

export function postOfAlerts(
  url: string,
  alerts: readonly Omit<Posted, 'key' | 'alert' | 'task' | 'level'>[],
  now: number,
): HttpTransmission {
  const body = alerts.map(({ labels, summary, link, startsAt, endsAt = Math.max(now, startsAt) + LEASE_MS }) => ({
    labels,
    annotations: { summary },
    startsAt: iso(startsAt),
    endsAt: iso(endsAt),
    generatorURL: link,
  }));
  return {
    kind: 'http',
    url: `${url.replace(/(?:\/api\/v2(?:\/alerts)?)?\/*$/, '')}/api/v2/alerts`,
    headers: JSON_TYPE,
    body: JSON.stringify(body),
    timeoutMs: TIMEOUT_MS,
    quotesReply: true,
  };
}

/** Keeps one Alertmanager up to date. It needs no queue, since only each alert's present state counts. */
export class AlertmanagerClient {
  /** For logs and status, so it holds no secret. */
  readonly name: string;
  /** Why the last post failed, if it did. */
  failure: unknown;
  /** The alerts that it has not taken. */
  waiting: readonly Posted[] = [];
  readonly #taken = new WeakSet<Posted>();
  #isBusy = false;
  #isOutdated = true;
  #failures = 0;
  #retryAt = -Infinity;
  #resendAt = -Infinity;

  constructor(
    private readonly url: string,
    private readonly clock: Clock,
    private readonly post: (transmission: HttpTransmission) => Promise<void>,
  ) {
    this.name = `Alertmanager ${new URL(url).host}`;
  }

  markOutdated(): void {
    this.#isOutdated = true;
  }

  /** Sends what is due, unless a post is under way. It never rejects. */
  async send(current: () => readonly Posted[]): Promise<void> {
    const began = this.clock.elapsed();
    const isResend = began >= this.#resendAt;
    if (this.#isBusy || began < this.#retryAt || !(this.#isOutdated || isResend)) return;
    const due = current().filter((each) => !this.#taken.has(each) || (isResend && each.endsAt === undefined));
    [this.#isBusy, this.#isOutdated] = [true, false];
    let failure: unknown;
    for (const some of chunks(due, ALERTS_PER_POST)) {
      try {
        await this.post(postOfAlerts(this.url, some, this.clock.now()));
        for (const each of some) this.#taken.add(each);
      } catch (error) {
        failure = error;
        // One alert that is refused must not keep back those of later posts.
        if (faultOf(error) !== 'refused') break;
      }
    }
    this.#isBusy = false;
    this.failure = failure;
    this.waiting = due.filter((each) => !this.#taken.has(each));
    this.#failures = failure === undefined ? 0 : this.#failures + 1;
    if (failure === undefined && isResend) this.#resendAt = began + RESEND_MS;
    if (failure === undefined) return;
    this.#retryAt = this.clock.elapsed() + backoff(this.#failures, RETRIES);
    this.#resendAt = -Infinity;
  }
}

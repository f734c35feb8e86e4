import { unescape } from 'node:querystring';
import { setTimeout as sleep } from 'node:timers/promises';
import { excerpt } from '../../../src/base/excerpt.js';
import { messageOf } from '../../../src/base/failure.js';
import { baseUrl } from '../../config/influxdb-schema.js';

const TIMEOUT_MS = 120_000;
const RETRIES_WHEN_BUSY = 2;
const LONGEST_RETRY_WAIT_MS = 30_000;
/** gunicorn refuses a request line over 4,094 bytes. */
const LONGEST_URL = 4000;

/** A request that was not answered with a 200. Its message holds no credential. */
export class RequestError extends Error {
  constructor(
    message: string,
    /** Unset: there was no HTTP answer. */
    readonly status?: number,
  ) {
    super(message);
  }
}

/** Another server's JSON API. */
export class Remote {
  /** Without credentials. */
  readonly url: string;
  readonly #headers: Record<string, string> = { 'user-agent': 'plumbago-compare' };

  /** `credentials` is `user:password` or a token. Those in the URL come first. */
  constructor(url: URL, credentials: string | undefined) {
    this.url = baseUrl(url).replace(/\/render$/, '');
    const given =
      url.username || url.password ? `${unescape(url.username)}:${unescape(url.password)}` : credentials?.trim();
    if (given?.includes(':')) this.#headers.authorization = `Basic ${Buffer.from(given).toString('base64')}`;
    else if (given && /[^ -~]/.test(given))
      throw new Error(`The token for ${this.url} has a character that a header cannot hold`);
    else if (given) this.#headers.authorization = `Bearer ${given}`;
  }

  async json(path: string, parameters: Record<string, string> = {}): Promise<unknown> {
    for (let retries = 0; ; retries++) {
      const { response, body } = await this.#send(path, new URLSearchParams(parameters));
      if (response.status === 200) return this.#parse(body);
      const isBusy = response.status === 429 || response.status === 503;
      if (!isBusy || retries === RETRIES_WHEN_BUSY) throw this.#refusal(response, body);
      await sleep(Math.min(LONGEST_RETRY_WAIT_MS, (Number(response.headers.get('retry-after')) || 1) * 1000));
    }
  }

  async #send(path: string, form: URLSearchParams): Promise<{ response: Response; body: string }> {
    const whole = `${this.url}${path}?${form.toString()}`;
    const options = { headers: this.#headers, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) } as const;
    try {
      const response = await (whole.length <= LONGEST_URL
        ? fetch(whole, options)
        : fetch(this.url + path, { ...options, method: 'POST', body: form }));
      return { response, body: await response.text() };
    } catch (error) {
      throw new RequestError(`${this.url} did not answer: ${messageOf((error as Error).cause ?? error)}`);
    }
  }

  #parse(body: string): unknown {
    try {
      // graphite-api writes these two bare, which JSON does not allow.
      return JSON.parse(
        body.replace(/"(?:[^"\\]|\\.)*"|NaN|Infinity/g, (word) => ({ NaN: 'null', Infinity: '1e9999' })[word] ?? word),
      );
    } catch {
      throw new RequestError(`${this.url} did not answer with JSON: ${excerpt(body.trim())}`);
    }
  }

  #refusal({ status, headers }: Response, body: string): RequestError {
    const location = headers.get('location')?.split('?', 1)[0];
    const text = location
      ? `it redirects to ${location}`
      : body
          .replace(/<[^<>]*>/g, ' ')
          .replace(/\s+/g, ' ')
          .trim();
    return new RequestError(`${this.url} answered ${status}: ${excerpt(text, 200)}`, status);
  }
}

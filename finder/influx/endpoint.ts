import http from 'node:http';
import https from 'node:https';
import { HttpError, InfluxDB, type Transport } from '@influxdata/influxdb-client';
import { messageOf } from '../../src/base/failure.js';
import type { ConnectionSettings } from '../settings.js';
import { type Dialect, majorVersion, USUAL_DIALECT } from './dialect.js';
import { InfluxError } from './influx-error.js';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;
const PING_TIMEOUT_MS = 2000;
const AVOID_FORM_MS = 600_000;

/**
 * - `message-pack` takes InfluxDB under half the time of JSON. For many rows of finite numbers.
 * - `unchunked` saves a write for each series, which is a quarter of the cost of a few rows each. For small replies.
 */
export type ReplyForm = 'message-pack' | 'unchunked';

/** One URL of an InfluxDB. Callers abort their signal after every failure: only that closes the socket. */
export class Endpoint {
  dialect = USUAL_DIALECT;
  readonly #avoidedUntil = new Map<ReplyForm, number>();
  readonly #agent: http.Agent;
  readonly #transport: Transport;
  readonly #secrets: string[];
  readonly #db: string;
  /** From the config, or found out by a query. */
  #version: string | undefined;

  constructor(
    readonly url: string,
    { user, password = '', token, ca, verifySsl, db, version }: ConnectionSettings,
  ) {
    this.#db = db;
    this.#version = version === undefined ? undefined : `${version}.x`;
    this.#learn(this.#version ?? '');
    const { protocol, hostname } = new URL(url);
    this.#agent =
      protocol === 'https:'
        ? new https.Agent({ keepAlive: true, ca, rejectUnauthorized: verifySsl })
        : new http.Agent({ keepAlive: true });
    const basic = user ? Buffer.from(`${user}:${password}`).toString('base64') : '';
    const headers: Record<string, string> = {};
    if (basic && !token) headers.authorization = `Basic ${basic}`;
    if (!LOOPBACK.test(hostname)) headers['accept-encoding'] = 'gzip';
    // The client's own timeout leaves the query running, so deadlines come from signals alone.
    const options = { url, token: token || undefined, headers, timeout: 0, transportOptions: { agent: this.#agent } };
    this.#transport = new InfluxDB(options).transport;
    // A short password, such as the default `root`, would blank out ordinary words.
    this.#secrets = [token ?? '', basic, password === user ? '' : password].filter((secret) => secret.length >= 6);
  }

  takes(form: ReplyForm): boolean {
    return performance.now() >= (this.#avoidedUntil.get(form) ?? 0);
  }

  /** For when a query has failed in this form and then worked without, as under a row limit or behind a proxy. */
  avoid(form: ReplyForm): void {
    this.#avoidedUntil.set(form, performance.now() + AVOID_FORM_MS);
  }

  query(form: string, signal: AbortSignal, asMessagePack = false): AsyncIterable<Uint8Array> {
    const headers = asMessagePack ? { ...FORM, accept: 'application/x-msgpack' } : FORM;
    return this.#transport.iterate('/query', form, { method: 'POST', headers, signal });
  }

  async write(parameters: URLSearchParams, lines: string, signal: AbortSignal): Promise<void> {
    let status: number | undefined;
    const options = { method: 'POST', headers: { 'content-type': 'text/plain; charset=utf-8' }, signal };
    await this.#transport.request(`/write?${parameters.toString()}`, lines, options, (_, code) => (status = code));
    if (status !== 204) throw new InfluxError('unreachable', `a write got HTTP ${status ?? 0}, not 204`, this.url);
  }

  async callApi(path: string, body: object | undefined, signal: AbortSignal): Promise<unknown> {
    const options = { method: body ? 'POST' : 'GET', headers: { 'content-type': 'application/json' }, signal };
    try {
      return (await this.#transport.request(path, body ? JSON.stringify(body) : '', options)) as unknown;
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** The server's version, or '' if it names none and is not 3. */
  async ping(): Promise<string> {
    let version = '';
    const signal = AbortSignal.timeout(PING_TIMEOUT_MS);
    try {
      const options = { method: 'GET', headers: { accept: 'text/plain' }, signal };
      const body: unknown = await this.#transport.request('/ping', '', options, (headers) => {
        version = String(headers['x-influxdb-version'] ?? '');
      });
      // InfluxDB 3.0 names its version only in the body.
      version ||= /"version":\s*"([^"]+)"/.exec(String(body))?.[1] ?? '';
    } catch (error) {
      if (signal.aborted)
        throw new InfluxError('unreachable', `no answer to a ping within ${PING_TIMEOUT_MS / 1000} s`, this.url);
      // A proxy may pass on only /query. Whatever refuses a ping is at least alive.
      if (!(error instanceof HttpError) || error.statusCode >= 500) throw this.explain(error);
    }
    const isNamed =
      /^v?\d+\./.test(version) && (!this.#version || majorVersion(version) === majorVersion(this.#version));
    if (!isNamed) {
      this.#version ??= await this.#probeVersion();
      version = this.#version || version;
    }
    this.#learn(version);
    return version;
  }

  #learn(version: string): void {
    if (majorVersion(version) >= 3 && this.dialect.chunked) this.dialect = { ...this.dialect, chunked: false };
  }

  /**
   * Cloud's ping names no version, and Enterprise's needs a right of its own. Only version 3 lacks SHOW SERIES.
   * Undefined if the server gave no answer to go by.
   */
  async #probeVersion(): Promise<string | undefined> {
    const form = new URLSearchParams({ db: this.#db, q: 'SHOW SERIES FROM "plumbago_probe" LIMIT 1' });
    let reply = '';
    try {
      for await (const chunk of this.query(form.toString(), AbortSignal.timeout(PING_TIMEOUT_MS))) {
        reply += Buffer.from(chunk).toString();
      }
    } catch (error) {
      reply = classify(error).detail;
    }
    if (reply.includes('invalid SHOW statement')) return '3.x';
    return reply.includes('"results"') ? '' : undefined;
  }

  /** Learns from a failure. True if the query was sent in the wrong dialect, and so is worth sending again. */
  async changesDialect(used: Dialect, { detail }: InfluxError): Promise<boolean> {
    if (/only one InfluxQL statement/i.test(detail)) this.dialect = { chunked: false, oneStatement: true };
    else if (this.dialect.chunked && detail.includes('cut off')) await this.ping().catch(() => undefined);
    return this.dialect.chunked !== used.chunked || this.dialect.oneStatement !== used.oneStatement;
  }

  /** Turns what the transport threw into an error that names the cause and no credential. */
  explain(error: unknown): InfluxError {
    const { fault, detail, retryAfter } = error instanceof InfluxError ? error : classify(error);
    const redacted = this.#secrets.reduce((text, secret) => text.replaceAll(secret, '***'), detail);
    return new InfluxError(fault, redacted, this.url, retryAfter);
  }

  close(): void {
    this.#agent.destroy();
  }
}

function classify(
  error: unknown,
): Pick<InfluxError, 'fault' | 'detail'> & { readonly retryAfter?: number | undefined } {
  if (!(error instanceof HttpError)) {
    const cause: unknown = error instanceof AggregateError ? error.errors[0] : error;
    return { fault: 'unreachable', detail: messageOf(cause) };
  }
  const body = error.json as { error?: unknown; message?: unknown } | undefined;
  const said = [body?.error, body?.message].find((text) => typeof text === 'string');
  const detail = said ?? `HTTP ${error.statusCode} ${error.body?.replace(/<[^>]*>/g, ' ').slice(0, 200) ?? ''}`;
  if (error.statusCode === 401) return { fault: 'credentials', detail };
  if (error.statusCode === 403) return { fault: 'privilege', detail };
  if (error.statusCode === 429) return { fault: 'throttled', detail, retryAfter: error.retryAfter() || undefined };
  return { fault: said !== undefined && error.statusCode < 500 ? 'refused' : 'unreachable', detail };
}

import http from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import { HttpError, InfluxDB, type Transport } from '@influxdata/influxdb-client';
import type { ConnectionSettings } from '../settings.js';
import type { ReplyForm } from './capabilities.js';
import { causeOf } from './error-codes.js';
import { InfluxError } from './influx-error.js';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;
const AVOID_FORM_MS = 600_000;
export const PING_TIMEOUT_MS = 2000;

/** One URL of an InfluxDB. Callers abort their signal after every failure: only that closes the socket. */
export class Endpoint {
  readonly #avoidedUntil = new Map<ReplyForm, number>();
  readonly #agent: http.Agent;
  readonly #transport: Transport;
  readonly #secrets: string[];

  constructor(
    readonly url: string,
    { user, password = '', token, ca, verifySsl }: ConnectionSettings,
  ) {
    const { protocol, hostname } = new URL(url);
    this.#agent = outlivingSocketErrors(
      protocol === 'https:'
        ? new https.Agent({ keepAlive: true, ca, rejectUnauthorized: verifySsl })
        : new http.Agent({ keepAlive: true }),
    );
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
    try {
      await this.#transport.request(`/write?${parameters.toString()}`, lines, options, (_, code) => (status = code));
    } catch (error) {
      throw this.explain(error, 'write');
    }
    if (status !== 204) throw new InfluxError('unreachable', `a write got HTTP ${status ?? 0}, not 204`, this.url);
  }

  async callApi(method: string, path: string, body: object | undefined, signal: AbortSignal): Promise<unknown> {
    const options = { method, headers: { 'content-type': 'application/json' }, signal };
    try {
      return (await this.#transport.request(path, body ? JSON.stringify(body) : '', options)) as unknown;
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** Resolves if the server is alive, with the version that it names, or ''. */
  async ping(signal = AbortSignal.timeout(PING_TIMEOUT_MS)): Promise<string> {
    let version = '';
    try {
      const options = { method: 'GET', headers: { accept: 'text/plain' }, signal };
      const body: unknown = await this.#transport.request('/ping', '', options, (headers) => {
        version = String(headers['x-influxdb-version'] ?? '');
      });
      // The first releases of InfluxDB 3 name their version only in the body.
      return version || (/"version":\s*"([^"]+)"/.exec(String(body))?.[1] ?? '');
    } catch (error) {
      if (signal.aborted) throw new InfluxError('unreachable', 'no answer to a ping in time', this.url);
      // A proxy may pass on only /query. Whatever refuses a ping is at least alive.
      if (!(error instanceof HttpError) || error.statusCode >= 500) throw this.explain(error);
      return version;
    }
  }

  /** Turns what the transport threw into an error that names the cause and no credential. */
  explain(error: unknown, request: 'write' | 'other' = 'other'): InfluxError {
    const { code, detail, retryAfter } = error instanceof InfluxError ? error : causeOf(error, request);
    const redacted = this.#secrets.reduce((text, secret) => text.replaceAll(secret, '***'), detail);
    return new InfluxError(code, redacted, this.url, retryAfter);
  }

  close(): void {
    this.#agent.destroy();
  }
}

/**
 * When a request is aborted just as its reply ends, Node raises the error on a socket that has left the request and is
 * not yet back in the pool. With no listener, that would end the process. The request has its own error.
 */
function outlivingSocketErrors(agent: http.Agent): http.Agent {
  const connecting = agent as http.Agent & { createConnection(...options: unknown[]): Duplex };
  const connect = connecting.createConnection.bind(agent);
  connecting.createConnection = (...options: unknown[]) => connect(...options).on('error', () => undefined);
  return agent;
}

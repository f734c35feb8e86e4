import { unescape } from 'node:querystring';
import type { Dispatcher } from 'undici';
import { systemClock } from '../../../finder/clock.js';
import { withTimeout } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { messageOf } from '../../../src/base/failure.js';
import { version } from '../../core/package-info.js';

export interface HttpReply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body: string;
}

/** How to connect. Certificates and keys are PEM text. */
export interface Connection {
  readonly rejectUnauthorized: boolean;
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
  readonly socketPath?: string | undefined;
}

export interface HttpRequest {
  readonly method: 'GET' | 'POST';
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | undefined;
  readonly timeoutMs: number;
  readonly connection: Connection;
}

const MAX_REPLY_BYTES = 4 * 2 ** 20;
const dispatchers = new Map<string, Dispatcher>();

export const isLoopback = (host: string): boolean => /^(?:localhost|127(?:\.\d+){3}|\[?::1\]?)$/i.test(host);

/** As in Go, `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY` apply to all but this machine. */
async function dispatcherFor(url: URL, connect: Connection): Promise<Dispatcher> {
  const { Agent, EnvHttpProxyAgent } = await import('undici');
  const isDirect = connect.socketPath !== undefined || isLoopback(url.hostname);
  // The request's own timeout is the only one.
  const options = { connect, headersTimeout: 0, bodyTimeout: 0 };
  return getOrInsert(dispatchers, JSON.stringify([isDirect, connect]), () =>
    isDirect ? new Agent(options) : new EnvHttpProxyAgent({ ...options, requestTls: connect, proxyTunnel: false }),
  );
}

function loginOf({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  return { authorization: `Basic ${Buffer.from(unescape(`${username}:${password}`)).toString('base64')}` };
}

/** One request. A failure names its cause, but not the URL, which may hold a token. */
export async function httpRequest(
  url: URL,
  { method, headers, body, timeoutMs, connection }: HttpRequest,
): Promise<HttpReply> {
  const dispatcher = await dispatcherFor(url, connection);
  const limit = { milliseconds: timeoutMs, message: `no answer within ${timeoutMs / 1000} s` };
  try {
    return await withTimeout(systemClock, limit, async (signal) => {
      const reply = await dispatcher.request({
        origin: url.origin,
        path: url.pathname + url.search,
        method,
        headers: { 'user-agent': `Plumbago/${version}`, ...loginOf(url), ...headers },
        body,
        signal,
      });
      const chunks: Buffer[] = [];
      let size = 0;
      for await (const chunk of reply.body as AsyncIterable<Buffer>) {
        chunks.push(chunk);
        if ((size += chunk.length) > MAX_REPLY_BYTES) break;
      }
      return { status: reply.statusCode, headers: reply.headers, body: Buffer.concat(chunks).toString() };
    });
  } catch (error) {
    throw new Error(messageOf(error instanceof AggregateError ? error.errors[0] : error), { cause: error });
  }
}

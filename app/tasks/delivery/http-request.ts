import http from 'node:http';
import https from 'node:https';
import { messageOf } from '../../../src/base/failure.js';

export interface HttpReply {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  readonly body: string;
}

export interface HttpOptions extends https.RequestOptions {
  readonly body?: string;
  readonly timeoutMs: number;
}

const MAX_REPLY_BYTES = 4 * 2 ** 20;

/** One request. A failure names its cause, but not the URL, which may hold a token. */
export function httpRequest(url: URL, { body, timeoutMs, ...options }: HttpOptions): Promise<HttpReply> {
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      clearTimeout(timer);
      reject(new Error(messageOf(error instanceof AggregateError ? error.errors[0] : error)));
    };
    const request = (url.protocol === 'https:' ? https : http).request(url, options, (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      response.on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size <= MAX_REPLY_BYTES) chunks.push(chunk);
      });
      response.on('error', fail).on('end', () => {
        clearTimeout(timer);
        resolve({
          status: response.statusCode ?? 0,
          headers: response.headers,
          body: Buffer.concat(chunks).toString(),
        });
      });
    });
    const timer = setTimeout(() => request.destroy(new Error(`no answer within ${timeoutMs / 1000} s`)), timeoutMs);
    request.on('error', fail).end(body);
  });
}

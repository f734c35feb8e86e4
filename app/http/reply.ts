import type { Response } from 'express';
import { excerpt } from '../../src/base/excerpt.js';
import { abortFailure } from '../../src/base/failure.js';
import { encode, type Encoding } from '../../src/graphite/formats/encoding.js';
import { contextOf, type RequestContext } from './context.js';
import { jsonpCallback } from './jsonp.js';

export const TEXT = 'text/plain; charset=utf-8';
export const JSON_TYPE = 'application/json';
const JSONP_TYPE = 'text/javascript; charset=utf-8';

const WARNING_HEADER_LENGTH = 1000;
/** A chunk that takes longer than this to leave means a slow client, not a busy compressor. */
const SLOW_CLIENT_MS = 20;

export function isOver(response: Response): boolean {
  return response.writableEnded || response.destroyed;
}

export function wantsPretty({ parameters }: RequestContext): boolean {
  return parameters.filled('pretty') !== undefined;
}

function percentEncodeNonAscii(text: string): string {
  return text.replace(/[^ -~]+/g, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

function writeHead(response: Response, status: number, contentType: string): void {
  const { id, queryContext, process } = contextOf(response);
  if (queryContext.trace.warnings.size > 0) {
    const warnings = excerpt([...queryContext.trace.warnings].join('; '), WARNING_HEADER_LENGTH);
    process.log.warn({ id }, warnings);
    response.setHeader('Plumbago-Warning', percentEncodeNonAscii(warnings).slice(0, 2 * WARNING_HEADER_LENGTH));
  }
  response.setHeader('Content-Type', contentType);
  response.writeHead(status);
}

function parkTurn(response: Response): void {
  const { turn, queryContext } = contextOf(response);
  turn?.park(queryContext.budget.points);
}

/** Answers in one write. It does nothing if the deadline has already answered, or the client has left. */
export function send(response: Response, contentType: string, body: string | Uint8Array, status = 200): void {
  if (response.headersSent || isOver(response)) return;
  parkTurn(response);
  response.setHeader('Content-Length', Buffer.byteLength(body));
  writeHead(response, status, contentType);
  response.end(body);
}

/** Answers with a value as JSON, heeding `pretty` and `jsonp`. */
export function sendJson(response: Response, value: unknown, status = 200): void {
  sendJsonText(response, JSON.stringify(value, null, wantsPretty(contextOf(response)) ? 2 : undefined), status);
}

export function sendJsonText(response: Response, text: string, status = 200): void {
  const callback = jsonpCallback(response);
  send(response, callback ? JSONP_TYPE : JSON_TYPE, callback ? `${callback}(${text})` : text, status);
}

/**
 * Returns a function that waits for the response's next `drain`. It listens once for all the waits, because the
 * compression middleware moves `drain` listeners to its own stream and cannot remove them.
 */
function drainWaiter(response: Response, signal: AbortSignal): () => Promise<void> {
  let wake: (() => void) | undefined;
  response.on('drain', () => wake?.());
  signal.addEventListener('abort', () => wake?.());
  return async () => {
    const slow = setTimeout(parkTurn, SLOW_CLIENT_MS, response);
    if (!signal.aborted) await new Promise<void>((resolve) => (wake = resolve));
    clearTimeout(slow);
    if (signal.aborted) throw abortFailure(signal);
  };
}

/** Answers with a body of any size, no faster than the client reads. A small one goes in one write. */
export async function stream(response: Response, contentType: string, encoding: Encoding): Promise<void> {
  const { budget, signal } = contextOf(response).queryContext;
  let drained: (() => Promise<void>) | undefined;
  const rest = await encode(encoding, budget, async (pieces) => {
    budget.check();
    if (!drained) {
      writeHead(response, 200, contentType);
      drained = drainWaiter(response, signal);
    }
    const hasRoom = pieces.map((piece) => response.write(piece)).at(-1);
    if (!hasRoom) await drained();
  });
  if (!drained) send(response, contentType, rest);
  else if (!isOver(response)) response.end(rest);
}

/** Streams JSON, heeding `jsonp`. */
export function streamJson(response: Response, encoding: Encoding): Promise<void> {
  const callback = jsonpCallback(response);
  if (!callback) return stream(response, JSON_TYPE, encoding);
  return stream(response, JSONP_TYPE, function* (out) {
    out.ascii(`${callback}(`);
    yield* encoding(out);
    out.ascii(')');
  });
}

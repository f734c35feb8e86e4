import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Request, Response } from 'express';
import { encode, type Encoding } from '../../src/graphite/formats/encoding.js';
import { timedOut } from '../../src/base/budget.js';
import { Failure } from '../../src/base/failure.js';
import { currentScope } from '../../finder/clock.js';
import type { QueryScope, ScopeOptions } from '../../src/base/scope.js';
import { excerpt } from '../../src/base/excerpt.js';
import type { Ticket } from './admission.js';
import { errorLine, statusOf } from './http-error.js';
import { invalidParameter, Parameters } from './parameters.js';
import type { Services } from './services.js';

export const TEXT = 'text/plain; charset=utf-8';
const JSON_TYPE = 'application/json';
const JSONP_TYPE = 'text/javascript; charset=utf-8';

const RETRY_AFTER_SECONDS = '5';
const WARNING_HEADER_LENGTH = 1000;
const NO_BODY = Buffer.alloc(0);

const ID_PREFIX = randomBytes(4).toString('hex');
let requestCount = 0;

function requestId(given: unknown): string {
  return typeof given === 'string' && /^[\w.:-]{1,64}$/.test(given) ? given : `${ID_PREFIX}-${++requestCount}`;
}

/** One request and its answer. It owns the deadline, and cancels the work when the client leaves. */
export class Exchange {
  readonly id: string;
  readonly client: string | undefined;
  readonly began = performance.now();
  readonly parameters = new Parameters();
  body: Buffer = NO_BODY;
  ticket: Ticket | undefined;
  /** Why it failed, for the log. */
  error: unknown;

  #scope: QueryScope | undefined;
  #controller: AbortController | undefined;
  #deadline: NodeJS.Timeout | undefined;

  constructor(
    readonly request: Request,
    readonly response: Response,
    private readonly jsonErrors: boolean,
    readonly services: Services,
  ) {
    this.id = requestId(request.headers['x-request-id']);
    this.client = request.socket.remoteAddress;
    response.setHeader('X-Request-Id', this.id);
    response.setHeader('X-Content-Type-Options', 'nosniff');
    response.setHeader('Cache-Control', 'no-cache');
  }

  /** The request's scope: the one that `openScope` made, else a default one. */
  get scope(): QueryScope {
    return this.#scope ?? this.openScope({});
  }

  /** Points charged so far. */
  get points(): number {
    return this.#scope?.budget.points ?? 0;
  }

  openScope({ now, noCache, traced }: Partial<Pick<ScopeOptions, 'now' | 'noCache' | 'traced'>>): QueryScope {
    const { limits } = this.services.config;
    return (this.#scope = currentScope({ now, noCache, traced, limits, signal: this.#abortController().signal }));
  }

  /** At `limits.timeout`, the client is told at once, whether or not the work heeds its signal. */
  startDeadline(): void {
    const { limits } = this.services.config;
    const expire = (): void => this.fail(timedOut(limits));
    this.#deadline = setTimeout(expire, limits.timeout * 1000);
  }

  /** To be called when the response closes, complete or not. */
  close(): void {
    clearTimeout(this.#deadline);
    this.ticket?.release();
    if (!this.response.writableEnded) this.#abortController().abort(new Failure('cancelled', 'The client left'));
  }

  /** Answers in one write. */
  send(contentType: string, body: string | Uint8Array, status = 200): void {
    if (this.#isOver()) return;
    this.ticket?.park(this.points);
    this.#writeHead(status, contentType, Buffer.byteLength(body));
    this.response.end(body);
  }

  /** Answers with a value as JSON, heeding `pretty` and `jsonp`. */
  json(value: unknown, status = 200): void {
    this.jsonText(JSON.stringify(value, null, this.pretty ? 2 : undefined), status);
  }

  jsonText(text: string, status = 200): void {
    const callback = this.jsonpCallback();
    this.send(callback ? JSONP_TYPE : JSON_TYPE, callback ? `${callback}(${text})` : text, status);
  }

  get pretty(): boolean {
    return this.parameters.filled('pretty') !== undefined;
  }

  jsonpCallback(): string | undefined {
    const callback = this.parameters.filled('jsonp');
    if (callback === undefined || (callback.length <= 256 && /^[a-z_$][\w$]*(?:\.[a-z_$][\w$]*)*$/i.test(callback))) {
      return callback;
    }
    throw invalidParameter('jsonp', callback, 'a dotted identifier');
  }

  /** Answers with a body of any size, no faster than the client reads. A small one goes in one write. */
  async stream(contentType: string, encoding: Encoding): Promise<void> {
    const { response, scope } = this;
    const rest = await encode(encoding, scope.budget, async (chunk) => {
      scope.budget.check();
      if (!response.headersSent) this.#writeHead(200, contentType);
      if (response.write(chunk)) return;
      // A write that the socket takes at once drains before the event loop turns.
      const slow = setImmediate(() => this.ticket?.park(this.points));
      await once(response, 'drain', { signal: scope.signal }).finally(() => clearImmediate(slow));
    });
    if (!response.headersSent) this.send(contentType, rest);
    else if (!this.#isOver()) response.end(rest);
  }

  /** Streams JSON, heeding `jsonp`. */
  streamJson(encoding: Encoding): Promise<void> {
    const callback = this.jsonpCallback();
    if (!callback) return this.stream(JSON_TYPE, encoding);
    return this.stream(JSONP_TYPE, function* (out) {
      out.ascii(`${callback}(`);
      yield* encoding(out);
      out.ascii(')');
    });
  }

  /** Stops the work and says why. After the first byte it breaks the connection, so that a part never passes for all. */
  fail(error: unknown): void {
    // A pipelined response whose connection is gone never closes, so its deadline must free its turn.
    this.ticket?.release();
    if (this.error !== undefined || this.response.destroyed) return;
    this.error = error ?? new Error('Unknown error');
    const status = statusOf(error);
    const line = errorLine(error);
    if (this.response.headersSent) {
      this.response.destroy();
    } else {
      if (status === 503) this.response.setHeader('Retry-After', RETRY_AFTER_SECONDS);
      if (this.jsonErrors) this.send(JSON_TYPE, JSON.stringify({ error: line }), status);
      else this.send(TEXT, `${line}\n`, status);
    }
    this.#abortController().abort(error);
  }

  #abortController(): AbortController {
    return (this.#controller ??= new AbortController());
  }

  #isOver(): boolean {
    return this.response.writableEnded || this.response.destroyed;
  }

  #writeHead(status: number, contentType: string, length?: number): void {
    const { response } = this;
    if (this.#scope?.trace.warnings.size) {
      const warnings = excerpt([...this.#scope.trace.warnings].join('; '), WARNING_HEADER_LENGTH);
      this.services.log.warn({ id: this.id }, warnings);
      response.setHeader('Plumbago-Warning', printable(warnings).slice(0, 2 * WARNING_HEADER_LENGTH));
    }
    response.setHeader('Content-Type', contentType);
    if (length !== undefined) response.setHeader('Content-Length', length);
    response.writeHead(status);
  }
}

/** Percent-encodes what a header cannot hold. */
function printable(text: string): string {
  return text.replace(/[^ -~]+/g, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

import { withTimeout } from '../../src/base/clock.js';
import type { Trace } from '../../src/base/trace.js';
import { systemClock } from '../clock.js';
import type { Observer } from '../observer.js';
import type { ConnectionSettings } from '../settings.js';
import { type Capabilities, locate, type Place, type ReplyForm } from './capabilities.js';
import { Detector } from './detection.js';
import { Endpoint } from './endpoint.js';
import { InfluxError } from './influx-error.js';
import { ql, type Ql } from './influxql.js';
import { type Failover, Replicas } from './replicas.js';
import { ReplyReader, type ReplySeries, type ReplySink } from './reply.js';
import { sendQuery, StaleSocket, Stall } from './send-query.js';

/** The place is that of the measurements for which the statements name none. */
export interface QueryOptions extends Place {
  readonly signal?: AbortSignal | undefined;
  /** The unit of the reply's times; seconds by default. */
  readonly epoch?: 's' | 'ms' | 'u' | 'ns';
  readonly trace?: Pick<Trace, 'record'> | undefined;
  /** A quicker form than chunked JSON. It is used where the server has it, and given up if it fails. */
  readonly prefers?: ReplyForm | undefined;
}

export interface WriteOptions extends Place {
  readonly signal?: AbortSignal | undefined;
  /** For InfluxDB Enterprise. */
  readonly consistency?: string;
  readonly precision: 's' | 'ms' | 'ns';
}

const REQUEST_TIMEOUT_MS = 60_000;
/** `max-row-limit` can cut an unchunked reply without a word. It then also drops this last statement's empty result. */
const END_MARK = ql`SELECT "end" FROM "plumbago_end" WHERE time > now()`;

/** InfluxQL over the v1 API. Queries move to a replica when a URL fails; writes go to the first URL, once. */
export class InfluxClient {
  readonly #replicas: Replicas;
  readonly #detectors: ReadonlyMap<Endpoint, Detector>;

  constructor(
    readonly settings: ConnectionSettings,
    private readonly observer: Observer,
  ) {
    const endpoints = settings.urls.map((url) => new Endpoint(url, settings));
    this.#replicas = new Replicas(endpoints, observer.log);
    this.#detectors = new Map(endpoints.map((endpoint) => [endpoint, new Detector(endpoint, settings)]));
  }

  get failover(): Failover {
    return this.#replicas;
  }

  /** What the first URL to answer can do. Only the first call waits for a server. */
  capabilities(signal?: AbortSignal): Promise<Capabilities> {
    return this.#firstAnswer((detector, hasAlternative) => detector.capabilities(signal, hasAlternative));
  }

  /** Like `capabilities`, but always asks, and fails within seconds if no URL answers. */
  ping(): Promise<Capabilities> {
    return this.#firstAnswer((detector) => detector.refresh());
  }

  /** For statements that name a policy themselves: gives the database to ask, and the policy to name, for a place. */
  async locator(signal?: AbortSignal): Promise<(place: Place) => { db: string; policy: string | undefined }> {
    const capabilities = await this.capabilities(signal);
    return ({ db = this.settings.db, policy }) => locate(capabilities, db, policy);
  }

  /** Each statement's series. For small replies, since it holds an array per row. */
  async query(statements: readonly Ql[], options: QueryOptions = {}): Promise<ReplySeries[][]> {
    const { results } = await this.stream(statements, options, () => {
      const results = statements.map((): ReplySeries[] => []);
      return { kind: 'rows', results, take: (statement, series) => void results[statement]?.push(series) };
    });
    return results;
  }

  /** Feeds the reply to a sink. Every attempt gets a new one; the one that took a whole reply is returned. */
  async stream<Sink extends ReplySink>(statements: readonly Ql[], options: QueryOptions, newSink: () => Sink) {
    const waiting = [...this.#replicas.inOrder()];
    // A server that fell silent may only be slow, so it is waited for if no other answers.
    const silent: Endpoint[] = [];
    const failures: InfluxError[] = [];
    let retried = false;
    for (let endpoint; (endpoint = waiting.shift() ?? silent.shift());) {
      try {
        const sink = await this.#streamFrom(endpoint, statements, options, newSink, waiting.length > 0);
        this.#replicas.answered(endpoint);
        return sink;
      } catch (error) {
        if (!(error instanceof InfluxError)) throw error;
        if (error.cause instanceof StaleSocket && !retried) {
          retried = true;
          waiting.unshift(endpoint);
          continue;
        }
        if (error.cause instanceof Stall) silent.push(endpoint);
        if (error.fault === 'unreachable') this.#replicas.failed(endpoint, error);
        failures.push(error);
      }
    }
    throw mostTelling(failures);
  }

  /** Resolves once InfluxDB has stored the lines. Never retried. */
  async write(lines: string, options: WriteOptions): Promise<void> {
    const { signal, precision, consistency } = options;
    const endpoint = this.#replicas.all[0]!;
    const capabilities = await this.#detectors.get(endpoint)!.capabilities(signal, false);
    const { db, policy } = locate(capabilities, options.db ?? this.settings.db, options.policy);
    const parameters = new URLSearchParams({
      db,
      precision,
      ...(policy !== undefined && { rp: policy }),
      ...(consistency && { consistency }),
    });
    await this.#request(endpoint, signal, (connection) => endpoint.write(parameters, lines, connection));
  }

  /** Calls the first URL's JSON API. It is for what InfluxQL cannot do on versions 2 and 3. */
  callApi(method: string, path: string, body?: object, signal?: AbortSignal): Promise<unknown> {
    const endpoint = method === 'GET' ? this.#replicas.inOrder()[0]! : this.#replicas.all[0]!;
    return this.#request(endpoint, signal, (connection) => endpoint.callApi(method, path, body, connection));
  }

  close(): void {
    this.#replicas.close();
    for (const endpoint of this.#replicas.all) endpoint.close();
  }

  /** Asks one URL, and asks it again in another form of reply where that may help. */
  async #streamFrom<Sink extends ReplySink>(
    endpoint: Endpoint,
    statements: readonly Ql[],
    { signal, epoch = 's', trace, prefers, ...place }: QueryOptions,
    newSink: () => Sink,
    hasAlternative: boolean,
  ): Promise<Sink> {
    const capabilities = await this.#detectors.get(endpoint)!.capabilities(signal, hasAlternative);
    const { db, policy } = locate(capabilities, place.db ?? this.settings.db, place.policy);
    let sink: Sink | undefined;
    const send = async (form: ReplyForm | undefined): Promise<Sink> => {
      const sent = form === 'unchunked' ? [...statements, END_MARK] : statements;
      const isChunked = capabilities.chunksReplies && form !== 'unchunked';
      const rp = policy === undefined ? '' : `&rp=${encodeURIComponent(policy)}`;
      const parameters = `db=${encodeURIComponent(db)}${rp}&epoch=${epoch}${isChunked ? '&chunked=true' : ''}`;
      const reader = new ReplyReader(sent.length, (sink = newSink()), endpoint.url);
      const began = performance.now();
      try {
        const options = { signal, hasAlternative, asMessagePack: form === 'message-pack' };
        await sendQuery(endpoint, `${parameters}&q=${encodeURIComponent(sent.join('; '))}`, reader, options);
      } catch (error) {
        this.observer.influxQuery(signal?.aborted ? 'cancelled' : 'error', (performance.now() - began) / 1000);
        throw error;
      }
      const milliseconds = performance.now() - began;
      this.observer.influxQuery('ok', milliseconds / 1000);
      trace?.record(() => ({ kind: 'query', server: endpoint.url, text: statements.join('; '), milliseconds }));
      return sink;
    };
    const sendAsJson = () =>
      send(undefined).catch((error: unknown) => {
        // One infinite sum would otherwise fail every series of the query.
        const isOverflow = error instanceof InfluxError && error.code === 'overflow' && sink?.kind === 'numbers';
        if (!isOverflow || !capabilities.replyForms.includes('message-pack')) throw error;
        return send('message-pack');
      });

    if (!prefers || !capabilities.replyForms.includes(prefers) || !endpoint.takes(prefers)) return sendAsJson();
    try {
      return await send(prefers);
    } catch (error) {
      if (!(error instanceof InfluxError) || !mayBeDueTo(prefers, error)) throw error;
      const answered = await sendAsJson();
      endpoint.avoid(prefers);
      return answered;
    }
  }

  /** A request that is made once, and has a deadline. Its signal aborts then, since only that closes the socket. */
  async #request<Result>(
    endpoint: Endpoint,
    signal: AbortSignal | undefined,
    send: (connection: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const message = `no answer within ${REQUEST_TIMEOUT_MS / 1000} s`;
    try {
      return await withTimeout(systemClock, { milliseconds: REQUEST_TIMEOUT_MS, message, signal }, send);
    } catch (error) {
      throw error instanceof InfluxError || signal?.aborted ? error : endpoint.explain(error);
    }
  }

  async #firstAnswer(ask: (detector: Detector, hasAlternative: boolean) => Promise<Capabilities>) {
    const endpoints = this.#replicas.inOrder();
    const failures: InfluxError[] = [];
    for (const endpoint of endpoints) {
      try {
        return await ask(this.#detectors.get(endpoint)!, endpoint !== endpoints.at(-1));
      } catch (error) {
        if (!(error instanceof InfluxError)) throw error;
        if (error.fault === 'unreachable') this.#replicas.failed(endpoint, error);
        failures.push(error);
      }
    }
    throw mostTelling(failures);
  }
}

/** A server's own refusal says more than another's absence. */
function mostTelling(failures: readonly InfluxError[]): InfluxError {
  return failures.find(({ fault }) => fault !== 'unreachable') ?? failures[0]!;
}

/** InfluxDB's own errors are hidden too: by MessagePack if they have a status, and by "not executed" if unchunked. */
function mayBeDueTo(form: ReplyForm, { code, fault, cause }: InfluxError): boolean {
  if (cause instanceof Stall || cause instanceof StaleSocket) return false;
  return form === 'unchunked' ? fault === 'refused' || code === 'cut-off' : fault !== 'refused';
}

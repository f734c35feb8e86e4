import { abortFailure } from '../../src/base/failure.js';
import { chunks } from '../../src/base/collections.js';
import type { Trace } from '../../src/base/trace.js';
import type { Observer } from '../observer.js';
import type { ConnectionSettings } from '../settings.js';
import { policyDatabase } from './dialect.js';
import { Endpoint, type ReplyForm } from './endpoint.js';
import { sendQuery, StaleSocket, Stall } from './send-query.js';
import { InfluxError } from './influx-error.js';
import { ql, type Ql } from './influxql.js';
import { type Failover, Replicas } from './replicas.js';
import { CUT_OFF, ReplyReader, type ReplySeries, type ReplySink } from './reply.js';

export interface QueryOptions {
  readonly signal?: AbortSignal | undefined;
  /** Instead of the connection's. */
  readonly db?: string | undefined;
  /** The unit of the reply's times; seconds by default. */
  readonly epoch?: 's' | 'ms' | 'u' | 'ns';
  readonly trace?: Pick<Trace, 'record'>;
  /** A quicker form than chunked JSON. Only InfluxDB 1 is asked for it, and is asked again without if it fails. */
  readonly prefers?: ReplyForm | undefined;
}

export interface WriteOptions {
  readonly signal?: AbortSignal | undefined;
  readonly db?: string;
  /** Unset: the default one. */
  readonly policy?: string | undefined;
  /** For InfluxDB Enterprise. */
  readonly consistency?: string;
  readonly precision: 's' | 'ms' | 'ns';
}

const WRITE_TIMEOUT_MS = 60_000;
/** `max-row-limit` can cut an unchunked reply without a word. It then also drops this last statement's empty result. */
const END_MARK = ql`SELECT "end" FROM "plumbago_end" WHERE time > now()`;

/** InfluxQL over the v1 API. Queries move to a replica when a URL fails; writes go to the first URL, once. */
export class InfluxClient {
  /** Set once the index has shown the server to be InfluxDB 3. */
  keepsPoliciesApart = false;
  /** Likewise for InfluxDB 1, the only version whose other forms of reply have been tried. */
  isVersion1 = false;
  readonly #replicas: Replicas;

  constructor(
    readonly settings: ConnectionSettings,
    private readonly observer: Observer,
  ) {
    const endpoints = settings.urls.map((url) => new Endpoint(url, settings));
    this.#replicas = new Replicas(endpoints, observer.log);
  }

  get failover(): Failover {
    return this.#replicas;
  }

  /** The same read, with the database and policy under which this server has them. */
  locate<Read extends { readonly db?: string | undefined; readonly policy?: string | undefined }>(read: Read): Read {
    if (!this.keepsPoliciesApart || read.policy === undefined) return read;
    return { ...read, db: policyDatabase(read.db ?? this.settings.db, read.policy), policy: undefined };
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
    const { signal, db = this.settings.db, epoch = 's', trace } = options;
    const waiting = [...this.#replicas.inOrder()];
    // A server that fell silent may only be slow, so it is waited for if no other answers.
    const silent: Endpoint[] = [];
    const failures: InfluxError[] = [];
    let retried = false;
    const preferred = this.isVersion1 ? options.prefers : undefined;
    let failedInPreferred: Endpoint | undefined;
    for (let endpoint; (endpoint = waiting.shift() ?? silent.shift());) {
      const { url, dialect } = endpoint;
      const began = performance.now();
      const elapsed = (): number => performance.now() - began;
      const sink = newSink();
      const replyForm = preferred && !failedInPreferred && endpoint.takes(preferred) ? preferred : undefined;
      const asMessagePack = replyForm === 'message-pack';
      const sent = replyForm === 'unchunked' ? [...statements, END_MARK] : statements;
      try {
        const isChunked = dialect.chunked && replyForm !== 'unchunked';
        const parameters = `db=${encodeURIComponent(db)}&epoch=${epoch}${isChunked ? '&chunked=true' : ''}`;
        for (const [first, batch] of chunks(sent, dialect.oneStatement ? 1 : sent.length).entries()) {
          const form = `${parameters}&q=${encodeURIComponent(batch.join('; '))}`;
          const reader = new ReplyReader(batch.length, sink, url, first);
          await sendQuery(endpoint, form, reader, { signal, hasAlternative: waiting.length > 0, asMessagePack });
        }
        if (endpoint === failedInPreferred) endpoint.avoid(preferred!);
        this.#replicas.answered(endpoint);
        this.observer.influxQuery('ok', elapsed() / 1000);
        trace?.record(() => ({ kind: 'query', server: url, text: statements.join('; '), milliseconds: elapsed() }));
        return sink;
      } catch (error) {
        this.observer.influxQuery(signal?.aborted ? 'cancelled' : 'error', elapsed() / 1000);
        if (!(error instanceof InfluxError)) throw error;
        if (error.cause instanceof StaleSocket && !retried) {
          retried = true;
          waiting.unshift(endpoint);
          continue;
        }
        if (replyForm && mayBeDueTo(replyForm, error)) {
          failedInPreferred = endpoint;
          waiting.unshift(endpoint);
          continue;
        }
        if (await endpoint.changesDialect(dialect, error)) {
          waiting.unshift(endpoint);
          continue;
        }
        if (error.cause instanceof Stall) silent.push(endpoint);
        if (error.fault === 'unreachable') this.#replicas.failed(endpoint, error);
        failures.push(error);
      }
    }
    // A server's own refusal says more than another's absence.
    throw failures.find(({ fault }) => fault !== 'unreachable') ?? failures[0]!;
  }

  /** Resolves once InfluxDB has stored the lines. Never retried. */
  async write(
    lines: string,
    { signal, db = this.settings.db, policy, precision, consistency }: WriteOptions,
  ): Promise<void> {
    if (signal?.aborted) throw abortFailure(signal);
    const endpoint = this.#replicas.all[0]!;
    const connection = new AbortController();
    const cancel = (): void => connection.abort();
    const timer = setTimeout(cancel, WRITE_TIMEOUT_MS);
    signal?.addEventListener('abort', cancel);
    try {
      await endpoint.write(
        new URLSearchParams({
          db,
          precision,
          ...(policy !== undefined && { rp: policy }),
          ...(consistency && { consistency }),
        }),
        lines,
        connection.signal,
      );
    } catch (error) {
      cancel();
      throw signal?.aborted ? abortFailure(signal) : endpoint.explain(error);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', cancel);
    }
  }

  /** Calls the first URL's JSON API, with a POST if there is a body. For what InfluxQL cannot do on versions 2 and 3. */
  callApi(path: string, body?: object): Promise<unknown> {
    return this.#replicas.all[0]!.callApi(path, body, AbortSignal.timeout(WRITE_TIMEOUT_MS));
  }

  /** The version that the first URL to answer names, or ''. */
  async version(): Promise<string> {
    let failure: unknown;
    for (const endpoint of this.#replicas.inOrder()) {
      try {
        return await endpoint.ping();
      } catch (error) {
        failure ??= error;
      }
    }
    throw failure;
  }

  close(): void {
    this.#replicas.close();
    for (const endpoint of this.#replicas.all) endpoint.close();
  }
}

/** InfluxDB's own errors are hidden too: by MessagePack if they have a status, and by "not executed" if unchunked. */
function mayBeDueTo(form: ReplyForm, { fault, detail, cause }: InfluxError): boolean {
  if (form === 'unchunked') return fault === 'refused' || detail === CUT_OFF;
  return fault !== 'refused' && !(cause instanceof Stall);
}

import { groupBy } from '../../src/base/collections.js';
import { Semaphore } from '../../src/base/semaphore.js';
import type { InfluxClient, QueryOptions } from '../influx/client.js';
import type { ReplyForm } from '../influx/endpoint.js';
import { isOverFileLimit } from '../influx/file-limit.js';
import { says } from '../influx/influx-error.js';
import { bucketsOf, bySeries, byTime, LARGE_FETCH, split } from './splitting.js';
import { type ReadPiece, statementsFor } from './statements.js';

/** Even on two cores, four queries end sooner than two: none is left to finish alone. */
const QUERIES_PER_FETCH = 4;
/** A fetch that takes seconds leaves room for other people's queries. */
const QUERIES_PER_LONG_FETCH = 2;
const MANY_CELLS = 5000;
const MANY_SERIES = 20;
const MAX_HALVINGS = 12;

type Options = QueryOptions & { readonly signal: AbortSignal };

/** Fills pieces from one InfluxDB, splitting the work over its cores and under its limits. */
export class QueryRunner {
  constructor(
    private readonly client: InfluxClient,
    private readonly largeQueries: Semaphore,
  ) {}

  /** After a failure the caller aborts the signal, which stops the other queries. */
  async run(pieces: readonly ReadPiece[], options: Options): Promise<void> {
    const { client } = this;
    const located = client.keepsPoliciesApart
      ? pieces.map((piece) => ({ ...piece, read: client.locate(piece.read) }))
      : pieces;
    // InfluxDB 3 takes one database for each request.
    const byDatabase = groupBy(located, ({ read }) => read.db);
    await Promise.all(byDatabase.map((own) => this.#runIn(own, { ...options, db: own[0]!.read.db })));
  }

  async #runIn(pieces: readonly ReadPiece[], options: Options): Promise<void> {
    const queries = split(pieces, QUERIES_PER_FETCH);
    if (queries.length === 1 && bucketsOf(pieces) <= LARGE_FETCH) return this.#query(pieces, options);
    const atOnce = new Semaphore(queries.length > QUERIES_PER_FETCH ? QUERIES_PER_LONG_FETCH : QUERIES_PER_FETCH);
    const send = (query: readonly ReadPiece[]) => this.largeQueries.run(() => this.#query(query, options), options);
    await Promise.all(queries.map((query) => atOnce.run(() => send(query), options)));
  }

  async #query(pieces: readonly ReadPiece[], options: Options, halvings = 0): Promise<void> {
    const statements = statementsFor(pieces);
    let attempts = halvings;
    try {
      await this.client.stream(
        statements.map(({ text }) => text),
        { ...options, prefers: quickestForm(pieces) },
        () => {
          if (attempts++ > 0) pieces.forEach(clear);
          return { kind: 'numbers', take: (statement, series, rows) => statements[statement]?.take(series, rows) };
        },
      );
    } catch (error) {
      const halves = halvings < MAX_HALVINGS ? underLimit(pieces, error) : [];
      if (halves.length < 2) throw error;
      for (const half of halves) await this.#query(half, options, halvings + 1);
    }
  }
}

function quickestForm(pieces: readonly ReadPiece[]): ReplyForm | undefined {
  if (bucketsOf(pieces) < MANY_CELLS) return pieces.length >= MANY_SERIES ? 'unchunked' : undefined;
  // Sending a rollup's rows is most of what they cost InfluxDB.
  return pieces.every(({ read }) => read.aggregation === 'stored') ? 'message-pack' : undefined;
}

/** A reply that broke off may have left points that the next server does not have. */
function clear({ read, output, start, end }: ReadPiece): void {
  output.fill(NaN, (start - read.start) / read.step, (end - read.start) / read.step);
}

/** InfluxDB's limits on buckets, series and files are per statement, so smaller statements pass. */
function underLimit(pieces: readonly ReadPiece[], error: unknown): ReadPiece[][] {
  if (says(error, /max-select-buckets/) || isOverFileLimit(error)) return byTime(pieces, 2);
  return says(error, /max-select-series/) ? bySeries(pieces, 2) : [];
}

import { groupBy } from '../../src/base/collections.js';
import { Semaphore } from '../../src/base/semaphore.js';
import type { ReplyForm } from '../influx/capabilities.js';
import type { InfluxClient, QueryOptions } from '../influx/client.js';
import { halvesOfList, readInParts } from '../influx/read-in-parts.js';
import { bucketsOf, byTime, LARGE_FETCH, split, workOf } from './splitting.js';
import { type ReadPiece, statementsFor } from './statements.js';

/** Even on two cores, four queries end sooner than two: none is left to finish alone. */
const QUERIES_PER_FETCH = 4;
/** A fetch that takes seconds leaves room for other people's queries. */
const QUERIES_PER_LONG_FETCH = 2;
const MANY_CELLS = 5000;
const MANY_SERIES = 20;

type AbortableOptions = QueryOptions & { readonly signal: AbortSignal };

/** Fills pieces from one InfluxDB, splitting the work over its cores and under its limits. */
export class QueryRunner {
  constructor(
    private readonly client: InfluxClient,
    private readonly largeQueries: Semaphore,
  ) {}

  /** After a failure the caller aborts the signal, which stops the other queries. */
  async run(pieces: readonly ReadPiece[], options: AbortableOptions): Promise<void> {
    const { policiesAreDatabases } = await this.client.capabilities(options.signal);
    const locate = await this.client.locator(options.signal);
    const located = policiesAreDatabases
      ? pieces.map((piece) => ({ ...piece, read: { ...piece.read, ...locate(piece.read) } }))
      : pieces;
    // A request has one unit of time; and on InfluxDB 3, one database.
    const epochOf = ({ read }: ReadPiece) => (read.aggregation === 'points' ? 'u' : 's');
    const alike = groupBy(located, ({ read }) => read.db).flatMap((own) => groupBy(own, epochOf));
    await Promise.all(
      alike.map((own) => this.#runIn(own, { ...options, db: own[0]!.read.db, epoch: epochOf(own[0]!) })),
    );
  }

  async #runIn(pieces: readonly ReadPiece[], options: AbortableOptions): Promise<void> {
    const queries = split(pieces, QUERIES_PER_FETCH);
    if (queries.length <= 2 && workOf(pieces) <= LARGE_FETCH) {
      await Promise.all(queries.map((query) => this.#query(query, options)));
      return;
    }
    const atOnce = new Semaphore(queries.length > QUERIES_PER_FETCH ? QUERIES_PER_LONG_FETCH : QUERIES_PER_FETCH);
    const send = (query: readonly ReadPiece[]) => this.largeQueries.run(() => this.#query(query, options), options);
    await Promise.all(queries.map((query) => atOnce.run(() => send(query), options)));
  }

  async #query(whole: readonly ReadPiece[], options: AbortableOptions): Promise<void> {
    let attempts = 0;
    const read = (pieces: readonly ReadPiece[]) => {
      const statements = statementsFor(pieces);
      return this.client.stream(
        statements.map(({ text }) => text),
        { ...options, prefers: quickestForm(pieces) },
        () => {
          if (attempts++ > 0) pieces.forEach(clear);
          return { kind: 'numbers', take: (statement, series, rows) => statements[statement]?.take(series, rows) };
        },
      );
    };
    await readInParts(whole, read, { byTime: halvesByTime, bySeries: halvesOfList });
  }
}

function quickestForm(pieces: readonly ReadPiece[]): ReplyForm | undefined {
  if (bucketsOf(pieces) < MANY_CELLS) return pieces.length >= MANY_SERIES ? 'unchunked' : undefined;
  // Sending a rollup's rows is most of what they cost InfluxDB.
  return pieces.every(({ read }) => read.aggregation === 'stored') ? 'message-pack' : undefined;
}

/** A reply that broke off may have left points that the next server does not have. */
function clear({ read, output, start, end }: ReadPiece): void {
  if (read.aggregation === 'points') output.values = output.values.subarray(0, 0);
  output.values.fill(NaN, (start - read.start) / read.step, (end - read.start) / read.step);
}

function halvesByTime(pieces: readonly ReadPiece[]): ReadPiece[][] {
  const parts = byTime(pieces, 2);
  return parts.length > 1 ? parts : [];
}

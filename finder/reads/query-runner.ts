import type { InfluxClient, QueryOptions } from '../influx/client.js';
import { says } from '../influx/influx-error.js';
import { bucketsOf, bySeries, byTime, LARGE_FETCH, split } from './splitting.js';
import { type Slice, statementsFor } from './statements.js';
import { Turnstile } from './turnstile.js';

/** Even on two cores, four queries end sooner than two: none is left to finish alone. */
const QUERIES_PER_FETCH = 4;
/** A fetch that takes seconds leaves room for other people's queries. */
const QUERIES_PER_LONG_FETCH = 2;
/** InfluxDB is shared. Small queries do not count, so they never wait behind large ones. */
const LARGE_QUERIES_AT_ONCE = 6;
const MAX_HALVINGS = 12;

type Options = QueryOptions & { readonly signal: AbortSignal };

/** Fills slices from one InfluxDB, splitting the work over its cores and under its limits. */
export class SliceFetcher {
  readonly #large = new Turnstile(LARGE_QUERIES_AT_ONCE);

  constructor(private readonly client: InfluxClient) {}

  /** After a failure the caller aborts the signal, which stops the other queries. */
  async fetch(slices: readonly Slice[], options: Options): Promise<void> {
    const queries = split(slices, QUERIES_PER_FETCH);
    if (queries.length === 1 && bucketsOf(slices) <= LARGE_FETCH) return this.#query(slices, options);
    const work = async (): Promise<void> => {
      for (let query; (query = queries.shift());) {
        const next = query;
        await this.#large.run(options.signal, () => this.#query(next, options));
      }
    };
    const atOnce = queries.length > QUERIES_PER_FETCH ? QUERIES_PER_LONG_FETCH : QUERIES_PER_FETCH;
    await Promise.all(Array.from({ length: atOnce }, work));
  }

  async #query(slices: readonly Slice[], options: Options, halvings = 0): Promise<void> {
    const statements = statementsFor(slices);
    let attempts = halvings;
    try {
      await this.client.stream(
        statements.map(({ text }) => text),
        options,
        () => {
          if (attempts++ > 0) slices.forEach(clear);
          return { kind: 'numbers', take: (statement, series, rows) => statements[statement]?.take(series, rows) };
        },
      );
    } catch (error) {
      const halves = halvings < MAX_HALVINGS ? underLimit(slices, error) : [];
      if (halves.length < 2) throw error;
      for (const half of halves) await this.#query(half, options, halvings + 1);
    }
  }
}

/** A reply that broke off may have left points that the next server does not have. */
function clear({ read, output, start, end }: Slice): void {
  output.fill(NaN, (start - read.start) / read.step, (end - read.start) / read.step);
}

/** InfluxDB's limits on buckets and series are per statement, so smaller statements pass. */
function underLimit(slices: readonly Slice[], error: unknown): Slice[][] {
  if (says(error, /max-select-buckets/)) return byTime(slices, 2);
  return says(error, /max-select-series/) ? bySeries(slices, 2) : [];
}

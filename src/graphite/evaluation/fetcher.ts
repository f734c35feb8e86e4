import { setImmediate } from 'node:timers/promises';
import type { SeriesList } from '../functions/api/context.js';
import type { QueryContext } from '../../base/query-context.js';
import { needKey } from '../series/need.js';
import type { FetchRequest, SeriesStore } from '../store/series-store.js';

interface FetchBatch {
  readonly requests: FetchRequest[];
  readonly results: Promise<readonly SeriesList[]>;
}

/** Sends what one request asks for in one tick as one batch, and remembers the answers. */
export class Fetcher {
  readonly #answers = new Map<string, Promise<SeriesList>>();
  #pendingBatch: FetchBatch | undefined;

  constructor(
    private readonly store: SeriesStore,
    private readonly queryContext: QueryContext,
  ) {}

  fetch(request: FetchRequest): Promise<SeriesList> {
    const key = keyOf(request);
    const known = this.#answers.get(key);
    if (known) return known.then((list) => this.chargeAgain(list));
    const batch = (this.#pendingBatch ??= this.#openBatch());
    const index = batch.requests.push(request) - 1;
    const answer = batch.results.then((lists) => lists[index]!);
    this.#answers.set(key, answer);
    return answer;
  }

  #openBatch(): FetchBatch {
    const requests: FetchRequest[] = [];
    const send = async (): Promise<readonly SeriesList[]> => {
      // A part of the request that has only paused may be about to ask for more.
      do await setImmediate();
      while (this.queryContext.budget.isPaused);
      this.#pendingBatch = undefined;
      this.queryContext.budget.check();
      return this.store.fetch(requests, this.queryContext);
    };
    return { requests, results: send() };
  }

  /** A second use costs no fetch, but whatever is computed from it takes as much room. */
  chargeAgain(list: SeriesList): SeriesList {
    this.queryContext.budget.chargeSeries(list.length);
    this.queryContext.budget.chargePoints(countPoints(list));
    return list;
  }
}

export function countPoints(list: SeriesList): number {
  return list.reduce((total, series) => total + series.values.length, 0);
}

function keyOf({ selector, from, until, need }: FetchRequest): string {
  const what =
    selector.kind === 'path'
      ? selector.pattern
      : selector.expressions.map(({ tag, operator, value }) => tag + operator + value).join(';');
  return `${from} ${until} ${need ? needKey(need) : ''} ${selector.kind} ${what}`;
}

import { LRUCache } from 'lru-cache';
import type { QueryContext } from '../../src/base/query-context.js';
import type { FetchRequest, Selector } from '../../src/graphite/store/series-store.js';
import type { Leaf } from '../plan/leaf.js';
import { WORTH_CHECKING } from './idle-series.js';
import type { Section } from './section.js';
import { describeSelector, selectLeaves } from './select.js';

const MOST_BYTES = 12 * 2 ** 20;
/** What V8 spends on one field of a leaf, besides its names. */
const BYTES_PER_FIELD = 800;

interface Selection {
  readonly leaves: readonly Leaf[];
  /** The stored fields behind them, which count against `limits.series`. */
  readonly hits: number;
}

/** The leaves that selectors name, for one set of indexes. Small selections are remembered, since panels repeat them. */
export class Selections {
  readonly #known = new LRUCache<string, Selection>({ maxSize: MOST_BYTES, sizeCalculation: bytesOf });
  /** Otherwise a selection also depends on the request's range, or comes with a warning. */
  readonly #dependOnlyOnIndexes: boolean;

  constructor(private readonly sections: readonly Section[]) {
    this.#dependOnlyOnIndexes = sections.every(({ index, settings }) => index && settings.hideIdle === undefined);
  }

  async leavesFor(request: FetchRequest, queryContext: QueryContext): Promise<readonly Leaf[]> {
    const leaves = await this.#select(request, queryContext);
    queryContext.trace.record(() => ({
      kind: 'match',
      selector: describeSelector(request.selector),
      count: leaves.length,
      sample: leaves.slice(0, 20).map(({ name }) => name),
    }));
    return leaves;
  }

  async #select(request: FetchRequest, queryContext: QueryContext): Promise<readonly Leaf[]> {
    const { budget } = queryContext;
    const key = keyOf(request.selector);
    const known = this.#known.get(key);
    if (known) {
      budget.chargeSeries(known.hits);
      return known.leaves;
    }
    const { leaves, hits } = await selectLeaves(this.sections, request, queryContext);
    // Among more, the series that have no points in the range are left out.
    if (this.#dependOnlyOnIndexes && hits < WORTH_CHECKING) this.#known.set(key, { leaves, hits });
    return leaves;
  }
}

function keyOf(selector: Selector): string {
  if (selector.kind === 'path') return `path ${selector.pattern}`;
  return JSON.stringify(selector.expressions.map(({ tag, operator, value }) => [tag, operator, value]));
}

function bytesOf({ leaves }: Selection, key: string): number {
  let bytes = BYTES_PER_FIELD + key.length;
  for (const { name, fields } of leaves) {
    for (const { series } of fields) bytes += BYTES_PER_FIELD + name.length + 2 * series.identity.length;
  }
  return bytes;
}

import type { QueryContext } from '../../src/base/query-context.js';
import { compareCodePoints } from '../../src/graphite/paths/code-points.js';
import { Glob } from '../../src/graphite/paths/glob.js';
import { gridFor } from '../../src/graphite/series/grid.js';
import { Series } from '../../src/graphite/series/series.js';
import type { FetchRequest, MetricNode, SeriesStore, TagIndex } from '../../src/graphite/store/series-store.js';
import type { TagExpression } from '../../src/graphite/tags/tag-expression.js';
import { parseTaggedName, tagValue, type Tags } from '../../src/graphite/tags/tagged-name.js';

interface Stored {
  readonly name: string;
  readonly tags: Tags;
  readonly step: number;
  readonly valueAt: (time: number) => number | undefined;
}

const sortedOnce = (texts: string[]) => [...new Set(texts)].sort(compareCodePoints);

/** Series in memory, on whisper's grid. Names with a `;` are tagged series. */
export class MemoryStore implements SeriesStore {
  /** Every batch that was asked for. */
  readonly batches: (readonly FetchRequest[])[] = [];
  /** Every series that was handed out. */
  readonly served: Series[] = [];
  readonly #series = new Map<string, Stored>();

  /** `points` are `[time, value]` pairs on the grid, or a function of time. */
  add(name: string, step: number, points: Iterable<readonly [number, number]> | Stored['valueAt']): this {
    const byTime = typeof points === 'function' ? undefined : new Map(points);
    const valueAt = typeof points === 'function' ? points : (time: number) => byTime!.get(time);
    this.#series.set(name, { name, step, valueAt, tags: parseTaggedName(name) ?? { name } });
    return this;
  }

  allPaths(): string[] {
    return sortedOnce([...this.#series.keys()].filter((name) => !name.includes(';')));
  }

  async find(pattern: string): Promise<MetricNode[]> {
    const leaves = this.allPaths();
    const branches = new Set(
      leaves.flatMap((path) => [...path.matchAll(/\./g)].map((dot) => path.slice(0, dot.index))),
    );
    const glob = new Glob(pattern);
    return sortedOnce([...leaves, ...branches])
      .filter((path) => glob.matches(path))
      .map((path) => ({ path, isLeaf: this.#series.has(path), isBranch: branches.has(path) }));
  }

  async fetch(requests: readonly FetchRequest[], { budget }: QueryContext): Promise<Series[][]> {
    this.batches.push(requests);
    return requests.map((request) =>
      this.#select(request).map(({ name, tags, step, valueAt }) => {
        const { start, length } = gridFor(request, step);
        budget.chargeSeries(1);
        budget.chargePoints(length);
        const values = new Float64Array(length).map((_, i) => valueAt(start + i * step) ?? NaN);
        const series = new Series({ name, tags: Object.freeze(tags), start, step, values });
        this.served.push(Object.freeze(series) as Series);
        return series;
      }),
    );
  }

  readonly tags: TagIndex = {
    findSeries: async (expressions) => this.#tagged(expressions).map(({ name }) => name),
    tagNames: async (expressions) => sortedOnce(this.#tagged(expressions).flatMap(({ tags }) => Object.keys(tags))),
    tagValues: async ({ tag, expressions, keep = () => true, limit }) => {
      const all = this.#tagged(expressions).map(({ tags }) => tagValue(tags, tag));
      return sortedOnce(all.filter((value) => value !== '' && keep(value)))
        .slice(0, limit)
        .map((value) => ({ value, count: all.filter((other) => other === value).length }));
    },
  };

  #select({ selector }: FetchRequest): Stored[] {
    if (selector.kind === 'tags') return this.#tagged(selector.expressions);
    const exact = this.#series.get(selector.pattern);
    if (exact) return [exact];
    const glob = new Glob(selector.pattern);
    return this.#where(({ name }) => !name.includes(';') && glob.matches(name));
  }

  #tagged(expressions: readonly TagExpression[]): Stored[] {
    return this.#where(
      ({ name, tags }) => name.includes(';') && expressions.every((e) => e.accepts(tagValue(tags, e.tag))),
    );
  }

  #where(passes: (stored: Stored) => boolean): Stored[] {
    return [...this.#series.values()].filter(passes).sort((a, b) => compareCodePoints(a.name, b.name));
  }
}

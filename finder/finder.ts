import { Glob } from '../src/graphite/paths/glob.js';
import type { QueryContext } from '../src/base/query-context.js';
import type { TimeRange } from '../src/graphite/series/grid.js';
import type { Series } from '../src/graphite/series/series.js';
import type { Seconds } from '../src/base/time.js';
import type { FetchRequest, SeriesStore, TagIndex } from '../src/graphite/store/series-store.js';
import { BlockStore } from './cache/block-store.js';
import { allPaths } from './index/all-paths.js';
import type { IndexUpdate } from './index/indexer.js';
import { oddNamesOf } from './index/odd-nodes.js';
import type { SeriesRule } from './index/restricted-index.js';
import type { Observer } from './observer.js';
import type { Leaf } from './plan/leaf.js';
import { latestTexts } from './fetch/latest-text.js';
import { BucketLoader } from './fetch/load-buckets.js';
import { MergedTags } from './fetch/merged-tags.js';
import { canHold, findNodes } from './fetch/select.js';
import { Selections } from './fetch/selections.js';
import { SeriesFetcher } from './fetch/series-fetcher.js';
import { restrictSection } from './fetch/restrict-section.js';
import { sectionNames } from './section-names.js';
import { planContext, Section } from './fetch/section.js';
import { ProbeCache } from './fetch/describer.js';
import type { FinderSettings } from './settings.js';

export interface SectionStatus {
  readonly name: string;
  readonly loaded: boolean;
  /** One for each field of each series that has a path, so series that share a path count apart. */
  readonly paths: number;
  readonly series: number;
  readonly indexBytes: number;
  readonly builtAt?: Seconds | undefined;
  readonly error?: string | undefined;
}

export interface FinderStatus {
  readonly sections: readonly SectionStatus[];
  readonly cacheBytes: number;
}

function sectionsNeeded(leaves: readonly (readonly Leaf[])[], sections: readonly Section[]): string[] {
  return [
    ...new Set(leaves.flat().flatMap(({ fields }) => fields.map(({ section }) => sections[section]!.configSpace))),
  ];
}

/** Graphite's series, from every configured InfluxDB. An `Indexer` supplies its indexes. */
export class Finder implements SeriesStore {
  readonly tags: TagIndex;
  readonly meetsNeeds: boolean;
  readonly #sections: readonly Section[];
  readonly #store: BlockStore;
  readonly #answers: ProbeCache;
  #selections: Selections;

  /** `original` is for `restrictedTo`: the finder whose caches this one shares, and the sections that it shows. */
  constructor(
    private readonly settings: FinderSettings,
    private readonly observer: Observer,
    original?: { readonly finder: Finder; readonly sections: readonly Section[] },
  ) {
    const { sections, cache } = settings;
    this.#sections =
      original?.sections ??
      sectionNames(sections).map((name, i) => new Section(i, name, sections[i]!, cache, observer));
    this.#store = original ? original.finder.#store : new BlockStore(cache, observer);
    this.#answers = original ? original.finder.#answers : new ProbeCache(cache.ttl);
    this.#selections = new Selections(this.#sections);
    this.meetsNeeds = sections.some(({ whisper }) => !whisper);
    this.tags = new MergedTags(this.#sections);
  }

  /** For one request: a finder that knows only of the series that the rule shows. It needs no closing. */
  async restrictedTo(rule: SeriesRule): Promise<Finder> {
    const sections = await Promise.all(this.#sections.map((section) => restrictSection(section, rule)));
    return new Finder(this.settings, this.observer, { finder: this, sections });
  }

  install(update: IndexUpdate): void {
    this.#sections[update.section]?.install(update);
    if (update.bytes) this.#selections = new Selections(this.#sections);
  }

  /** A section that is down does not keep the others from serving. */
  get ready(): boolean {
    const sections = this.#sections;
    return sections.some(({ index }) => index) && sections.every(({ index, error }) => index ?? error);
  }

  status(): FinderStatus {
    return {
      sections: this.#sections.map(({ name, index, builtAt, error }) => ({
        name,
        loaded: index !== undefined,
        paths: index?.facts.paths ?? 0,
        series: index?.facts.series ?? 0,
        indexBytes: index?.byteLength ?? 0,
        builtAt,
        error,
      })),
      cacheBytes: this.#store.memory?.calculatedSize ?? 0,
    };
  }

  get oddNames() {
    return oddNamesOf(this.#sections.flatMap(({ index }) => index ?? []));
  }

  latestTexts(series: readonly Series[], field: string, queryContext: QueryContext) {
    const leaves = series.map(({ storedAs }) => storedAs as Leaf | undefined);
    return latestTexts(leaves, field, this.#sections, queryContext);
  }

  fieldOf({ storedAs }: Series) {
    return (storedAs as Leaf | undefined)?.fields[0].field.name;
  }

  /** How the points of a step become one value in a series that comes from one path. */
  aggregationOf({ storedAs }: Series) {
    const leaf = storedAs as Leaf | undefined;
    return leaf && this.#sections[leaf.fields[0].section]!.layout.rules.aggregation(leaf.path);
  }

  stepFor(view: TimeRange): Seconds {
    return this.#sections[0]!.layout.rules.step(view);
  }

  find(pattern: string, queryContext: QueryContext, range: Partial<TimeRange> = {}) {
    return findNodes(this.#sections, pattern, range, queryContext);
  }

  allPaths(): Iterable<string> {
    return allPaths(this.#sections.map((section) => section.loadedIndex()));
  }

  async fetch(requests: readonly FetchRequest[], queryContext: QueryContext) {
    const leaves = await this.#select(requests, queryContext);
    this.#failIfIndexIsStale(requests, leaves, queryContext);
    await queryContext.waitForServers?.(sectionsNeeded(leaves, this.#sections));
    const sections = this.#sections;
    const context = planContext(sections, this.settings.cache, queryContext.now, Date.now() / 1000);
    const loader = new BucketLoader(sections, this.#store, context, queryContext);
    const fetcher = new SeriesFetcher(sections, loader, this.#answers, context, queryContext);
    const fetch = () => fetcher.fetch(requests, leaves);
    return this.#store.disk?.whileFetching(fetch) ?? fetch();
  }

  /** Resolves once what has been read or checked is on disk, if there is a level there. */
  async flushCache(): Promise<void> {
    await this.#store.disk?.flush();
  }

  async #select(requests: readonly FetchRequest[], queryContext: QueryContext) {
    const leaves: (readonly Leaf[])[] = [];
    for (const request of requests) {
      if (queryContext.budget.due) await queryContext.budget.pause();
      leaves.push(await this.#selections.leavesFor(request, queryContext));
    }
    return leaves;
  }

  close(): void {
    for (const section of this.#sections) section.close();
    this.#store.disk?.close();
  }

  /** While scans fail, "no such series" is not known to be true, and must not pass for "no data". */
  #failIfIndexIsStale(
    requests: readonly FetchRequest[],
    leaves: readonly (readonly Leaf[])[],
    { trace }: QueryContext,
  ): void {
    for (const section of this.#sections.filter(({ error }) => error !== undefined)) {
      const mightHaveMore = requests.some(
        ({ selector }, i) =>
          leaves[i]!.length === 0 && (selector.kind === 'tags' || canHold(section, new Glob(selector.pattern))),
      );
      if (!mightHaveMore) continue;
      if (leaves.every(({ length }) => length === 0)) throw section.notReady();
      trace.warnings.add(section.notReady().message);
    }
  }
}

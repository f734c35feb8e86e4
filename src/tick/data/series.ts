import { copyOf, interned, recordOf, sortedKeys, type Tags } from './records.js';

export interface Grouping {
  readonly byName: boolean;
  /** Tag keys, sorted. */
  readonly dimensions: readonly string[];
}

/** Where points were written. Both are empty for points that a node made. */
export interface Dbrp {
  readonly db: string;
  readonly rp: string;
}

const UNGROUPED: Grouping = { byName: false, dimensions: [] };
const NOWHERE: Dbrp = { db: '', rp: '' };
const MAX_VARIANTS = 64;

/** All that the points of one series have in common, worked out once. Immutable. */
export class SeriesIdentity {
  /** Kapacitor's group id, such as `dc=east,host=web1`. */
  readonly group: string;
  #groupSeries: SeriesIdentity | undefined;
  #lastKey: string | undefined;
  #lastVariant: SeriesIdentity | undefined;
  #variants: Map<string, SeriesIdentity> | undefined;

  constructor(
    readonly name: string,
    readonly tags: Tags,
    readonly grouping: Grouping = UNGROUPED,
    readonly dbrp: Dbrp & { readonly cluster?: string } = NOWHERE,
  ) {
    const pairs = grouping.dimensions.map((key) => `${key}=${tags[key] ?? ''}`).join(',');
    this.group = grouping.byName ? (pairs ? [name, pairs].join('\n') : name) : pairs;
  }

  /** The series of a batch, which is grouped by all of its tags. */
  static ofBatch(name: string, tags: Tags, byName: boolean): SeriesIdentity {
    return new SeriesIdentity(name, tags, { byName, dimensions: sortedKeys(tags) });
  }

  /** The same group with only the tags that define it, an absent one as the empty string. */
  get groupSeries(): SeriesIdentity {
    if (this.#groupSeries) return this.#groupSeries;
    const tags = recordOf(this.grouping.dimensions.map((key) => [key, this.tags[key] ?? '']));
    const series = new SeriesIdentity(this.name, tags, this.grouping);
    series.#groupSeries = series;
    this.#groupSeries = series;
    return series;
  }

  /** `change(this)`, kept under a key that describes the change, so that tasks that make the same one share it. */
  variant(key: string, change: (series: SeriesIdentity) => SeriesIdentity): SeriesIdentity {
    if (key === this.#lastKey) return this.#lastVariant!;
    if (this.#lastKey !== undefined) this.#variants ??= new Map([[this.#lastKey, this.#lastVariant!]]);
    let variant = this.#variants?.get(key);
    if (!variant) {
      variant = change(this);
      if (this.#variants && this.#variants.size >= MAX_VARIANTS) this.#variants.clear();
      this.#variants?.set(key, variant);
    }
    this.#lastKey = key;
    this.#lastVariant = variant;
    return variant;
  }

  withName(name: string): SeriesIdentity {
    return name === this.name ? this : new SeriesIdentity(name, this.tags, this.grouping, this.dbrp);
  }

  withTags(tags: Tags): SeriesIdentity {
    return new SeriesIdentity(this.name, tags, this.grouping, this.dbrp);
  }

  withAddedTags(added: Iterable<readonly [string, string]>): SeriesIdentity {
    const tags = copyOf(this.tags);
    for (const [key, value] of added) tags[key] = value;
    return this.withTags(tags);
  }

  withGrouping(grouping: Grouping): SeriesIdentity {
    return new SeriesIdentity(this.name, this.tags, grouping, this.dbrp);
  }
}

/** Makes a change of series that is worked out once for each series. `description` must determine the change. */
export function perSeries(
  description: unknown,
  change: (series: SeriesIdentity) => SeriesIdentity,
): (series: SeriesIdentity) => SeriesIdentity {
  const key = interned(JSON.stringify(description));
  return (series) => series.variant(key, change);
}

import { groupBy } from '../../src/base/collections.js';
import type { Hit } from '../index/section-index.js';
import { tagsIdentity } from '../influx/series-key.js';
import type { TagSet } from './identifying-tags.js';
import { followEachOther, type Indexed, readLifespans } from './lifespans.js';

/** So many of the paths that would be shared are looked at. */
const MOST_JUDGED = 300;

/** A series, with the tags that may still go into its path. */
export interface Candidate {
  readonly number: number;
  readonly tags: TagSet;
}

/**
 * Takes out the tags that name the collector and not what it watched, so that history goes on when it is replaced. A
 * tag stays if, without it, two series would write one path at the same time. `keysOf` gives the tags to try, in order.
 */
export async function withoutCollectorTags(
  source: Indexed,
  series: readonly Candidate[],
  keysOf: (tags: TagSet) => readonly string[],
): Promise<readonly Candidate[]> {
  let kept = series;
  for (const key of new Set(series.flatMap(({ tags }) => keysOf(tags)))) {
    const without = kept.map((one) =>
      keysOf(one.tags).includes(key) ? { ...one, tags: new Map([...one.tags].filter(([own]) => own !== key)) } : one,
    );
    if (await staysApart(source, kept, without)) kept = without;
  }
  return kept;
}

async function staysApart(
  source: Indexed,
  before: readonly Candidate[],
  after: readonly Candidate[],
): Promise<boolean> {
  const { index } = source;
  const { seriesFieldSet, seriesGroup } = index.arrays;
  // Where series differ in their fields, only those that have been looked at can tell.
  const isKnown = ({ number }: Candidate): boolean =>
    seriesFieldSet[number]! > 0 || !index.facts.sparseGroups.includes(seriesGroup[number]!);
  const changed = new Set(after.filter((one, i) => one !== before[i]));
  const merged = groupBy(after.filter(isKnown), ({ tags }) => tagsIdentity(tags)).filter(
    (series) => series.length > 1 && series.some((one) => changed.has(one)),
  );
  const hitsOf = ({ number }: Candidate): Hit[] =>
    Array.from(index.fieldsOfSet(index.fieldSetOf(number)), (field) => ({ series: number, field }));
  const judged = merged
    .filter((_, i) => i % Math.ceil(merged.length / MOST_JUDGED) === 0)
    .map((series) => groupBy(series.flatMap(hitsOf), ({ field }) => field).filter((hits) => hits.length > 1))
    .flat();
  const lifespans = await readLifespans(source, judged.flat());
  return judged.every((hits) => followEachOther(hits.map(({ series }) => lifespans.get(series))));
}

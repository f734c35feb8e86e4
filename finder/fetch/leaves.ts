import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import type { Tags } from '../../src/graphite/tags/tagged-name.js';
import type { Hit, SectionIndex } from '../index/section-index.js';
import { fieldIdentity, type Leaf, type StoredField } from '../plan/leaf.js';
import { graphiteTags } from '../templates/tagged-names.js';
import { findEmptySeries } from './idle-series.js';
import type { Section } from './section.js';

/** What one index has under a name. */
export interface SectionHits {
  readonly section: Section;
  readonly index: SectionIndex;
  readonly hits: readonly Hit[];
}

/** A name that a selector matches, before any of its series is looked up. It has been charged as one series. */
export interface Match {
  readonly name: string;
  /** Unset for a path, which has the tags that all its series share. */
  readonly tags?: Tags;
  readonly places: SectionHits[];
}

/** The leaves of some matches, without the series that have no points for the request. */
export async function leavesOf(
  matches: readonly Match[],
  request: FetchRequest,
  queryContext: QueryContext,
): Promise<Leaf[]> {
  const { budget } = queryContext;
  const empty = new Map<Section, ReadonlySet<number>>();
  for (const places of groupBy(
    matches.flatMap((match) => match.places),
    ({ section }) => section,
  )) {
    const { section, index } = places[0]!;
    empty.set(
      section,
      await findEmptySeries(
        section,
        index,
        places.flatMap(({ hits }) => hits),
        request,
        queryContext,
      ),
    );
  }
  const leaves: Leaf[] = [];
  for (const { name, tags, places } of matches) {
    let fields: StoredField[] = [];
    for (const place of places) {
      const skipped = empty.get(place.section)!;
      const hits = skipped.size > 0 ? place.hits.filter(({ series }) => !skipped.has(series)) : place.hits;
      budget.chargeSeries(Math.max(0, hits.length - Number(fields.length === 0)));
      fields = fields.concat(await mapWithPauses(hits, budget, (hit) => storedField(place, hit)));
    }
    const isEmpty = fields.length === 0;
    if (isEmpty) fields = [storedField(places[0]!, places[0]!.hits[0]!)];
    // The tags do not depend on which series are alive, or an alert's labels would come and go.
    const allTags = tags ?? { ...sharedTags(places, fields), name };
    leaves.push({ name, path: allTags.name!, tags: allTags, fields: distinct(fields), ...(isEmpty && { isEmpty }) });
    if (budget.due) await budget.pause();
  }
  return leaves;
}

function storedField({ section, index }: SectionHits, { series, field }: Hit): StoredField {
  return { section: section.position, series: index.series(series), field: index.field(field) };
}

/** A field counts once, even if two templates give it the same path. */
function distinct(all: readonly StoredField[]): Leaf['fields'] {
  if (all.length === 1) return all as Leaf['fields'];
  const byIdentity = new Map(all.map((field) => [`${field.section} ${fieldIdentity(field)}`, field]));
  return [...byIdentity.values()] as unknown as Leaf['fields'];
}

function sharedTags(places: readonly SectionHits[], [first]: readonly StoredField[]): Tags {
  let shared = [...first!.series.tags];
  for (const { index, hits } of places.length > 1 || places[0]!.hits.length > 1 ? places : []) {
    const own = new Map(index.sharedTags(hits.map(({ series }) => series)));
    shared = shared.filter(([key, value]) => own.get(key) === value);
  }
  return graphiteTags(shared);
}

import { getOrInsert } from '../../src/base/collections.js';
import { IndexBuilder } from '../index/build/index-builder.js';
import { canShowUnder, restrictIndex, type SeriesRule } from '../index/restricted-index.js';
import { SectionIndex } from '../index/section-index.js';
import type { Section } from './section.js';

const NOTHING = new SectionIndex(
  new IndexBuilder({ templates: [], separator: '.', prefix: '' }, { fields: new Map(), policies: [] }).finish(),
);

/** Each is made when its user first asks, and lasts until the next scan that changes the index, or the next reload. */
const restrictedIndexes = new WeakMap<SectionIndex, WeakMap<SeriesRule, Promise<SectionIndex>>>();

function indexFor({ index, prefix }: Section, rule: SeriesRule): Promise<SectionIndex> | undefined {
  if (!index) return undefined;
  const byRule = getOrInsert(restrictedIndexes, index, () => new WeakMap<SeriesRule, Promise<SectionIndex>>());
  return getOrInsert(byRule, rule, () => restrictIndex(index, rule, prefix));
}

/**
 * A section as a user with a scope sees it, for one request. It shares the original's connections and caches. Its name
 * and its errors are withheld, since they may be those of another team's database.
 */
export async function restrictSection(section: Section, rule: SeriesRule): Promise<Section> {
  const name = `#${section.position + 1}`;
  if (!canShowUnder(section.prefix, rule)) return section.with({ name, index: NOTHING, error: undefined });
  return section.with({
    name,
    index: await indexFor(section, rule),
    error: section.error && 'its last scan failed',
    hidesPrefix: !canShowUnder(section.prefix, { ...rule, tags: [] }),
  });
}

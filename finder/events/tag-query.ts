import { asNode } from '../../src/graphite/paths/odd-names.js';
import { type Event, searchableTags } from './event.js';

/** `in-use` is graphite-web's default: all of the tags, less those that no event at all has. */
export type TagMode = 'union' | 'intersection' | 'in-use';

export interface TagQuery {
  /** Never empty. */
  readonly tags: readonly string[];
  readonly needsAll: boolean;
}

/** A source's tag is also found as a path spells it, since that is what a dashboard's variable holds. */
export function sourceTags(tags: readonly string[]): readonly string[] {
  return tags.flatMap((tag) => (tag.includes('.') ? [tag, asNode(tag)] : tag));
}

export function matches({ id, tags: own }: Event, { tags, needsAll }: TagQuery): boolean {
  const searchable = id < 0 ? sourceTags(own) : searchableTags(own);
  const has = (tag: string): boolean => searchable.includes(tag);
  return needsAll ? tags.every(has) : tags.some(has);
}

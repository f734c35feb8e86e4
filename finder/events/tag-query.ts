import { type Event, searchableTags } from './event.js';

/** `in-use` is graphite-web's default: all of the tags, less those that no event at all has. */
export type TagMode = 'union' | 'intersection' | 'in-use';

export interface TagQuery {
  /** Never empty. */
  readonly tags: readonly string[];
  readonly needsAll: boolean;
}

export function matches({ id, tags: own }: Event, { tags, needsAll }: TagQuery): boolean {
  const searchable = id < 0 ? own : searchableTags(own);
  const has = (tag: string): boolean => searchable.includes(tag);
  return needsAll ? tags.every(has) : tags.some(has);
}

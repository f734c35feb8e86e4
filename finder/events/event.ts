import { digest } from '../../src/base/digest.js';
import type { Seconds } from '../../src/base/time.js';

export interface EventContent {
  readonly when: Seconds;
  readonly what: string;
  readonly data: string;
  readonly tags: readonly string[];
}

export interface Event extends EventContent {
  /** Negative for the read-only events of a source. */
  readonly id: number;
  /** Sorts the events of one second. */
  readonly order: number;
}

/** Both ends are included, as in graphite-web. */
export interface Period {
  readonly from: Seconds;
  readonly until: Seconds;
}

export function differingFields(a: EventContent, b: EventContent): (keyof EventContent)[] {
  return (['when', 'what', 'data', 'tags'] as const).filter((key) => JSON.stringify(a[key]) !== JSON.stringify(b[key]));
}

export const contentDigest = ({ when, what, tags, data }: EventContent): string => digest([when, what, tags, data]);

export function oldestFirst(a: Event, b: Event): number {
  return a.when - b.when || a.order - b.order || a.id - b.id;
}

/** What graphite-web's `get_data` lists. */
export function graphiteForm({ when, what, data, tags, id }: Event) {
  return { when, what, data, tags, id };
}

/** The tags that find an event. graphite-web shows `a,b` as one tag, yet finds it by `a` and by `b`. */
export function searchableTags(tags: readonly string[]): readonly string[] {
  return tags.flatMap((tag) => (tag.includes(',') ? [tag, ...tag.split(',').filter(Boolean)] : tag));
}

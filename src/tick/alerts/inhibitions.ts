import { getOrInsert } from '../../base/collections.js';
import type { Tags } from '../data/records.js';

/** One `.inhibit()` of one alert node: which of its groups are silencing a category now. */
export class Inhibitor {
  readonly #groupsByValues = new Map<string, Set<string>>();

  constructor(
    readonly category: string,
    private readonly equalTags: readonly string[],
  ) {}

  set(group: string, tags: Tags, isActive: boolean): void {
    const values = this.#values(tags);
    const groups = getOrInsert(this.#groupsByValues, values, () => new Set<string>());
    if (isActive) groups.add(group);
    else groups.delete(group);
    if (groups.size === 0) this.#groupsByValues.delete(values);
  }

  silences(tags: Tags): boolean {
    return this.#groupsByValues.size > 0 && this.#groupsByValues.has(this.#values(tags));
  }

  #values(tags: Tags): string {
    return JSON.stringify(this.equalTags.map((key) => tags[key] ?? ''));
  }
}

/** The inhibitors of all running tasks. */
export class Inhibitions {
  readonly all = new Set<Inhibitor>();

  silence(category: string, tags: Tags): boolean {
    for (const inhibitor of this.all) if (inhibitor.category === category && inhibitor.silences(tags)) return true;
    return false;
  }
}

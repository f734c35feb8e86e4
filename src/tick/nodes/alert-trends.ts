import { getOrInsert } from '../../base/collections.js';
import type { Point } from '../data/messages.js';
import { toSeconds } from '../data/time.js';
import type { PlannedNode, Trend } from '../engine/definition.js';
import { referencesIn, type Term } from '../lambda/term.js';

const LENGTH = 60;

/** The fields and tags that an alert node's conditions name, those of the worst level first. */
export function judgedFields({ settings }: PlannedNode): string[] {
  const terms = [settings.crit, settings.warn, settings.info];
  return [...new Set(terms.flatMap((term) => (term ? referencesIn(term as Term) : [])))];
}

/** It is not saved, and begins anew after a restart. */
export class Trends {
  readonly byGroup = new Map<string, Trend>();
  readonly #names: readonly string[];

  constructor(node: PlannedNode) {
    this.#names = judgedFields(node);
  }

  add(group: string, point: Point): void {
    const { series, fields, time } = point;
    const trend = getOrInsert(this.byGroup, group, (): Trend => ({
      latest: point,
      varyingTags: new Set(),
      samples: [],
    }));
    const before = trend.latest.series.tags;
    if (before !== series.tags)
      for (const key in before) if (before[key] !== series.tags[key]) trend.varyingTags.add(key);
    trend.latest = point;
    const name = this.#names.find((each) => typeof fields[each] === 'number' || typeof fields[each] === 'bigint');
    if (name === undefined || !Number.isFinite(Number(fields[name]))) return;
    if (trend.samples.push(toSeconds(time), Number(fields[name])) > 2 * LENGTH) trend.samples.splice(0, 2);
  }
}

import type { Seconds } from '../../src/base/time.js';
import { findPolicy, horizonOf, type Policy } from '../influx/policies.js';
import type { Rollup } from '../schema/rollup.js';
import type { Leaf } from './leaf.js';
import type { SectionRules } from './section-rules.js';

/** Where one `influxdb` section keeps its data. Immutable: a rescan makes a new one. */
export interface SectionLayout {
  readonly name: string;
  readonly rules: SectionRules;
  /** Empty unless the config names a policy or a rollup. */
  readonly policies: readonly Policy[];
  /** The rollups whose policies exist, coarsest first. */
  readonly rollups: readonly Rollup[];
}

/** All that the planner knows besides the request. */
export interface PlanContext {
  readonly sections: readonly SectionLayout[];
  /** The wall clock's reading, which retention goes by. A request's `now=` does not change it. */
  readonly clock: Seconds;
  /** The request's. */
  readonly now: Seconds;
  /** Older points are taken not to change any more. */
  readonly settledUntil: Seconds;
}

/** Retention policies that are read as one. Undefined stands for the database's default. */
export type RawPolicies = readonly (string | undefined)[];

export function sectionOf({ fields }: Leaf, { sections }: PlanContext): SectionLayout {
  return sections[fields[0].section]!;
}

/** The time from which one of these policies is sure to hold its data. */
export function horizon({ policies }: SectionLayout, names: RawPolicies, clock: Seconds): Seconds {
  if (policies.length === 0) return -Infinity;
  return Math.min(...names.map((name) => horizonOf(findPolicy(policies, name), clock)));
}

/** The policies that the config names for a step; for a range older than those keep, the finest that has it. */
export function policiesFor(section: SectionLayout, step: Seconds, from: Seconds, clock: Seconds): RawPolicies {
  const chosen = section.rules.policies(step);
  const reach = (names: RawPolicies): Seconds => horizon(section, names, clock);
  if (section.rules.retentionPolicies.length === 0 || reach(chosen) <= from + step) return chosen;
  const finestFirst = section.rules.retentionPolicies
    .map(([, name]) => [name])
    .filter(([name]) => findPolicy(section.policies, name));
  const longest = finestFirst.reduce((best, other) => (reach(other) < reach(best) ? other : best), chosen);
  return finestFirst.find((names) => reach(names) <= from + step) ?? longest;
}

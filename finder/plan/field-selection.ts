import { groupBy } from '../../src/base/collections.js';
import { isFilterable } from '../reads/series-filter.js';
import { BOOLEAN, NUMBER } from '../schema/fields.js';
import type { Leaf, Source, Term } from './leaf.js';

/** A field whose type differs between shards needs a term for each. */
function termsOfSource({ section, series, field }: Source): Term[] {
  const base = { section, measurement: series.measurement, series: [series], field: field.name };
  const terms: Term[] = field.types & NUMBER ? [{ ...base, type: 'float' }] : [];
  if (field.types & BOOLEAN) terms.push({ ...base, type: 'boolean' });
  return terms;
}

/** One term for each series and type. */
export function separateTerms({ sources }: Pick<Leaf, 'sources'>): Term[] {
  return sources.flatMap(termsOfSource);
}

/** Joins the terms that differ only in their series. */
export function pooled(terms: readonly Term[], mayPool: (term: Term) => boolean = () => true): Term[] {
  if (terms.length === 1) return [...terms];
  const keyOf = (term: Term): unknown =>
    mayPool(term) ? `${term.section.cacheSpace} ${term.type} ${term.measurement}\n${term.field}` : term;
  return groupBy(terms, keyOf).map((alike) => ({ ...alike[0]!, series: alike.flatMap(({ series }) => series) }));
}

/** InfluxDB aggregates a pool blindly, so its filter must be exact. */
export function canAggregateTogether({ series }: Term): boolean {
  return isFilterable(series[0]!);
}

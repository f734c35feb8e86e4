import { parseTaggedName, type Tags } from '../tags/tagged-name.js';
import { Series, type SeriesInit } from './series.js';

/** The same series under a new name, with `addedTags`. It keeps its drawing options. */
export function renamedSeries(series: Series, name: string, addedTags?: Tags, changes?: Partial<SeriesInit>): Series {
  const tags = addedTags ? { ...series.tags, ...addedTags } : series.tags;
  return series.with({ name, pathExpression: name, tags, ...changes });
}

/** A new series made from `series`. Graphite starts it with no drawing options. */
export function derivedSeries(series: Series, name: string, addedTags?: Tags, changes?: Partial<SeriesInit>): Series {
  return renamedSeries(series, name, addedTags, { draw: {}, ...changes });
}

/** A series that is made from no single input. Its tags are those that its name spells out. */
export function newSeries(init: SeriesInit): Series {
  const isCall = init.name.endsWith(')') && /^[a-z]+\(./i.test(init.name);
  return new Series({ tags: isCall ? undefined : parseTaggedName(init.name), ...init });
}

/** `change` sees gaps too. */
export function mapValues(values: Float64Array, change: (value: number, index: number) => number): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = change(values[i]!, i);
  return result;
}

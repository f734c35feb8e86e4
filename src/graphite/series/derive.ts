import { parseTaggedName } from '../tags/tagged-name.js';
import { Series, type SeriesInit, type Tags } from './series.js';

/** The same line under a new name, with `addedTags`. It keeps its drawing options. */
export function rewritten(series: Series, name: string, addedTags?: Tags, changes?: Partial<SeriesInit>): Series {
  const tags = addedTags ? { ...series.tags, ...addedTags } : series.tags;
  return series.with({ name, pathExpression: name, tags, ...changes });
}

/** A new line made from `series`. Graphite starts it with no drawing options. */
export function derived(series: Series, name: string, addedTags?: Tags, changes?: Partial<SeriesInit>): Series {
  return rewritten(series, name, addedTags, { draw: {}, ...changes });
}

/** A line that descends from no single series. Its tags are those that its name spells out. */
export function fresh(init: SeriesInit): Series {
  const isCall = init.name.endsWith(')') && /^[a-z]+\(./i.test(init.name);
  return new Series({ tags: isCall ? undefined : parseTaggedName(init.name), ...init });
}

/** `change` sees gaps too. */
export function mapValues(values: Float64Array, change: (value: number, index: number) => number): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = change(values[i]!, i);
  return result;
}

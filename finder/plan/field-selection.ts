import { groupBy } from '../../src/base/collections.js';
import type { IndexedSeries } from '../index/section-index.js';
import { UNFILTERABLE_TAG } from '../influx/influxql.js';
import { BOOLEAN, NUMBER } from '../schema/fields.js';
import type { Leaf, StoredField } from './leaf.js';

/** Series that InfluxDB can aggregate in one go: one measurement, field and type. */
export interface FieldSelection {
  readonly section: number;
  readonly measurement: string;
  readonly series: readonly IndexedSeries[];
  readonly field: string;
  readonly type: 'float' | 'boolean';
  /** Whether the field has been a number in some shards and a boolean in others. */
  readonly isMixed?: boolean | undefined;
}

export function hasBothTypes({ field }: StoredField): boolean {
  return field.types === (NUMBER | BOOLEAN);
}

/** A field whose type differs between shards needs a selection for each. */
function selectionsOfField(stored: StoredField): FieldSelection[] {
  const { section, series, field } = stored;
  const ofType = (type: FieldSelection['type']): FieldSelection => {
    const { measurement } = series;
    return { section, measurement, series: [series], field: field.name, type, isMixed: hasBothTypes(stored) };
  };
  const selections = field.types & NUMBER ? [ofType('float')] : [];
  if (field.types & BOOLEAN) selections.push(ofType('boolean'));
  return selections;
}

/** One selection for each series and type. */
export function separateSelections({ fields }: Pick<Leaf, 'fields'>): FieldSelection[] {
  return fields.length === 1 ? selectionsOfField(fields[0]) : fields.flatMap(selectionsOfField);
}

/** Joins the selections that differ only in their series. */
export function pooled(
  selections: readonly FieldSelection[],
  mayPool: (selection: FieldSelection) => boolean = () => true,
): FieldSelection[] {
  if (selections.length === 1) return [...selections];
  const keyOf = (one: FieldSelection): unknown =>
    mayPool(one) ? `${one.section} ${one.type} ${one.measurement}\n${one.field}` : one;
  return groupBy(selections, keyOf).map((alike) => ({ ...alike[0]!, series: alike.flatMap(({ series }) => series) }));
}

/** InfluxDB aggregates a pool blindly, so a condition must be able to select exactly its series. */
export function canAggregateTogether({ series }: FieldSelection): boolean {
  const { siblings, tags } = series[0]!;
  const keys = siblings.tagKeys();
  return !keys.includes(UNFILTERABLE_TAG) && (!siblings.mayLackColumns || keys.every((key) => tags.has(key)));
}

import type { SeriesName } from '../influx/series-key.js';
import { isFieldPart, isMeasurementPart, isTagPart, type Template, VALUE_FIELD } from './template.js';

/** The nodes that one template gives one field of a series. */
export interface PathNodes {
  /** From the measurement and tags, and from the field where parts follow it. */
  readonly head: readonly string[];
  /** From the field, where it ends the path. */
  readonly tail: readonly string[];
}

/**
 * Reads a template backwards; undefined if it does not fit the series.
 * A lone measurement or field is still one node here, as filters see it.
 */
export function buildNodes(
  template: Template,
  series: SeriesName,
  field: string,
  separator: string,
): PathNodes | undefined {
  const { parts, filter } = template;
  const pieces = tagPieces(template, series, separator);
  const measurement = splitName(series.measurement, parts.filter(isMeasurementPart), separator);
  const fieldParts = parts.filter((part) => part === 'field');
  const fieldPieces = fieldParts.length > 0 ? splitName(field, fieldParts, separator) : [];
  if (!pieces || !measurement || !fieldPieces) return undefined;

  const head: string[] = [];
  let tail = parts.some(isFieldPart) || field === VALUE_FIELD ? [] : [field];
  for (const [i, part] of parts.entries()) {
    if (part === '') {
      if (filter[i] !== undefined && filter[i] !== '*') head.push(filter[i]);
    } else if (isMeasurementPart(part)) {
      const later = parts.slice(i + 1).filter(isMeasurementPart).length;
      head.push(...measurement.splice(0, part === 'measurement' ? 1 : measurement.length - later));
    } else if (isFieldPart(part)) {
      const nodes = part === 'field' ? fieldPieces.splice(0, 1) : field.split(separator);
      if (parts.slice(i + 1).some(Boolean)) head.push(...nodes);
      else if (field !== VALUE_FIELD) tail = nodes;
    } else if (part === 'tags') {
      for (const [key, value] of series.tags) {
        if (!pieces.has(key) && !template.defaultTags.has(key) && !template.omittedTags.includes(key))
          head.push(withoutDots(value));
      }
    } else {
      head.push(withoutDots(pieces.get(part)!.shift()!));
    }
  }
  return { head, tail };
}

/** InfluxGraph's test: the filter is a prefix of the nodes, and `*` matches a missing node too. */
export function passesFilter({ filter }: Template, { head, tail }: PathNodes): boolean {
  return filter.every((wanted, i) => wanted === '*' || wanted === (head[i] ?? tail[i - head.length]));
}

export function withoutDots(value: string): string {
  return value.replaceAll('.', '_');
}

/** Each named tag's value, in as many pieces as the template repeats the tag. */
function tagPieces({ parts, defaultTags }: Template, series: SeriesName, separator: string) {
  for (const [key, value] of defaultTags) {
    if (!parts.includes(key) && series.tags.get(key) !== value) return undefined;
  }
  const pieces = new Map<string, string[]>();
  for (const key of parts) {
    if (!isTagPart(key) || pieces.has(key)) continue;
    const value = series.tags.get(key);
    const prefix = defaultTags.has(key) ? defaultTags.get(key)! + separator : '';
    if (!value?.startsWith(prefix)) return undefined;
    const repeats = parts.filter((part) => part === key);
    const split = splitName(value.slice(prefix.length), repeats, separator);
    if (!split) return undefined;
    pieces.set(key, split);
  }
  return pieces;
}

function splitName(name: string, parts: readonly string[], separator: string): string[] | undefined {
  const takesRest = parts.includes('measurement*');
  if (parts.length === 1 && !takesRest) return [name];
  const pieces = name.split(separator);
  return pieces.length === parts.length || (takesRest && pieces.length > parts.length) ? pieces : undefined;
}

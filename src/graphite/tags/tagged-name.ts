import { compareCodePoints } from '../paths/code-points.js';

type Pair = readonly [tag: string, value: string];

/**
 * The tags of `name;tag=value` or `name{tag="value"}`, `name` among them. A plain name has that one tag.
 * Undefined when the text breaks Graphite's rules for tags.
 */
export function parseTaggedName(text: string): Tags | undefined {
  const brace = text.endsWith('"}') ? text.indexOf('{') : -1;
  const [metric = '', ...segments] = brace < 0 ? text.split(';') : [text.slice(0, brace)];
  const pairs = brace < 0 ? segments.map(splitPair) : openMetricsPairs(text.slice(brace + 1, -1));
  const name = metric.replace(/^~+/, '');
  if (name === '' || !pairs?.every(isValid)) return undefined;
  return Object.fromEntries([...pairs, ['name', name]]);
}

/** Graphite's canonical form, which sorts whole `;tag=value` segments, not tags. */
export function formatTaggedName(tags: Tags): string {
  const segments = Object.entries(tags).flatMap(([tag, value]) => (tag === 'name' ? [] : `;${tag}=${value}`));
  return (tags.name ?? '') + segments.sort(compareCodePoints).join('');
}

/** The value of a tag, or the empty string. Never something that every object inherits. */
export function tagValue(tags: Tags, tag: string): string {
  return Object.hasOwn(tags, tag) ? tags[tag]! : '';
}

function splitPair(segment: string): Pair {
  const equals = segment.indexOf('=');
  return equals < 0 ? [segment, ''] : [segment.slice(0, equals), segment.slice(equals + 1)];
}

function openMetricsPairs(text: string): Pair[] | undefined {
  const found = Array.from(text.matchAll(/([^=]+)="((?:\\["\\]|[^"\\])+)"(?:,|$)/gy));
  if (found.reduce((length, [pair]) => length + pair.length, 0) !== text.length) return undefined;
  return found.map(([, tag, value]) => [tag!, value!.replace(/\\(.)/g, '$1')]);
}

function isValid([tag, value]: Pair): boolean {
  return /^[^;!^=]+$/.test(tag) && /^[^~;][^;]*$/.test(value);
}

export type Tags = Readonly<Record<string, string>>;

import { isTagPart } from '../templates/template.js';
import { asNode, identifyingTags, type TagSet } from './identifying-tags.js';

export interface MeasurementTemplates {
  readonly measurement: string;
  /** One for each set of tags, the longest first, since a template also fits the series that have more. */
  readonly templates: readonly string[];
  /** The keys that are in no path. */
  readonly leftOut: readonly string[];
}

/** Whether a template can spell it out. */
const isWord = (text: string): boolean => !/[\s.=*$]/.test(text);

/** Undefined where `tags` in a general template gives the same paths, or where no template can do better. */
export function measurementTemplates(
  measurement: string,
  series: readonly TagSet[],
  hostTags: ReadonlySet<string>,
): MeasurementTemplates | undefined {
  const kept = identifyingTags(series, hostTags);
  if (!isWord(measurement) || !kept.every((key) => isWord(key) && isTagPart(key))) return undefined;

  const shapes = new Map<string, string[]>();
  const leftOut = new Set<string>();
  const paths = new Set<string>();
  const pathsWithKeys = new Set<string>();
  for (const tags of series) {
    const keys = kept.filter((key) => tags.has(key));
    const path = keys.map((key) => asNode(tags.get(key)!)).join('.');
    shapes.set(keys.join('.'), keys);
    paths.add(path);
    pathsWithKeys.add(`${keys.join('.')} ${path}`);
    for (const key of tags.keys()) if (!keys.includes(key)) leftOut.add(key);
  }
  // queue=mail and topic=mail have the same nodes, unless the keys are nodes too.
  const needsKeys = paths.size < pathsWithKeys.size;
  const afterHost = kept.filter((key) => key !== 'host');
  const isInKeyOrder = afterHost.every((key, i) => i === 0 || afterHost[i - 1]! < key);
  if (leftOut.size === 0 && isInKeyOrder && !needsKeys) return undefined;

  const longestFirst = [...shapes.values()].sort((a, b) => b.length - a.length);
  const templates = longestFirst.map((keys) => templateFor(measurement, keys, needsKeys));
  return { measurement, templates, leftOut: [...leftOut].sort() };
}

function templateFor(measurement: string, keys: readonly string[], withKeys: boolean): string {
  const host = keys.filter((key) => key === 'host');
  const others = keys.filter((key) => key !== 'host');
  const keyNodes = withKeys ? others.flatMap((key) => [key, '*']).slice(0, -1) : [];
  const filter = [...host.map(() => '*'), measurement, ...keyNodes];
  const parts = [...host, 'measurement', ...others.flatMap((key) => (withKeys ? ['', key] : [key])), 'field*'];
  return `${filter.join('.')} ${parts.join('.')}`;
}

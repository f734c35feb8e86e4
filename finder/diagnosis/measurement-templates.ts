import { asNode } from '../../src/graphite/paths/odd-names.js';
import { isTagPart } from '../templates/template.js';
import { identifyingTags, type TagSet } from './identifying-tags.js';
import { DEVICE_TAGS } from './tag-roles.js';

export interface MeasurementTemplates {
  readonly measurement: string;
  /** One for each set of tags, the longest first, since a template also fits the series that have more. */
  readonly templates: readonly string[];
  /** The keys that are in no path. */
  readonly leftOut: readonly string[];
}

/** Whether a template can spell it out. */
const isWord = (text: string): boolean => !/[\s.=*$]/.test(text);

export interface PathLayout {
  /** The tag that comes before the measurement in a series' path. */
  firstOf(tags: TagSet): string | undefined;
  /** The keys that have been taken out of the series already. */
  readonly removed: readonly string[];
}

/** The keys of a path: the one before the measurement, and those after it. */
interface Shape {
  readonly first: string | undefined;
  readonly others: readonly string[];
}

/** Undefined where `tags` in a general template gives the same paths, or where no template can do better. */
export function measurementTemplates(
  measurement: string,
  series: readonly TagSet[],
  hostTags: ReadonlySet<string>,
  layout: PathLayout,
): MeasurementTemplates | undefined {
  const kept = identifyingTags(series, hostTags);
  if (!isWord(measurement) || !kept.every((key) => isWord(key) && isTagPart(key))) return undefined;

  const shapes = new Map<string, Shape>();
  const leftOut = new Set(layout.removed);
  const paths = new Set<string>();
  const pathsWithKeys = new Set<string>();
  for (const tags of series) {
    const keys = kept.filter((key) => tags.has(key));
    const wanted = layout.firstOf(tags);
    const shape = { first: keys.find((key) => key === wanted), others: keys.filter((key) => key !== wanted) };
    const path = [shape.first ?? [], shape.others]
      .map((some) =>
        [some]
          .flat()
          .map((key) => asNode(tags.get(key)!))
          .join('.'),
      )
      .join(' ');
    shapes.set(JSON.stringify(shape), shape);
    paths.add(path);
    pathsWithKeys.add(`${shape.others.join('.')} ${path}`);
    for (const key of tags.keys()) if (!keys.includes(key)) leftOut.add(key);
  }
  // queue=mail and topic=mail have the same nodes, unless the keys are nodes too.
  const needsKeys = paths.size < pathsWithKeys.size;
  const isGeneral = ({ first = 'host', others }: Shape): boolean =>
    first === 'host' && others.every((key, i) => key !== 'host' && (i === 0 || others[i - 1]! < key));
  if (leftOut.size === 0 && [...shapes.values()].every(isGeneral) && !needsKeys) return undefined;

  // A template also fits the series that have more tags, and a device's series still has its poller's.
  const rankOf = ({ first = '' }: Shape): number => [...DEVICE_TAGS, first].indexOf(first);
  const lengthOf = ({ first, others }: Shape): number => others.length + Number(first !== undefined);
  const inOrder = [...shapes.values()].sort((a, b) => rankOf(a) - rankOf(b) || lengthOf(b) - lengthOf(a));
  const templates = inOrder.map((shape) => templateFor(measurement, shape, needsKeys));
  return { measurement, templates, leftOut: [...leftOut].sort() };
}

function templateFor(measurement: string, { first, others }: Shape, withKeys: boolean): string {
  const before = first === undefined ? [] : [first];
  const keyNodes = withKeys ? others.flatMap((key) => [key, '*']).slice(0, -1) : [];
  const filter = [...before.map(() => '*'), measurement, ...keyNodes];
  const parts = [...before, 'measurement', ...others.flatMap((key) => (withKeys ? ['', key] : [key])), 'field*'];
  return `${filter.join('.')} ${parts.join('.')}`;
}

import { formatSeriesKey } from '../../src/base/line-protocol.js';
import { allLeaves, type LeafHits } from '../index/all-paths.js';
import { counted, EXAMPLES, type Finding } from './finding.js';
import { followEachOther, type Indexed, readLifespans } from './lifespans.js';

export interface Collisions {
  readonly count: number;
  readonly examples: readonly string[];
}

/** The paths that more than one series or field maps to at the same time. */
export async function findCollisions(sections: readonly Indexed[]): Promise<Collisions> {
  const indexes = sections.map(({ index }) => index);
  const candidates = new Map(indexes.map((index) => [index, new Map<number, LeafHits['hits'][0]>()]));
  let isAnyShared = false;
  for (const { hits } of sharedPaths(indexes)) {
    isAnyShared = true;
    for (const hit of hits) candidates.get(hit.index)!.set(hit.series, hit);
  }
  const lifespans = new Map(
    await Promise.all(
      sections.map(async (one) => [one.index, await readLifespans(one, candidates.get(one.index)!.values())] as const),
    ),
  );
  const examples: string[] = [];
  let count = 0;
  for (const leaf of isAnyShared ? sharedPaths(indexes) : []) {
    if (followEachOther(leaf.hits.map(({ index, series }) => lifespans.get(index)!.get(series)))) continue;
    if (count++ < EXAMPLES) examples.push(describeCollision(leaf));
  }
  return { count, examples };
}

function* sharedPaths(indexes: readonly Indexed['index'][]): Generator<LeafHits> {
  for (const leaf of allLeaves(indexes)) {
    const first = leaf.hits[0]!;
    const differs = leaf.hits.some(
      (hit) => hit.index !== first.index || hit.series !== first.series || hit.field !== first.field,
    );
    if (differs) yield leaf;
  }
}

function describeCollision({ path, hits }: LeafHits): string {
  const names = hits
    .slice(0, 2)
    .map(({ index, series, field }) => `${formatSeriesKey(index.series(series))} ${index.field(field).name}`);
  return `${path} <- ${names.join(' and ')}${hits.length > 2 ? ` and ${hits.length - 2} more` : ''}`;
}

export async function checkCollisions(sections: readonly Indexed[]): Promise<Finding> {
  const { count, examples } = await findCollisions(sections);
  if (count === 0) return { level: 'ok', text: 'No two series share a path at the same time.' };
  return {
    level: 'warning',
    text: `Collisions on ${counted(count, 'path')}: several series map to each, and their points are aggregated together.`,
    examples,
    fix: 'Name the tag that tells them apart in a template (the part "tags" takes all), or give each section a "prefix".',
  };
}

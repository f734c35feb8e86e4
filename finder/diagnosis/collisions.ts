import { formatSeriesKey } from '../../src/base/line-protocol.js';
import { allLeaves, type LeafHits } from '../index/all-paths.js';
import { InfluxError } from '../influx/influx-error.js';
import { counted, EXAMPLES, type Finding } from './finding.js';
import { followEachOther, type Indexed, readLifespans } from './lifespans.js';

/** Of more shared paths, only so many are looked at, spread over all. */
const MOST_JUDGED = 5000;

export interface Collisions {
  readonly count: number;
  /** Whether only some of the shared paths were looked at. */
  readonly mayBeMore: boolean;
  readonly examples: readonly string[];
}

/** The paths that more than one series or field maps to at the same time, or for all that InfluxDB will tell. */
export async function findCollisions(sections: readonly Indexed[]): Promise<Collisions> {
  let judged: LeafHits[] = [];
  let [seen, stride] = [0, 1];
  for (const leaf of sharedPaths(sections.map(({ index }) => index))) {
    if (seen++ % stride === 0 && judged.push(leaf) === 2 * MOST_JUDGED) {
      judged = judged.filter((_, i) => i % 2 === 0);
      stride *= 2;
    }
  }
  const hits = judged.flatMap((leaf) => leaf.hits);
  const read = async (one: Indexed) =>
    [
      one.index,
      await readLifespans(
        one,
        hits.filter(({ index }) => index === one.index),
      ),
    ] as const;
  const lifespans = await Promise.all(sections.map(read)).then(
    (entries) => new Map(entries),
    (error: unknown) => {
      if (!(error instanceof InfluxError)) throw error;
    },
  );
  const colliding = judged.filter(
    (leaf) => !lifespans || !followEachOther(leaf.hits.map((hit) => lifespans.get(hit.index)!.of(hit))),
  );
  return {
    count: colliding.length,
    mayBeMore: stride > 1,
    examples: colliding.slice(0, EXAMPLES).map(describeCollision),
  };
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
  const { count, mayBeMore, examples } = await findCollisions(sections);
  if (count === 0) return { level: 'ok', text: 'No two series share a path at the same time.' };
  return {
    level: 'warning',
    text: `Collisions on ${mayBeMore ? 'at least ' : ''}${counted(count, 'path')}: several series map to each, and their points are aggregated together.`,
    examples,
    fix: 'Name the tag that tells them apart in a template (the part "tags" takes all), or give each section a "prefix".',
  };
}

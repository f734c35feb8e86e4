import { formatSeriesKey } from '../../src/base/line-protocol.js';
import { allLeaves, type LeafHits } from '../index/all-paths.js';
import type { SectionIndex } from '../index/section-index.js';
import { counted, EXAMPLES, type Finding } from './finding.js';

/** The paths that more than one series or field maps to. */
export function* collisions(indexes: readonly SectionIndex[]): Generator<LeafHits> {
  for (const leaf of allLeaves(indexes)) {
    const first = leaf.hits[0]!;
    const differs = leaf.hits.some(
      (hit) => hit.index !== first.index || hit.series !== first.series || hit.field !== first.field,
    );
    if (differs) yield leaf;
  }
}

export function describeCollision({ path, hits }: LeafHits): string {
  const names = hits
    .slice(0, 2)
    .map(({ index, series, field }) => `${formatSeriesKey(index.series(series))} ${index.field(field).name}`);
  return `${path} <- ${names.join(' and ')}${hits.length > 2 ? ` and ${hits.length - 2} more` : ''}`;
}

export function checkCollisions(indexes: readonly SectionIndex[]): Finding {
  const examples: string[] = [];
  let count = 0;
  for (const collision of collisions(indexes)) if (count++ < EXAMPLES) examples.push(describeCollision(collision));
  if (count === 0) return { level: 'ok', text: 'No two series share a path.' };
  return {
    level: 'warning',
    text: `Collisions on ${counted(count, 'path')}: several series map to each, and their points are aggregated together.`,
    examples,
    fix: 'Name the tag that tells them apart in a template (the part "tags" takes all), or give each section a "prefix".',
  };
}

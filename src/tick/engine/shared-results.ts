import { LRUCache } from 'lru-cache';
import { getOrInsert } from '../../base/collections.js';
import type { Point } from '../data/messages.js';
import type { PlannedNode } from './definition.js';
import { describeSettings } from './lineage.js';

/** The last point that any of several equal nodes was given, and what it made of it. */
export interface SharedResult {
  input: Point | undefined;
  output: Point | undefined;
}

const results = new LRUCache<string, SharedResult>({
  max: 10_000,
  maxSize: 2 ** 24,
  sizeCalculation: (_, key) => key.length,
});

/**
 * Rules made from one template begin alike, and each point goes to all of them in turn. The first works it out, and the
 * others take its result, which their next nodes then recognise in the same way.
 */
export function sharedResultOf({ definition, settings }: PlannedNode): SharedResult {
  return getOrInsert(results, describeSettings([definition.name, settings]), () => ({
    input: undefined,
    output: undefined,
  }));
}

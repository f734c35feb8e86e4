import { didYouMean } from '../../base/nearest-name.js';
import type { Checker } from '../engine/definition.js';

/** The names with which `join` and `combine` prefix their parents' fields. */
export function checkPrefixes(names: readonly string[], wanted: number, delimiter: string, checker: Checker): void {
  if (names.length !== wanted || wanted === 0)
    checker.error(`needs .as() with ${wanted} names, but got ${names.length}`, 'as');
  if (names.includes('')) checker.error('a name in .as() is empty', 'as');
  if (new Set(names).size < names.length) checker.error('the names in .as() must differ', 'as');
  const clash = names.find((name) => delimiter && name.includes(delimiter));
  if (clash) checker.error(`the name '${clash}' holds the delimiter '${delimiter}'`, 'as');
}

export function checkInfluxCluster(cluster: string, checker: Checker): void {
  const known = checker.environment.influxClusters;
  if (!cluster || known.includes(cluster)) return;
  checker.block(`the config has no influxdb section named '${cluster}'${didYouMean(cluster, known)}`, 'cluster');
}

export function checkSameEdges(checker: Checker): void {
  const [first, ...others] = checker.parents;
  const odd = others.find(({ provides }) => provides !== first!.provides);
  if (odd)
    checker.block(
      `cannot mix ${first!.name}, which gives a ${first!.provides}, with ${odd.name}, which gives a ${odd.provides}`,
    );
}

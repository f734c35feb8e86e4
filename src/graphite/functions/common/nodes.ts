import { asNode, hasSyntax, OddNames } from '../../paths/odd-names.js';
import type { Series } from '../../series/series.js';
import { type Tags, tagValue } from '../../tags/tagged-name.js';
import type { Expression } from '../../target/expression.js';
import { parseTarget } from '../../target/parse-target.js';
import { TargetFailure } from '../../target/target-failure.js';

export type NodeOrTag = number | string;

const MAX_NAME_DEPTH = 1000;
const LONG_NAME = 4096;

/** The chosen nodes and tags of a series, joined by dots. Nodes are those of the first path inside its name. */
export function nodeKey({ name, tags }: Series, nodes: readonly NodeOrTag[]): string {
  if (name.length <= LONG_NAME) return pickNodes(name, tags, nodes);
  // V8 flattens a concatenated string when it is read, and a slice keeps its whole parent alive.
  // So read a copy of the name, and return a copy of the key.
  const fromFirstPath = ` ${name}`.slice(1).replace(/^(?:\w+\()+/, '');
  return structuredClone(pickNodes(fromFirstPath, tags, nodes));
}

function pickNodes(name: string, tags: Tags, nodes: readonly NodeOrTag[]): string {
  let parts: readonly string[] | undefined;
  const pick = (node: number): string | undefined =>
    (parts ??= ((name.endsWith(')') ? firstPathIn(name, oddNamesIn(tags)) : undefined) ?? name)
      .split(';', 1)[0]!
      .split('.')).at(node);
  return nodes
    .map((node) => (typeof node === 'number' ? pick(node) : undefined) ?? tagValue(tags, String(node)))
    .join('.');
}

/** The nodes of a series' own path that come from its tags, and that would end the path inside a longer name. */
export function oddNamesIn({ name = '', ...others }: Tags): OddNames {
  const names = hasSyntax(name) ? Object.values(others).filter(hasSyntax).map(asNode) : [];
  return names.length > 0 ? new OddNames(names) : OddNames.NONE;
}

export function firstPathIn(name: string, oddNames: OddNames): string | undefined {
  try {
    let expression: Expression | undefined = parseTarget(name, MAX_NAME_DEPTH, oddNames).expression;
    while (expression?.kind === 'call') expression = expression.args[0];
    return expression?.kind === 'path' ? expression.pattern : undefined;
  } catch (error) {
    if (error instanceof TargetFailure) return undefined;
    throw error;
  }
}

import { getOrInsert } from '../../src/base/collections.js';
import { expandBraces } from '../../src/graphite/paths/braces.js';
import { asNode, hasSyntax, OddNames } from '../../src/graphite/paths/odd-names.js';
import type { SectionIndex } from './section-index.js';

const SYNTAX_BYTES = Array.from(`(){},'"|\\`, (character) => character.charCodeAt(0));
const known = new WeakMap<SectionIndex, OddNames>();

/** The odd names among the nodes of these indexes. Each index is searched once. */
export function oddNamesOf(indexes: readonly SectionIndex[]): OddNames {
  const each = indexes
    .map((index) => getOrInsert(known, index, () => new OddNames(oddNodes(index))))
    .filter(({ names }) => names.length > 0);
  return each.length > 1 ? new OddNames(each.flatMap(({ names }) => names)) : (each[0] ?? OddNames.NONE);
}

function oddNodes({ arrays, strings }: SectionIndex): string[] {
  const { stringBytes, stringOffsets, postingValue, childName } = arrays;
  if (!SYNTAX_BYTES.some((byte) => stringBytes.includes(byte))) return [];
  const isNode = new Uint8Array(stringOffsets.length);
  for (const name of childName) isNode[name] = 1;
  const exists = (name: string): boolean => isNode[strings.idOf(name)] === 1;
  // With `a`, `b` and `a,b`, the text `{a,b}` has a meaning in Graphite, and keeps it.
  const isAmbiguous = (name: string): boolean =>
    // A name with many braces could expand past the limit.
    /^([^{]*\{){1,3}[^{]*$/.test(name)
      ? expandBraces(name).some((other) => other !== name && exists(other))
      : !/[('"\\]/.test(name) && name.split(/[,)}|]/).every((piece) => exists(piece) || !Number.isNaN(Number(piece)));
  const values = postingValue.filter((id, i) => id !== postingValue[i - 1]);
  const nodes = Array.from(values).flatMap((id) => (hasSyntax(strings.text(id)) ? asNode(strings.text(id)) : []));
  return [...new Set(nodes)].filter((name) => exists(name) && !isAmbiguous(name));
}

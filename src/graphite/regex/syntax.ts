import { getOrInsert } from '../../base/collections.js';

export type Anchor = 'start' | 'end' | 'textEnd' | 'lineStart' | 'lineEnd' | 'boundary' | 'inside';

export type CharTest = (codePoint: number) => boolean;

/** A parsed regular expression, with its flags already applied. */
export type RegexNode =
  | { kind: 'char'; codePoint: number }
  | { kind: 'set'; test: CharTest }
  | { kind: 'anchor'; anchor: Anchor; isWord: CharTest }
  | { kind: 'sequence'; items: RegexNode[] }
  | { kind: 'choice'; items: RegexNode[] }
  | { kind: 'group'; index: number; body: RegexNode }
  | { kind: 'repeat'; min: number; max: number; lazy: boolean; body: RegexNode }
  | { kind: 'atomic'; body: RegexNode }
  | { kind: 'look'; behind: boolean; negated: boolean; body: RegexNode }
  | { kind: 'reference'; index: number; ignoreCase: boolean }
  | { kind: 'condition'; index: number; yes: RegexNode; no: RegexNode };

export interface ParsedRegex {
  readonly root: RegexNode;
  readonly groupCount: number;
  readonly groupNames: ReadonlyMap<string, number>;
}

export interface RegexMatch {
  readonly start: number;
  readonly end: number;
  /** Group 0 is the whole match. */
  readonly groups: readonly (string | undefined)[];
}

export function childrenOf(node: RegexNode): readonly RegexNode[] {
  if ('items' in node) return node.items;
  return 'body' in node ? [node.body] : [];
}

type Width = readonly [least: number, most: number];

const repeatWidths = new WeakMap<RegexNode, Width>();

/** The least and the most characters that a node can match. */
export function widthOf(node: RegexNode): Width {
  if (node.kind !== 'repeat') return measure(node);
  // Every enclosing repeat asks again.
  return getOrInsert(repeatWidths, node, () => measure(node));
}

function measure(node: RegexNode): Width {
  switch (node.kind) {
    case 'char':
    case 'set':
      return [1, 1];
    case 'anchor':
    case 'look':
      return [0, 0];
    case 'group':
    case 'atomic':
      return widthOf(node.body);
    case 'sequence':
      return node.items.map(widthOf).reduce((a, b) => [a[0] + b[0], a[1] + b[1]], [0, 0]);
    case 'choice':
      return node.items.map(widthOf).reduce((a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])]);
    case 'repeat': {
      const [least, most] = widthOf(node.body);
      return [least * node.min, most && node.max && most * node.max];
    }
    default:
      return [0, Infinity];
  }
}

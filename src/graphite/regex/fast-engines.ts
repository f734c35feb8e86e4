import { RE2JS } from 're2js';
import { getOrInsert } from '../../base/collections.js';
import { widthOf, type Anchor, type CharTest, type RegexMatch, type RegexNode } from './syntax.js';

/**
 * An engine for texts of printable ASCII, on which JavaScript, RE2 and Python agree about classes, case and anchors.
 */
export interface FastEngine {
  /** The longest text that it is sure to finish quickly. */
  readonly maxLength: number;
  find(text: string, from: number): RegexMatch | undefined;
  matchesStart(text: string): boolean;
}

const NATIVE_STEPS = 1_000_000;
/** Unlike that estimate, this is a strict bound on single comparisons. */
const CHOICE_STEPS = 100_000_000;
const LINEAR_STEPS = 2_000_000;
const MAX_NATIVE_SOURCE = 200_000;
/** Printing a set tries every character on it. */
const MAX_NATIVE_SETS = 5000;
const MAX_LINEAR_SOURCE = 10_000;

/** JavaScript's own engine, for patterns whose backtracking has a small polynomial bound. */
export function nativeEngine(root: RegexNode, sourceLength: number): FastEngine | undefined {
  if (sourceLength > MAX_NATIVE_SOURCE || distinctSets(root).size > MAX_NATIVE_SETS) return undefined;
  const { paths, loops } = ambiguityOf(root);
  const withLoops = longestWithin(NATIVE_STEPS / (paths + sourceLength / 8), loops + (isAnchored(root) ? 0 : 1));
  const maxLength = Math.max(withLoops, paths < Infinity ? Math.floor(CHOICE_STEPS / choiceCost(root).steps) : 0);
  if (maxLength === 0) return undefined;
  try {
    const source = print(root);
    const anywhere = new RegExp(source, 'g');
    const atStart = new RegExp(`^(?:${source})`);
    // V8 refuses an oversized pattern only at its first use.
    for (const pattern of [anywhere, atStart]) pattern.test('');
    return {
      maxLength,
      matchesStart: (text) => atStart.test(text),
      find(text, from) {
        anywhere.lastIndex = from;
        const groups = anywhere.exec(text);
        return groups ? { start: groups.index, end: anywhere.lastIndex, groups } : undefined;
      },
    };
  } catch {
    return undefined;
  }
}

/** RE2, for every pattern without look-around and back-references. */
export function linearEngine(root: RegexNode, sourceLength: number): FastEngine | undefined {
  if (sourceLength > MAX_LINEAR_SOURCE || !isRegular(root) || expandedSize(root) > MAX_LINEAR_SOURCE) return undefined;
  try {
    const pattern = RE2JS.compile(print(root));
    return {
      maxLength: LINEAR_STEPS / expandedSize(root),
      matchesStart: (text) => pattern.matcher(text).lookingAt(),
      find(text, from) {
        const matcher = pattern.matcher(text);
        if (!matcher.find(from)) return undefined;
        const groups = Array.from({ length: matcher.groupCount() + 1 }, (_, i) => matcher.group(i) ?? undefined);
        return { start: matcher.start(), end: matcher.end(), groups };
      },
    };
  } catch {
    return undefined;
  }
}

function childrenOf(node: RegexNode): readonly RegexNode[] {
  return 'items' in node ? node.items : 'body' in node ? [node.body] : [];
}

/** Engines also disagree about repeating what can be empty. */
function isRegular(node: RegexNode): boolean {
  if (['atomic', 'look', 'reference', 'condition'].includes(node.kind)) return false;
  return (node.kind !== 'repeat' || widthOf(node.body)[0] > 0) && childrenOf(node).every(isRegular);
}

function expandedSize(node: RegexNode): number {
  const inner = childrenOf(node).reduce((sum, child) => sum + expandedSize(child), 1);
  return node.kind === 'repeat' ? inner * (1 + (node.max === Infinity ? node.min : node.max)) : inner;
}

function distinctSets(node: RegexNode, found = new Set<CharTest>()): Set<CharTest> {
  if (node.kind === 'set') found.add(node.test);
  for (const child of childrenOf(node)) distinctSets(child, found);
  return found;
}

/** The most comparisons that one attempt makes, for a pattern of choices alone, such as a dashboard's list of names. */
function choiceCost(node: RegexNode): { paths: number; steps: number } {
  if (node.kind === 'repeat' || node.kind === 'look') return { paths: Infinity, steps: Infinity };
  const parts = childrenOf(node).map(choiceCost);
  return node.kind === 'choice'
    ? parts.reduce((a, b) => ({ paths: a.paths + b.paths, steps: a.steps + b.steps }))
    : parts.reduce((a, b) => ({ paths: a.paths * b.paths, steps: a.steps + a.paths * b.steps }), {
        paths: 1,
        steps: 1,
      });
}

function isAnchored(node: RegexNode): boolean {
  if (node.kind === 'anchor') return node.anchor === 'start';
  const [first] = childrenOf(node);
  return (node.kind === 'sequence' || node.kind === 'group') && first !== undefined && isAnchored(first);
}

/** A match is fixed by one of `paths` ways through the choices, and by where each of `loops` loops stops. */
function ambiguityOf(node: RegexNode): { paths: number; loops: number } {
  const unbounded = { paths: Infinity, loops: 0 };
  const parts = childrenOf(node).map(ambiguityOf);
  const [body = unbounded] = parts;
  switch (node.kind) {
    case 'char':
    case 'set':
    case 'anchor':
    case 'group':
    case 'sequence':
      return parts.reduce((a, b) => ({ paths: a.paths * b.paths, loops: a.loops + b.loops }), { paths: 1, loops: 0 });
    case 'choice':
      return parts.reduce((a, b) => ({ paths: a.paths + b.paths, loops: Math.max(a.loops, b.loops) }));
    case 'look':
      return node.behind || body.loops > 1 ? unbounded : { paths: body.paths + 1, loops: body.loops * 2 };
    case 'repeat':
      if (widthOf(node.body)[0] === 0) return unbounded;
      if (node.max === 1) return { paths: body.paths + 1, loops: body.loops };
      if (body.paths > 1 || body.loops > 0) return unbounded;
      return { paths: 1, loops: node.min === node.max && node.max <= 8 ? 0 : 1 };
    default:
      return unbounded;
  }
}

/** The greatest power of two n for which `loops` ordered stops among n places can be chosen in at most `steps` ways. */
function longestWithin(steps: number, loops: number): number {
  for (let length = 2 ** 16; length >= 8; length /= 2) {
    let ways = 1;
    for (let i = 1; i <= loops; i++) ways *= (length + i) / i;
    if (ways <= steps) return length;
  }
  return 0;
}

const ANCHORS: Readonly<Record<Anchor, string>> = {
  start: '^',
  lineStart: '^',
  end: '$',
  lineEnd: '$',
  textEnd: '$',
  boundary: '\\b',
  inside: '\\B',
};

const printedSets = new WeakMap<CharTest, string>();

/** In the syntax that JavaScript and RE2 share. */
function print(node: RegexNode): string {
  const inner = childrenOf(node).map(print);
  switch (node.kind) {
    case 'char':
      return hex(node.codePoint < 127 ? node.codePoint : 0);
    case 'set':
      return getOrInsert(printedSets, node.test, () => printSet(node.test));
    case 'anchor':
      return ANCHORS[node.anchor];
    case 'choice':
      return `(?:${inner.join('|')})`;
    case 'group':
      return `(${inner.join('')})`;
    case 'look':
      return `(?${node.negated ? '!' : '='}${inner.join('')})`;
    case 'repeat':
      return `(?:${inner.join('')}){${node.min},${node.max === Infinity ? '' : node.max}}${node.lazy ? '?' : ''}`;
    default:
      return inner.join('');
  }
}

/** NUL is in no text that gets here, so it keeps a set from being empty. */
function printSet(test: CharTest): string {
  let ranges = hex(0);
  for (let low = 32; low < 127; low++) {
    if (!test(low)) continue;
    let high = low;
    while (high < 126 && test(high + 1)) high++;
    ranges += `${hex(low)}-${hex(high)}`;
    low = high;
  }
  return `[${ranges}]`;
}

function hex(codePoint: number): string {
  return `\\x${codePoint.toString(16).padStart(2, '0')}`;
}

import { getOrInsert } from '../../base/collections.js';
import { Failure } from '../../base/failure.js';
import { expandBraces } from './braces.js';
import type { OddNames } from './odd-names.js';
import { checkWildcard, compileWildcard } from './wildcard.js';

const MAX_NODES = 1000;
const MAX_NAMES = 200_000;
/** Patterns that share a prefix must each be tried on every candidate, with no pause. */
const MAX_WILDCARDS = 10_000;

/** One node of a glob. */
export class Segment {
  /** Names that match as they are. The node's own text is one, so that a name with `[` or `{` finds itself. */
  readonly literals: ReadonlySet<string>;
  /** Every other match starts with one of these. */
  readonly prefixes: readonly string[];
  /** False when starting with a prefix is enough. */
  readonly needsTest: boolean;
  readonly #wildcards = new Map<string, Wildcard[]>();
  readonly #prefixLengths: readonly number[];

  constructor(text: string, oddNames?: OddNames) {
    const literals = new Set([text]);
    let wildcards = 0;
    let needsTest = false;
    for (const pattern of expandBraces(text, oddNames)) {
      const first = pattern.search(/[*?[]/);
      if (first < 0) {
        literals.add(pattern);
        continue;
      }
      if (++wildcards > MAX_WILDCARDS) throw tooLarge(`${MAX_WILDCARDS} wildcard patterns in one node`);
      checkWildcard(pattern);
      const prefix = pattern.slice(0, first);
      const isPrefixOnly = /^\*+$/.test(pattern.slice(first));
      needsTest ||= !isPrefixOnly;
      const sharing = getOrInsert(this.#wildcards, prefix, () => []);
      sharing.push({ pattern, test: isPrefixOnly ? () => true : undefined });
    }
    this.literals = literals;
    this.needsTest = needsTest;
    this.prefixes = [...this.#wildcards.keys()];
    this.#prefixLengths = [...new Set(this.prefixes.map((prefix) => prefix.length))];
  }

  matches(name: string): boolean {
    return (
      this.literals.has(name) ||
      this.#prefixLengths.some((length) =>
        this.#wildcards
          .get(name.slice(0, length))
          ?.some((wildcard) => (wildcard.test ??= compileWildcard(wildcard.pattern))(name)),
      )
    );
  }
}

interface Wildcard {
  readonly pattern: string;
  /** Compiled on first use. */
  test: ((name: string) => boolean) | undefined;
}

/** How far matching has got: the segments that the next node may match. There are several only after `**`. */
export type GlobState = readonly number[];

const ANY_DEPTH = '**';

/** A Graphite path pattern, matched one node at a time so that a tree can be walked with it. */
export class Glob {
  readonly start: GlobState;
  readonly #segments: (Segment | typeof ANY_DEPTH)[] = [];

  constructor(pattern: string, oddNames?: OddNames) {
    const nodes = pattern.split('.');
    if (nodes.length > MAX_NODES) throw tooLarge(`${MAX_NODES} nodes`);
    if (nodes.at(-1) === ANY_DEPTH) nodes.push('*');
    let names = 0;
    for (const node of nodes) {
      if (node === ANY_DEPTH) {
        if (this.#segments.at(-1) !== ANY_DEPTH) this.#segments.push(ANY_DEPTH);
        continue;
      }
      const segment = new Segment(node, oddNames);
      names += segment.literals.size + segment.prefixes.length;
      if (names > MAX_NAMES) throw tooLarge(`${MAX_NAMES} names in its braces`);
      this.#segments.push(segment);
    }
    this.start = this.enter(0);
  }

  matches(path: string): boolean {
    return this.isMatch(this.after(path));
  }

  /** The state after a dotted run of leading nodes. */
  after(path: string): GlobState {
    return path.split('.').reduce((state, node) => this.advance(state, node), this.start);
  }

  advance(state: GlobState, name: string): GlobState {
    const next = new Set<number>();
    for (const position of state) {
      const segment = this.#segments[position];
      if (segment === ANY_DEPTH) next.add(position).add(position + 1);
      else if (segment?.matches(name)) for (const entered of this.enter(position + 1)) next.add(entered);
    }
    return [...next];
  }

  /** The state on arriving at a segment. */
  enter(position: number): GlobState {
    return this.#segments[position] === ANY_DEPTH ? [position, position + 1] : [position];
  }

  isMatch(state: GlobState): boolean {
    return state.includes(this.#segments.length);
  }

  /** Whether a longer path could still match. */
  canMatchDeeper(state: GlobState): boolean {
    return state.some((position) => position < this.#segments.length);
  }

  /** The segment that alone decides the next node, if there is one: its matches can be looked up. */
  soleSegment(state: GlobState): Segment | undefined {
    const segment = state.length === 1 ? this.#segments[state[0]!] : undefined;
    return segment === ANY_DEPTH ? undefined : segment;
  }
}

function tooLarge(what: string): Failure {
  return new Failure('over-limit', `A path pattern has more than ${what}`);
}

import { LRUCache } from 'lru-cache';
import { RE2JS } from 're2js';
import { getOrInsert } from '../../base/collections.js';
import { Alphabet } from './alphabet.js';
import { type Anchor, type CharTest, childrenOf, type RegexMatch, type RegexNode, widthOf } from './syntax.js';

/** RE2 takes at most the program's size times the text's length. */
const MAX_OPERATIONS = 2_000_000;
/** A pattern whose size comes from its own text, such as a list of names, may always read this many characters. */
const TYPICAL_NAME_LENGTH = 256;
/** What counted repeats may expand a short pattern to. */
const MAX_EXPANDED_SIZE = 10_000;
/** Compiling cannot be interrupted. */
export const MAX_SIZE = 100_000;
/** Printing a set tries every character of the alphabet on it. */
const MAX_SETS = 5000;

/** A pattern bound to one text. */
export interface Searcher {
  test(): boolean;
  matchesStart(): boolean;
  find(from: number): RegexMatch | undefined;
}

/** Runs a parsed Python pattern on RE2, in time linear in the text. */
export class Re2Engine {
  /** A request can hold thousands of patterns, so only the latest keep their programs, which are what takes memory. */
  static readonly #compiled = new LRUCache<Re2Engine, true>({
    maxSize: 2 * MAX_SIZE,
    sizeCalculation: (_, engine) => engine.size + 20,
    dispose: (_, engine) => engine.#programs.clear(),
    noDisposeOnSet: true,
  });

  readonly #programs = new Map<'anywhere' | 'atStart', RE2JS | null>();
  #alphabetSize = 0;

  private constructor(
    private readonly root: RegexNode,
    private readonly alphabet: Alphabet,
    private readonly maxLength: number,
    /** With counted repeats written out. */
    readonly size: number,
  ) {}

  /** Undefined if the pattern needs what RE2 lacks, or is too large. */
  static for(root: RegexNode, sourceLength: number): Re2Engine | undefined {
    if (!isRegular(root)) return undefined;
    const size = expandedSize(root);
    const isSpelledOut = size <= 2 * sourceLength;
    if (size > (isSpelledOut ? MAX_SIZE : MAX_EXPANDED_SIZE)) return undefined;
    const alphabet = new Alphabet(root);
    if (alphabet.setCount > MAX_SETS) return undefined;
    return new Re2Engine(root, alphabet, Math.max(MAX_OPERATIONS / size, isSpelledOut ? TYPICAL_NAME_LENGTH : 0), size);
  }

  /** Undefined if the text is too long, or one on which RE2 and Python differ. */
  searcher(text: string): Searcher | undefined {
    const input = text.length <= this.maxLength ? this.alphabet.translate(text) : undefined;
    const program = input === undefined ? null : this.#program('anywhere');
    if (input === undefined || !program) return undefined;
    return {
      test: () => program.test(input),
      matchesStart: () => this.#program('atStart')?.test(input) ?? program.matcher(input).lookingAt(),
      find(from) {
        const matcher = program.matcher(input);
        if (!matcher.find(from)) return undefined;
        const groups: (string | undefined)[] = [];
        for (let group = 0; group <= matcher.groupCount(); group++) {
          const start = matcher.start(group);
          groups.push(start < 0 ? undefined : text.slice(start, matcher.end(group)));
        }
        return { start: matcher.start(), end: matcher.end(), groups };
      },
    };
  }

  /** Null if RE2 refuses it, as it does a count above 1,000. Compiled again whenever the alphabet has grown. */
  #program(kind: 'anywhere' | 'atStart'): RE2JS | null {
    if (this.#alphabetSize !== this.alphabet.size) this.#programs.clear();
    this.#alphabetSize = this.alphabet.size;
    return getOrInsert(this.#programs, kind, () => {
      Re2Engine.#compiled.set(this, true);
      const source = print(this.root, this.alphabet, new Map());
      try {
        return RE2JS.compile(kind === 'atStart' ? `^(?:${source})` : source);
      } catch {
        return null;
      }
    });
  }
}

/** Besides what RE2 lacks, it differs from Python about repeating what can be empty. */
function isRegular(node: RegexNode): boolean {
  if (['atomic', 'look', 'reference', 'condition'].includes(node.kind)) return false;
  return (node.kind !== 'repeat' || widthOf(node.body)[0] > 0) && childrenOf(node).every(isRegular);
}

function expandedSize(node: RegexNode): number {
  const inner = childrenOf(node).reduce((sum, child) => sum + expandedSize(child), 1);
  return node.kind === 'repeat' ? inner * (1 + (node.max === Infinity ? node.min : node.max)) : inner;
}

/** No translated text holds a newline, so lines and texts have the same ends. */
const ANCHORS: Readonly<Record<Anchor, string>> = {
  start: '^',
  lineStart: '^',
  end: '$',
  lineEnd: '$',
  textEnd: '$',
  boundary: '\\b',
  inside: '\\B',
};

function print(node: RegexNode, alphabet: Alphabet, printedSets: Map<CharTest, string>): string {
  const inner = childrenOf(node).map((child) => print(child, alphabet, printedSets));
  switch (node.kind) {
    case 'char':
      return escaped(node.codePoint);
    case 'set':
      return getOrInsert(printedSets, node.test, () => printSet(alphabet.passing(node.test)));
    case 'anchor':
      return ANCHORS[node.anchor];
    case 'choice':
      return `(?:${inner.join('|')})`;
    case 'group':
      return `(${inner.join('')})`;
    case 'repeat':
      return `(?:${inner.join('')}){${node.min},${node.max === Infinity ? '' : node.max}}${node.lazy ? '?' : ''}`;
    default:
      return inner.join('');
  }
}

/** A set may not be empty, so it gets the newline, which no translated text holds. */
function printSet(codePoints: readonly number[]): string {
  return `[${codePoints.map(escaped).join('') || '\\n'}]`;
}

function escaped(codePoint: number): string {
  return `\\x{${codePoint.toString(16)}}`;
}

import { getOrInsert } from '../../base/collections.js';
import { type CharTest, childrenOf, type RegexNode } from './syntax.js';

const PRINTABLE_ASCII = Array.from({ length: 95 }, (_, i) => 32 + i);
const OTHER_CHARACTER = /[^ -~]/gu;
/** A new class costs a compilation. */
const MAX_ADDED_CLASSES = 32;
const MAX_CACHED_CHARACTERS = 1000;

/**
 * The characters that one pattern can tell apart. RE2's classes and case folding differ from Python's outside ASCII,
 * so each set is given to it as a list of characters. To keep those lists short, characters that the pattern treats
 * alike form a class, and a text is translated to one representative of each class.
 */
export class Alphabet {
  readonly #sets = new Set<CharTest>();
  readonly #literals = new Set<number>();
  /** What the pattern's `\b` and `\B` take for a word character. */
  readonly #wordTests = new Set<CharTest>();
  readonly #characters = [...PRINTABLE_ASCII];
  readonly #translations = new Map<string, string | null>();
  #representatives: Map<string, number> | undefined;

  constructor(root: RegexNode) {
    this.#collect(root);
  }

  /** It grows as texts bring new classes. */
  get size(): number {
    return this.#characters.length;
  }

  get setCount(): number {
    return this.#sets.size + this.#wordTests.size;
  }

  passing(test: CharTest): number[] {
    return this.#characters.filter((codePoint) => test(codePoint));
  }

  /** A text of the same length that matches at the same positions, or undefined if there is none. */
  translate(text: string): string | undefined {
    // Python's `$` also matches before a last newline, and its `\B` never matches the empty text.
    if (text === '' || text.includes('\n')) return undefined;
    if (this.#translations.size > MAX_CACHED_CHARACTERS) this.#translations.clear();
    const translated = text.replace(
      OTHER_CHARACTER,
      (character) => getOrInsert(this.#translations, character, () => this.#represent(character)) ?? '',
    );
    return translated.length === text.length ? translated : undefined;
  }

  #represent(character: string): string | null {
    const codePoint = character.codePointAt(0)!;
    this.#representatives ??= new Map(PRINTABLE_ASCII.map((ascii) => [this.#classOf(ascii), ascii]));
    const key = this.#classOf(codePoint);
    if (!this.#representatives.has(key)) {
      // RE2's `\b` knows only ASCII words.
      const isWord = codePoint > 127 && [...this.#wordTests].some((test) => test(codePoint));
      // Two lone surrogates could form a pair once they are side by side.
      const isSurrogate = codePoint >= 0xd800 && codePoint <= 0xdfff;
      if (isWord || isSurrogate || this.size >= PRINTABLE_ASCII.length + MAX_ADDED_CLASSES) return null;
      this.#representatives.set(key, codePoint);
      this.#characters.push(codePoint);
    }
    return String.fromCodePoint(this.#representatives.get(key)!);
  }

  /** Equal for characters that the pattern treats alike, and that have the same length in UTF-16. */
  #classOf(codePoint: number): string {
    if (this.#literals.has(codePoint)) return `literal ${codePoint}`;
    const verdicts = [...this.#sets, ...this.#wordTests].map((test) => Number(test(codePoint)));
    return `${codePoint > 0xffff ? 'pair' : 'single'} ${verdicts.join('')}`;
  }

  #collect(node: RegexNode): void {
    if (node.kind === 'char') this.#literals.add(node.codePoint);
    if (node.kind === 'set') this.#sets.add(node.test);
    if (node.kind === 'anchor' && (node.anchor === 'boundary' || node.anchor === 'inside'))
      this.#wordTests.add(node.isWord);
    for (const child of childrenOf(node)) this.#collect(child);
  }
}

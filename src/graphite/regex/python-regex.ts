import { LRUCache } from 'lru-cache';
import { badRequest } from '../../base/failure.js';
import { excerpt } from '../../base/excerpt.js';
import { backtrack, type Attempt } from './backtracker.js';
import { linearEngine, nativeEngine, type FastEngine } from './fast-engines.js';
import { parseRegex } from './parse-regex.js';
import { parseReplacement, type Replacement } from './replacement.js';
import type { ParsedRegex, RegexMatch } from './syntax.js';
import { wordListMatcher } from './word-list.js';

const PRINTABLE_ASCII = /^[ -~]+$/;
const MAX_RESULT_LENGTH = 4 * 2 ** 20;

/**
 * A regular expression with Python's syntax and meaning, which cannot stall the process. Each text goes to the
 * fastest engine that is safe for its length: JavaScript's, RE2, or a backtracker that gives up with a Failure.
 */
export class PythonRegex {
  readonly #parsed: ParsedRegex;
  readonly #wordList: ((text: string) => boolean) | undefined;
  #native: { engine: FastEngine | undefined } | undefined;
  #linear: { engine: FastEngine | undefined } | undefined;
  #lastReplacement: { template: string; pieces: Replacement } | undefined;

  constructor(readonly source: string) {
    this.#parsed = parseRegex(source);
    this.#wordList = wordListMatcher(this.#parsed.root);
  }

  /** `re.search` */
  search(text: string): boolean {
    return this.#find(this.#engineFor(text), text, 0) !== undefined;
  }

  /** `re.match` */
  matchesStart(text: string): boolean {
    if (this.#wordList) return this.#wordList(text);
    const engine = this.#engineFor(text);
    return engine ? engine.matchesStart(text) : this.#backtrack(text, { from: 0, anchored: true }) !== undefined;
  }

  /** `re.sub`. Each search is bounded, but one text can need very many, so it pauses between them. */
  async replace(text: string, template: string, context: { pause(): Promise<void> }): Promise<string> {
    const pieces = this.replacement(template);
    const engine = this.#engineFor(text);
    let result = '';
    let done = 0;
    for (let match = this.#find(engine, text, 0); match;) {
      result += text.slice(done, match.start);
      for (const piece of pieces) result += typeof piece === 'string' ? piece : (match.groups[piece] ?? '');
      if (result.length > MAX_RESULT_LENGTH)
        throw badRequest(`Replacing "${excerpt(this.source)}" gives too long a name`);
      done = match.end;
      if (done < text.length) await context.pause();
      if (match.start < done) match = this.#find(engine, text, done);
      else if (done === text.length) break;
      else match = this.#backtrack(text, { from: done, anchored: false, mustAdvance: true });
    }
    return result + text.slice(done);
  }

  /** Throws a Failure if the template does not suit this expression. */
  replacement(template: string): Replacement {
    if (this.#lastReplacement?.template !== template) {
      this.#lastReplacement = { template, pieces: parseReplacement(template, this.#parsed) };
    }
    return this.#lastReplacement.pieces;
  }

  #engineFor(text: string): FastEngine | undefined {
    if (!PRINTABLE_ASCII.test(text)) return undefined;
    const native = (this.#native ??= { engine: nativeEngine(this.#parsed.root, this.source.length) }).engine;
    if (native && text.length <= native.maxLength) return native;
    const linear = (this.#linear ??= { engine: linearEngine(this.#parsed.root, this.source.length) }).engine;
    return linear && text.length <= linear.maxLength ? linear : undefined;
  }

  #find(engine: FastEngine | undefined, text: string, from: number): RegexMatch | undefined {
    return engine ? engine.find(text, from) : this.#backtrack(text, { from, anchored: false });
  }

  #backtrack(text: string, attempt: Attempt): RegexMatch | undefined {
    try {
      return backtrack(this.#parsed, text, attempt);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw badRequest(`The regular expression "${excerpt(this.source)}" takes too many steps on "${excerpt(text)}"`);
    }
  }
}

const compiled = new LRUCache<string, PythonRegex>({
  max: 500,
  maxSize: 500_000,
  sizeCalculation: (_, source) => source.length + 1,
});

/** Throws a bad-request Failure for an invalid expression. */
export function compileRegex(source: string): PythonRegex {
  let regex = compiled.get(source);
  if (!regex) compiled.set(source, (regex = new PythonRegex(source)));
  return regex;
}

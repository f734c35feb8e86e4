import { LRUCache } from 'lru-cache';
import { getOrInsert } from '../../base/collections.js';
import { badRequest } from '../../base/failure.js';
import { excerpt } from '../../base/excerpt.js';
import { backtrack, type Attempt } from './backtracker.js';
import { MAX_SIZE, Re2Engine, type Searcher } from './re2-engine.js';
import { parseRegex } from './parse-regex.js';
import { parseReplacement, type Replacement } from './replacement.js';
import type { ParsedRegex, RegexMatch } from './syntax.js';
import { wordListMatcher } from './word-list.js';

const MAX_RESULT_LENGTH = 4 * 2 ** 20;
const BACKTRACKING_COST = 1 / 16;

/**
 * A regular expression with Python's syntax and meaning, which cannot stall the process. It runs on RE2.
 * What RE2 lacks, such as look-around, runs on a backtracker that gives up with a Failure after a number of operations.
 */
export class PythonRegex {
  readonly #parsed: ParsedRegex;
  readonly #wordList: ((text: string) => boolean) | undefined;
  readonly #re2: Re2Engine | undefined;
  #lastReplacement: { template: string; pieces: Replacement } | undefined;

  constructor(readonly source: string) {
    this.#parsed = parseRegex(source);
    this.#re2 = Re2Engine.for(this.#parsed.root, source.length);
    this.#wordList = wordListMatcher(this.#parsed.root);
  }

  /** What the first `matchesStart` may cost, as a share of the most that one expression can. */
  get cost(): number {
    if (this.#wordList) return 0;
    return this.#re2 ? this.#re2.size / MAX_SIZE : BACKTRACKING_COST;
  }

  /** `re.search` */
  search(text: string): boolean {
    return this.#searcher(text).test();
  }

  /** `re.match` */
  matchesStart(text: string): boolean {
    return this.#wordList ? this.#wordList(text) : this.#searcher(text).matchesStart();
  }

  /** `re.sub`. Each search is bounded, but one text can need very many, so it pauses between them. */
  async replace(text: string, template: string, context: { pause(): Promise<void> }): Promise<string> {
    const pieces = this.replacement(template);
    const searcher = this.#searcher(text);
    let result = '';
    let done = 0;
    for (let match = searcher.find(0); match;) {
      result += text.slice(done, match.start);
      for (const piece of pieces) result += typeof piece === 'string' ? piece : (match.groups[piece] ?? '');
      if (result.length > MAX_RESULT_LENGTH)
        throw badRequest(`Replacing "${excerpt(this.source)}" gives too long a name`);
      done = match.end;
      if (done < text.length) await context.pause();
      if (match.start < done) match = searcher.find(done);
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

  #searcher(text: string): Searcher {
    return (
      this.#re2?.searcher(text) ?? {
        test: () => this.#backtrack(text, { from: 0, anchored: false }) !== undefined,
        matchesStart: () => this.#backtrack(text, { from: 0, anchored: true }) !== undefined,
        find: (from) => this.#backtrack(text, { from, anchored: false }),
      }
    );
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
  return getOrInsert(compiled, source, () => new PythonRegex(source));
}

import { OddNames } from '../paths/odd-names.js';
import type { TargetCall, Expression, Keyword, Path } from './expression.js';
import { TargetFailure } from './target-failure.js';

export interface ParsedTarget {
  readonly expression: Path | TargetCall;
  /** Set when only a start of the target is valid: where the ignored text begins, and what is wrong with it. */
  readonly dropped?: { readonly offset: number; readonly fault: TargetFailure };
}

const SPACE = /\s*/y;
const CALL_START = /([A-Za-z_]\w*)\s*\(/y;
const KEYWORD_START = /([A-Za-z_]\w*)\s*=/y;
const NUMBER = /-?\d+(\.\d+)?(e-?\d+)?(?=\s*(?:[,)]|$))/iy;
const CONSTANT = /(?:true|false|none|inf)(?=\s*(?:[,)]|$))/iy;
const PLAIN_PATH_TEXT = /[^\s(){},.'"\\|]+/y;
const ESCAPABLE = `(){},.'"\\|=`;

/** Like graphite-web, reads the longest valid start of a target. Throws a TargetFailure if there is none. */
export function parseTarget(target: string, maxDepth: number, oddNames = OddNames.NONE): ParsedTarget {
  return new TargetParser(target, maxDepth, oddNames).parse();
}

class TargetParser {
  #at = 0;
  /** How many calls deep the expression that was read last is. */
  #height = 0;
  /** Why the path that was read last stopped early, if it did. */
  #pathFault: TargetFailure | undefined;
  /** Where that path has odd names, whose backslashes are their own. */
  #oddSpans: [from: number, to: number][] = [];

  constructor(
    private readonly text: string,
    private readonly maxDepth: number,
    private readonly oddNames: OddNames,
  ) {}

  parse(): ParsedTarget {
    const start = this.#skipSpace();
    let expression: Path | TargetCall | undefined;
    let end = start;
    try {
      expression = this.#primary(0);
      for (end = this.#at; this.#takeSymbol('|'); end = this.#at) expression = this.#piped(expression, 0);
      if (this.#at < this.text.length) this.#unexpected('the end of the target');
      return { expression };
    } catch (fault) {
      if (!(fault instanceof TargetFailure) || fault.kind !== 'bad-request') throw fault;
      if (expression) return { expression, dropped: { offset: end, fault } };
      // A broken call is read as a path that has the function's name.
      this.#at = start;
      return { expression: this.#path(0), dropped: { offset: this.#at, fault } };
    }
  }

  #primary(depth: number): Path | TargetCall {
    this.#height = 0;
    const isName = this.oddNames.lengthAt(this.text, this.#at) > 0;
    return (isName ? undefined : this.#call(depth, undefined)) ?? this.#path(depth);
  }

  #piped(input: Path | TargetCall, depth: number): TargetCall {
    this.#skipSpace();
    return this.#call(depth, input) ?? this.#fail('Expected a function call after |');
  }

  #call(depth: number, input: Path | TargetCall | undefined): TargetCall | undefined {
    const offset = this.#at;
    const name = this.#take(CALL_START)?.[1];
    if (name === undefined) return undefined;
    let height = this.#height;
    this.#checkDepth(depth + height + 1, offset);
    const args: Expression[] = input ? [input] : [];
    const keywords: Keyword[] = [];
    if (!this.#takeSymbol(')')) {
      do {
        const start = this.#skipSpace();
        const keyword = this.#take(KEYWORD_START)?.[1];
        if (keyword !== undefined) keywords.push({ name: keyword, offset: start, value: this.#argument(depth + 1) });
        else if (keywords.length > 0) this.#fail('An argument without a name cannot follow a named one');
        else args.push(this.#argument(depth + 1));
        height = Math.max(height, this.#height);
      } while (this.#takeSymbol(','));
      if (!this.#takeSymbol(')')) this.#unexpected(`"," or ")" in the call of ${name}`);
    }
    this.#height = height + 1;
    return { kind: 'call', name, args, keywords, offset, text: this.text.slice(offset, this.#at) };
  }

  #argument(depth: number): Expression {
    const offset = this.#skipSpace();
    this.#height = 0;
    const quote = this.text[offset];
    if (quote === '"' || quote === "'") return { kind: 'string', value: this.#string(quote), offset };
    const number = this.#take(NUMBER);
    if (number) {
      const isFloat = (number[1] ?? number[2]) !== undefined;
      return { kind: 'number', value: isFloat ? Number(number[0]) : Number(number[0]) + 0, isFloat, offset };
    }
    const constant = this.#take(CONSTANT)?.[0].toLowerCase();
    if (constant === 'none') return { kind: 'none', offset };
    if (constant === 'inf') return { kind: 'number', value: Infinity, isFloat: true, offset };
    if (constant) return { kind: 'boolean', value: constant === 'true', offset };
    let expression = this.#primary(depth);
    while (this.#takeSymbol('|')) expression = this.#piped(expression, depth);
    return expression;
  }

  /** Backslashes and doubled quotes protect a quote, and stay in the value. */
  #string(quote: string): string {
    const { text } = this;
    for (let at = this.#at + 1; at < text.length; at++) {
      if (text[at] === '\\' || (text[at] === quote && text[at + 1] === quote)) at++;
      else if (text[at] === quote) {
        const value = text.slice(this.#at + 1, at);
        this.#at = at + 1;
        return value;
      }
    }
    return this.#fail('This string is never closed');
  }

  /** A node may be empty, as an empty Grafana variable leaves it. Such a path is valid, and matches nothing. */
  #path(depth: number): Path {
    const offset = this.#at;
    this.#pathFault = undefined;
    this.#oddSpans = [];
    let end = this.#endOfNode(offset);
    for (let at = end; this.text[at] === '.';) {
      const nodeStart = at + 1;
      at = this.#endOfNode(nodeStart);
      // graphite-web reads a whole target `a.b.` as `a.b`.
      if (at > nodeStart || depth > 0 || end === offset) end = at;
    }
    if (end === offset) this.#unexpected('a metric path or a function call');
    this.#at = end;
    const text = this.text.slice(offset, end);
    const unescaped = (escape: string, character: string, at: number): string =>
      this.#isInOddName(offset + at) ? escape : character;
    return { kind: 'path', pattern: text.includes('\\') ? text.replace(/\\(.)/g, unescaped) : text, text, offset };
  }

  #isInOddName(at: number): boolean {
    return this.#oddSpans.some(([from, to]) => at >= from && at < to);
  }

  #endOfNode(start: number): number {
    const { text } = this;
    let open = 0;
    let end = start;
    for (let at = start; ;) {
      const oddLength = at === start || open > 0 ? this.oddNames.lengthAt(text, at) : 0;
      if (oddLength > 0) this.#oddSpans.push([at, (at += oddLength)]);
      PLAIN_PATH_TEXT.lastIndex = at;
      if (PLAIN_PATH_TEXT.test(text)) at = PLAIN_PATH_TEXT.lastIndex;
      if (open === 0) end = at;
      const char = text[at++];
      if (char === '\\' && ESCAPABLE.includes(text[at] ?? ' ')) at++;
      else if (char === '{') open++;
      else if (char === '}' && open > 0) open--;
      else if (char !== ',' || open === 0) {
        const reason = char === '.' ? 'Braces cannot span a dot' : 'Expected "," or "}" in braces';
        if (open > 0) this.#pathFault = new TargetFailure(reason, text, at - 1);
        return end;
      }
    }
  }

  #checkDepth(depth: number, offset: number): void {
    if (depth <= this.maxDepth) return;
    const reason = `Calls are nested more than ${this.maxDepth} deep (limits.depth)`;
    throw new TargetFailure(reason, this.text, offset, 'over-limit');
  }

  #skipSpace(): number {
    const code = this.text.charCodeAt(this.#at);
    if (code <= 32 || code > 126) this.#take(SPACE);
    return this.#at;
  }

  #takeSymbol(symbol: string): boolean {
    if (this.text[this.#skipSpace()] !== symbol) return false;
    this.#at++;
    return true;
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text);
    if (found) this.#at = pattern.lastIndex;
    return found;
  }

  #unexpected(wanted: string): never {
    if (this.#pathFault) throw this.#pathFault;
    return this.#fail(`Expected ${wanted}`);
  }

  #fail(reason: string): never {
    throw new TargetFailure(reason, this.text, this.#at);
  }
}

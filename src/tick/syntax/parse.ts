import { excerpt } from '../../base/excerpt.js';
import { type Position, ScriptError } from './diagnostic.js';
import { type Token, tokenize } from './lexer.js';
import { checkRegexSizes } from './regex-size.js';
import type { ScriptExpression, ChainLink, Located, Script, ScriptStatement } from './tree.js';

const LEVELS = [['OR'], ['AND'], ['==', '!=', '=~', '!~'], ['<', '<=', '>', '>='], ['+', '-'], ['*', '/', '%']];
const PRECEDENCE = new Map(LEVELS.flatMap((operators, level) => operators.map((operator) => [operator, level])));
const MAX_DEPTH = 1000;

export function parseScript(source: string): Script {
  return new Parser(source).script();
}

/** The body of a lambda, as a var's value or a handler's `match` gives it. */
export function parseLambda(source: string): ScriptExpression {
  return new Parser(source).lambdaBody();
}

/**
 * A string may span lines, so one that lacks its closing quote runs on to the next quote, and the fault shows only after
 * that. It is the first that ends where a string would begin, or else on the line of the fault.
 */
function findUnclosed(tokens: readonly Token[], fault: Position): Token | undefined {
  return tokens.find(({ kind, text, at }, i) => {
    const lastLine = at.line + text.split('\n').length - 1;
    if ((kind !== 'string' && kind !== 'reference') || text.startsWith("'''") || lastLine === at.line) return false;
    if (at.line > fault.line || (at.line === fault.line && at.column > fault.column)) return false;
    const next = tokens[i + 1];
    return /[(,=+[:]\s*.$/.test(text) || (lastLine === fault.line && next?.kind !== 'symbol' && next?.kind !== 'end');
  });
}

class Parser {
  readonly #tokens: Token[];
  #next = 0;
  #depth = 0;
  #openCalls = 0;
  /** Comments wait here for the next statement, link or operand. */
  #comments: string[] = [];

  constructor(source: string) {
    this.#tokens = tokenize(source);
    checkRegexSizes(this.#tokens.filter(({ kind }) => kind === 'regex'));
  }

  script(): Script {
    const statements: ScriptStatement[] = [];
    while (this.#peek().kind !== 'end') statements.push(this.#statement());
    return { statements, closingComments: this.#locate(this.#take()).comments };
  }

  lambdaBody(): ScriptExpression {
    const body = this.#binary();
    if (this.#peek().kind !== 'end') throw this.#unexpected('an operator');
    return body;
  }

  #statement(): ScriptStatement {
    if (this.#sees('dbrp')) {
      const located = this.#locate(this.#take());
      const db = this.#expectKind('reference', 'a database in double quotes').text;
      this.#expect('.', 'a dot and a retention policy, as in dbrp "telegraf"."autogen"');
      const rp = this.#expectKind('reference', 'a retention policy in double quotes').text;
      return { kind: 'dbrp', ...located, db, rp };
    }
    if (!this.#sees('var')) return { kind: 'expression', at: this.#peek().at, comments: [], value: this.#expression() };
    const located = this.#locate(this.#take());
    const name = this.#expectKind('name', 'a name for the var').text;
    if (this.#accept('=')) return { kind: 'var', ...located, name, value: this.#expression() };
    return { kind: 'typed-var', ...located, name, type: this.#expectKind('name', '= or a type').text };
  }

  #expression(): ScriptExpression {
    if (this.#sees('lambda:')) return { kind: 'lambda', ...this.#locate(this.#take()), body: this.#binary() };
    if (this.#sees('[')) {
      return { kind: 'list', ...this.#locate(this.#take()), items: this.#separated(']', () => this.#listItem()) };
    }
    const head = this.#binary();
    const links: ChainLink[] = [];
    if (head.kind === 'name' || head.kind === 'call') {
      while (this.#sees('|') || this.#sees('.') || this.#sees('@')) links.push(this.#link());
    }
    return links.length > 0 ? { kind: 'chain', at: head.at, comments: [], head, links } : head;
  }

  #link(): ChainLink {
    const operator = this.#take().text as ChainLink['operator'];
    const token = this.#expectKind('name', operator === '.' ? 'a property' : 'a node');
    const located = this.#locate(token);
    if (operator === '|' || this.#sees('(')) {
      this.#expect('(', `( after ${token.text}`);
      return { operator, name: token.text, ...located, args: this.#arguments(() => this.#expression()) };
    }
    return { operator, name: token.text, ...located, args: undefined };
  }

  #listItem(): ScriptExpression {
    const { kind } = this.#peek();
    if (kind !== 'name' && kind !== 'string' && !this.#sees('*')) throw this.#unexpected('a string, a var or *');
    const token = this.#take();
    if (kind === 'name') return { kind, ...this.#locate(token), name: token.text };
    return { kind: kind === 'string' ? kind : 'star', ...this.#locate(token), text: token.text };
  }

  #binary(lowest = 0): ScriptExpression {
    const outerDepth = this.#depth;
    let left = this.#operand();
    for (;;) {
      const { kind, text: operator, at } = this.#peek();
      const level = kind === 'symbol' ? PRECEDENCE.get(operator) : undefined;
      if (level === undefined || level < lowest) break;
      this.#descend();
      const leftLine = this.#tokens[this.#next - 1]!.at.line;
      this.#take();
      const breaksLine = this.#peek().at.line > leftLine;
      left = { kind: 'binary', at, comments: [], operator, left, right: this.#binary(level + 1), breaksLine };
    }
    this.#depth = outerDepth;
    return left;
  }

  #operand(): ScriptExpression {
    this.#descend();
    const { kind, text, at } = this.#peek();
    if (kind === 'end' || kind === 'error') throw this.#unexpected('a value');
    if (kind === 'symbol' && !['(', '-', '!', '*', 'TRUE', 'FALSE'].includes(text)) throw this.#unexpected('a value');
    const located = this.#locate(this.#take());
    if (kind === 'name') {
      if (!this.#accept('(')) return { kind, ...located, name: text };
      return { kind: 'call', ...located, name: text, args: this.#arguments(() => this.#binary()) };
    }
    if (kind === 'number' && /\..*\./.test(text)) throw new ScriptError(`${excerpt(text)} has two decimal points`, at);
    if (kind === 'duration' && this.#openCalls > 0 && /\D\d/.test(text)) {
      throw new ScriptError(`an argument takes a duration of one unit: write ${excerpt(text)} as a sum`, at);
    }
    if (kind !== 'symbol') return { kind, ...located, text };
    if (text === '-' || text === '!') return { kind: 'unary', ...located, operator: text, operand: this.#operand() };
    if (text !== '(') return { kind: text === '*' ? 'star' : 'boolean', ...located, text };
    const body = this.#binary();
    this.#expect(')', 'an operator or )');
    return { kind: 'parentheses', ...located, body };
  }

  #arguments(item: () => ScriptExpression): ScriptExpression[] {
    this.#openCalls++;
    this.#descend();
    const args = this.#separated(')', item);
    this.#depth--;
    this.#openCalls--;
    return args;
  }

  #separated(close: string, item: () => ScriptExpression): ScriptExpression[] {
    const items: ScriptExpression[] = [];
    while (!this.#sees(close)) {
      items.push(item());
      if (!this.#accept(',')) break;
    }
    this.#expect(close, `a comma or ${close}`);
    return items;
  }

  #descend(): void {
    if (++this.#depth <= MAX_DEPTH) return;
    throw new ScriptError(`an expression may be at most ${MAX_DEPTH} operators deep`, this.#peek().at);
  }

  #locate({ at }: Token): Located {
    return { at, comments: this.#comments.splice(0) };
  }

  #peek(): Token {
    return this.#tokens[Math.min(this.#next, this.#tokens.length - 1)]!;
  }

  #take(): Token {
    const token = this.#peek();
    this.#next++;
    for (const comment of token.comments) this.#comments.push(comment);
    return token;
  }

  #sees(symbol: string): boolean {
    const { kind, text } = this.#peek();
    return kind === 'symbol' && text === symbol;
  }

  #accept(symbol: string): boolean {
    if (!this.#sees(symbol)) return false;
    this.#take();
    return true;
  }

  #expect(symbol: string, expected: string): void {
    if (!this.#accept(symbol)) throw this.#unexpected(expected);
  }

  #expectKind(kind: Token['kind'], expected: string): Token {
    if (this.#peek().kind !== kind) throw this.#unexpected(expected);
    return this.#take();
  }

  #unexpected(expected: string): ScriptError {
    const { kind, text, at } = this.#peek();
    const unclosed = findUnclosed(this.#tokens, at);
    if (unclosed) return new ScriptError(`the closing ${unclosed.text[0]!} is missing on this line`, unclosed.at);
    if (kind === 'error') return new ScriptError(text, at);
    const found = kind === 'end' ? 'the end of the script' : excerpt(text, 40);
    const hint = text === 'and' || text === 'or' ? ` (did you mean ${text.toUpperCase()}?)` : '';
    return new ScriptError(`expected ${expected}, but found ${found}${hint}`, at);
  }
}

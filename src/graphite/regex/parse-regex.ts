import { getOrInsert } from '../../base/collections.js';
import { badRequest } from '../../base/failure.js';
import { excerpt } from '../../base/excerpt.js';
import { classTest, CONTROL_ESCAPES, ignoringCase } from './char-classes.js';
import { widthOf, type Anchor, type CharTest, type ParsedRegex, type RegexNode } from './syntax.js';

const MAX_NESTING = 100;
const ANCHOR_ESCAPES: Readonly<Record<string, Anchor>> = { A: 'start', Z: 'textEnd', b: 'boundary', B: 'inside' };
const ANYTHING: RegexNode = { kind: 'set', test: () => true };
const NOT_NEWLINE: RegexNode = { kind: 'set', test: (codePoint) => codePoint !== 10 };

/** Parses the syntax of Python's `re` module. */
export function parseRegex(source: string): ParsedRegex {
  return new RegexParser(source).parse();
}

class RegexParser {
  #at = 0;
  #flags = '';
  #nesting = 0;
  #groupCount = 0;
  readonly #groupNames = new Map<string, number>();
  readonly #eitherCase = new Map<number, CharTest>();

  constructor(private readonly source: string) {}

  parse(): ParsedRegex {
    const root = this.#choice();
    if (this.#at < this.source.length) this.#fail('unbalanced parenthesis');
    return { root, groupCount: this.#groupCount, groupNames: this.#groupNames };
  }

  #choice(): RegexNode {
    const items = [this.#sequence()];
    while (this.#take(/\|/y)) items.push(this.#sequence());
    return items.length === 1 ? items[0]! : { kind: 'choice', items };
  }

  #sequence(): RegexNode {
    const items: RegexNode[] = [];
    let repeatable = false;
    for (;;) {
      if (this.#flags.includes('x')) while (this.#take(/\s+|#.*/y));
      const next = this.source[this.#at];
      if (next === undefined || next === '|' || next === ')') return { kind: 'sequence', items };
      const quantifier = '*+?{'.includes(next) && this.#take(/(?:([*+?])|\{(?!\})(\d*)(,?)(\d*)\})([?+]?)/y);
      if (quantifier) {
        if (!repeatable) this.#fail('nothing to repeat');
        items.push(this.#repeat(items.pop()!, quantifier));
        repeatable = false;
      } else {
        const atom = this.#atom();
        if (atom) items.push(atom);
        repeatable = atom !== undefined && atom.kind !== 'anchor';
      }
    }
  }

  #repeat(body: RegexNode, [, symbol, least, comma, most, mode]: RegExpExecArray): RegexNode {
    const min = symbol ? Number(symbol === '+') : Number(least);
    let max = symbol === '?' ? 1 : Infinity;
    if (!symbol && (most || !comma)) max = comma ? Number(most) : min;
    if (min > max) this.#fail('the least count is greater than the most');
    if (min >= 2 ** 31 || (max >= 2 ** 31 && most)) this.#fail('the count is too large');
    const repeat: RegexNode = { kind: 'repeat', min, max, lazy: mode === '?', body };
    return mode === '+' ? { kind: 'atomic', body: repeat } : repeat;
  }

  #atom(): RegexNode | undefined {
    const char = this.#char();
    switch (char) {
      case '.':
        return this.#flags.includes('s') ? ANYTHING : NOT_NEWLINE;
      case '^':
        return this.#anchor(this.#flags.includes('m') ? 'lineStart' : 'start');
      case '$':
        return this.#anchor(this.#flags.includes('m') ? 'lineEnd' : 'end');
      case '[':
        return this.#set();
      case '(':
        return this.#group();
      case '\\':
        return this.#escape();
      default:
        return this.#literal(char.codePointAt(0)!);
    }
  }

  #escape(): RegexNode {
    const anchor = this.#take(/[AZbB]/y);
    if (anchor) return this.#anchor(ANCHOR_ESCAPES[anchor[0]]!);
    const number = this.#take(/(?![0-7]{3})[1-9]\d?/y);
    if (number) return this.#reference(number[0]);
    const escaped = this.#escapedChars();
    return typeof escaped === 'number' ? this.#literal(escaped) : { kind: 'set', test: escaped };
  }

  #escapedChars(): number | CharTest {
    const octal = this.#take(/[0-7]{1,3}/y);
    if (octal) return parseInt(octal[0], 8);
    const hex = this.#take(/x[\da-fA-F]{2}|u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}/y);
    if (hex) return parseInt(hex[0].slice(1), 16);
    const char = this.#char();
    if ('dDwWsS'.includes(char)) return classTest(char, this.#flags.includes('a'));
    if (!/[a-zA-Z\d]/.test(char)) return char.codePointAt(0)!;
    return CONTROL_ESCAPES.get(char) ?? this.#fail(`bad escape \\${char}`);
  }

  #set(): RegexNode {
    const negated = this.#take(/\^/y) !== null;
    const tests: CharTest[] = [];
    const singles = new Set<number>();
    const member = (): number | CharTest => (this.#take(/\\/y) ? this.#escapedChars() : this.#char().codePointAt(0)!);
    do {
      const low = member();
      if (this.#take(/-(?!\])/y)) {
        const high = member();
        if (typeof low !== 'number' || typeof high !== 'number' || high < low) this.#fail('bad character range');
        tests.push((codePoint) => codePoint >= low && codePoint <= high);
      } else if (typeof low === 'number') singles.add(low);
      else tests.push(low);
      if (tests.length > 256) this.#fail('too many ranges in one set');
    } while (!this.#take(/\]/y));
    const listed: CharTest = (codePoint) => singles.has(codePoint) || tests.some((test) => test(codePoint));
    const test = this.#flags.includes('i') ? ignoringCase(listed) : listed;
    return { kind: 'set', test: negated ? (codePoint) => !test(codePoint) : test };
  }

  #group(): RegexNode | undefined {
    let found = this.#take(/(?!\?)|\?P<([\p{L}_][\p{L}\p{N}_]*)>/uy);
    if (found) {
      const index = ++this.#groupCount;
      if (found[1]) {
        if (this.#groupNames.has(found[1])) this.#fail(`two groups are named ${found[1]}`);
        this.#groupNames.set(found[1], index);
      }
      return { kind: 'group', index, body: this.#body() };
    }
    found = this.#take(/\?(<?)([=!])/y);
    if (found) {
      const look = { behind: found[1] === '<', negated: found[2] === '!', body: this.#body() };
      const [least, most] = widthOf(look.body);
      if (look.behind && least !== most) this.#fail('a look-behind needs a fixed width');
      return { kind: 'look', ...look };
    }
    found = this.#take(/\?([aimsux]*)(?:-([imsx]+))?:/y);
    if (found) {
      const [, on = '', off = ''] = found;
      const outer = this.#flags;
      this.#flags = Array.from(new Set(outer + on), (flag) => (off.includes(flag) ? '' : flag)).join('');
      const body = this.#body();
      this.#flags = outer;
      return body;
    }
    found = this.#take(/\?([aimsux]+)\)|\?#[^)]*\)/y);
    if (found) {
      this.#flags = Array.from(new Set(this.#flags + (found[1] ?? ''))).join('');
      return undefined;
    }
    found = this.#take(/\?P=([^)]+)\)/y);
    if (found) return this.#reference(found[1]!);
    found = this.#take(/\?\(([^)]+)\)/y);
    if (found) return this.#condition(found[1]!);
    if (this.#take(/\?>/y)) return { kind: 'atomic', body: this.#body() };
    return this.#fail('unknown extension');
  }

  #condition(group: string): RegexNode {
    const index = this.#groupIndex(group);
    const body = this.#body();
    const [yes, no = { kind: 'sequence', items: [] }, third] = body.kind === 'choice' ? body.items : [body];
    if (third) this.#fail('a condition has more than two branches');
    return { kind: 'condition', index, yes: yes!, no };
  }

  #body(): RegexNode {
    if (++this.#nesting > MAX_NESTING) this.#fail('groups are nested too deeply');
    const body = this.#choice();
    if (!this.#take(/\)/y)) this.#fail('missing )');
    this.#nesting--;
    return body;
  }

  #reference(group: string): RegexNode {
    return { kind: 'reference', index: this.#groupIndex(group), ignoreCase: this.#flags.includes('i') };
  }

  #groupIndex(group: string): number {
    const index = this.#groupNames.get(group) ?? Number(group);
    return Number.isInteger(index) && index >= 1 && index <= this.#groupCount
      ? index
      : this.#fail(`there is no group ${excerpt(group)}`);
  }

  #literal(codePoint: number): RegexNode {
    if (!this.#flags.includes('i')) return { kind: 'char', codePoint };
    return {
      kind: 'set',
      test: getOrInsert(this.#eitherCase, codePoint, () => ignoringCase((other) => other === codePoint)),
    };
  }

  #anchor(anchor: Anchor): RegexNode {
    return { kind: 'anchor', anchor, isWord: classTest('w', this.#flags.includes('a')) };
  }

  #char(): string {
    const char = String.fromCodePoint(this.source.codePointAt(this.#at) ?? this.#fail('it ends too early'));
    this.#at += char.length;
    return char;
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.source);
    if (found) this.#at = pattern.lastIndex;
    return found;
  }

  #fail(reason: string): never {
    throw badRequest(`Invalid regular expression "${excerpt(this.source)}": ${reason} at position ${this.#at}`);
  }
}

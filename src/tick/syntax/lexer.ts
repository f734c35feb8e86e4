import { excerpt } from '../../base/excerpt.js';
import type { Position } from './diagnostic.js';

export type LiteralKind = 'number' | 'duration' | 'string' | 'regex' | 'reference';

export interface Token {
  /** A `symbol` is punctuation, an operator or a keyword. An `error`'s text is its message. */
  readonly kind: LiteralKind | 'name' | 'symbol' | 'error' | 'end';
  readonly text: string;
  readonly at: Position;
  /** The comment lines just before it, without their slashes. */
  readonly comments: readonly string[];
}

const KEYWORDS = new Set(['var', 'dbrp', 'AND', 'OR', 'TRUE', 'FALSE']);
const ENDS_OPERAND = new Set([')', 'TRUE', 'FALSE']);
const SPACE = /[\s\u0085]+/y;
const COMMENT = /\/\/[^\r\n]*/y;
const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['symbol', /lambda:/y],
  ['name', /\p{L}[\p{L}\p{Nd}_]*/uy],
  ['duration', /(?:\d+(?:ms|[uµsmhdw]))+/y],
  ['number', /\d+(?:\.\d*)*|(?:\.\d+)+/y],
  ['symbol', /[=!]~|[=!<>]=|[-+*/%<>=!|.@,()[\]]/y],
];
const QUOTED = {
  "'": ['string', 'string'],
  '"': ['reference', 'field or tag name'],
  '/': ['regex', 'regular expression'],
} as const;
const HINTS: Readonly<Record<string, string>> = {
  '#': 'comments start with //',
  ';': 'statements need no semicolon',
  '&': 'write AND',
  '{': 'is this a Jinja or Go template that was not filled in?',
  '‘': "use a straight quote, '",
  '’': "use a straight quote, '",
  '“': 'use a straight quote, "',
  '”': 'use a straight quote, "',
};

/** The tokens of a script. The last is the `end`, or the first `error`. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let offset = 0;
  let line = 1;
  let lineStart = 0;
  const match = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = offset;
    return pattern.exec(source)?.[0];
  };
  const pass = (text: string): void => {
    for (let i = text.indexOf('\n'); i >= 0; i = text.indexOf('\n', i + 1)) {
      line++;
      lineStart = offset + i + 1;
    }
    offset += text.length;
  };
  const read = (): [Token['kind'], string] => {
    const first = source[offset];
    if (first === undefined) return ['end', ''];
    if (first === "'" || first === '"' || (first === '/' && !endsOperand(tokens.at(-1)))) {
      const [kind, name] = QUOTED[first];
      const end = closingQuote(source, offset);
      return end < 0 ? ['error', `this ${name} is never closed`] : [kind, source.slice(offset, end)];
    }
    for (const [kind, pattern] of PATTERNS) {
      const text = match(pattern);
      if (text) return [KEYWORDS.has(text) ? 'symbol' : kind, text];
    }
    const character = String.fromCodePoint(source.codePointAt(offset)!);
    const hint = HINTS[character];
    return ['error', `unexpected character '${excerpt(character)}'${hint ? ` (${hint})` : ''}`];
  };

  for (;;) {
    const comments: string[] = [];
    for (let skipped; (skipped = match(SPACE) ?? match(COMMENT));) {
      pass(skipped);
      if (skipped.startsWith('//')) comments.push(skipped.slice(2).trimEnd());
    }
    const [kind, text] = read();
    tokens.push({ kind, text, at: { line, column: offset - lineStart + 1 }, comments });
    if (kind === 'end' || kind === 'error') return tokens;
    pass(text);
  }
}

/** After an operand a slash divides; elsewhere it starts a regular expression. */
function endsOperand(token: Token | undefined): boolean {
  return token !== undefined && (token.kind !== 'symbol' || ENDS_OPERAND.has(token.text));
}

/** The offset just past the literal that starts here, or -1. A backslash escapes only the quote itself. */
function closingQuote(source: string, start: number): number {
  if (source.startsWith("'''", start)) {
    const end = source.indexOf("'''", start + 3);
    return end < 0 ? -1 : end + 3;
  }
  const quote = source[start]!;
  let end = source.indexOf(quote, start + 1);
  while (end > 0 && source[end - 1] === '\\') end = source.indexOf(quote, end + 1);
  return end < 0 ? -1 : end + 1;
}

/** What a string, a reference or a regular expression says between its quotes. */
export function unquote(text: string): string {
  if (text.length >= 6 && text.startsWith("'''")) return text.slice(3, -3);
  const quote = text[0]!;
  return text.slice(1, -1).replaceAll(`\\${quote}`, quote);
}

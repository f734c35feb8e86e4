import { excerpt } from '../../base/excerpt.js';
import { messageOf } from '../../base/failure.js';
import { parseInfluxDuration } from '../data/parse-duration.js';
import { interned, wrapInt64 } from '../data/records.js';
import { type Position, ScriptError } from '../syntax/diagnostic.js';
import { unquote } from '../syntax/lexer.js';
import type { ScriptExpression, ScriptLiteral } from '../syntax/tree.js';
import { Duration, Regex, type Value } from './values.js';

/** An expression with its literals read and its vars filled in. */
export type Term = { readonly at: Position } & (
  | { readonly kind: 'constant'; readonly value: Value }
  | { readonly kind: 'reference'; readonly name: string }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Term }
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Term; readonly right: Term }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Term[] }
);

/** Lambda vars that use each other can double in size with every line. */
const MAX_TERMS = 5000;
const MAX_DEPTH = 1000;

export function toTerm(expression: ScriptExpression, lookUp: (name: string, at: Position) => Term): Term {
  const convert = (part: ScriptExpression): Term => {
    const { at } = part;
    switch (part.kind) {
      case 'name':
        return lookUp(part.name, at);
      case 'reference':
        return { kind: 'reference', at, name: interned(unquote(part.text)) };
      case 'parentheses':
        return convert(part.body);
      case 'unary':
        return { kind: 'unary', at, operator: part.operator, operand: convert(part.operand) };
      case 'binary':
        return { kind: 'binary', at, operator: part.operator, left: convert(part.left), right: convert(part.right) };
      case 'call':
        return { kind: 'call', at, name: part.name, args: part.args.map(convert) };
      case 'star':
      case 'lambda':
      case 'list':
      case 'chain':
        throw new ScriptError(`an expression cannot hold a ${part.kind}`, at);
      default:
        return { kind: 'constant', at, value: readLiteral(part) };
    }
  };
  const term = convert(expression);
  checkSize(term, expression.at);
  return term;
}

function partsOf(term: Term): readonly Term[] {
  if (term.kind === 'unary') return [term.operand];
  if (term.kind === 'binary') return [term.left, term.right];
  return term.kind === 'call' ? term.args : [];
}

export function referencesIn(term: Term): string[] {
  return term.kind === 'reference' ? [term.name] : partsOf(term).flatMap(referencesIn);
}

export function checkSize(term: Term, at: Position): void {
  let count = 0;
  const visit = (part: Term, depth: number): void => {
    if (++count > MAX_TERMS || depth > MAX_DEPTH) {
      throw new ScriptError(
        `a lambda may have at most ${MAX_TERMS} parts, ${MAX_DEPTH} deep, with its vars filled in`,
        at,
      );
    }
    for (const each of partsOf(part)) visit(each, depth + 1);
  };
  visit(term, 0);
}

export function readRegex(source: string, at?: Position): Regex {
  try {
    return new Regex(source);
  } catch (error) {
    throw new ScriptError(
      `/${excerpt(source)}/ is not a regular expression in RE2's syntax: ${excerpt(messageOf(error), 120)}`,
      at,
    );
  }
}

function readLiteral({ kind, text, at }: ScriptLiteral): Value {
  if (kind === 'boolean') return text === 'TRUE';
  if (kind === 'string') return interned(unquote(text));
  if (kind === 'regex') return readRegex(unquote(text), at);
  if (kind === 'duration') {
    const nanos = parseInfluxDuration(text);
    if (nanos === undefined) throw new ScriptError(`${excerpt(text)} is longer than 292 years`, at);
    return new Duration(nanos);
  }
  if (text.includes('.')) return Number(text);
  const isOctal = text.length > 1 && text.startsWith('0');
  if (isOctal && /[89]/.test(text)) throw new ScriptError(`${excerpt(text)} starts with 0, but is not octal`, at);
  const value = BigInt(isOctal ? `0o${text}` : text);
  if (value !== wrapInt64(value)) throw new ScriptError(`${excerpt(text)} does not fit in a 64-bit int`, at);
  return value;
}

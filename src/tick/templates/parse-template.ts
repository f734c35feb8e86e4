import { excerpt } from '../../base/excerpt.js';
import { badRequest } from '../../base/failure.js';
import { didYouMean } from '../../base/nearest-name.js';
import type { Data } from './data.js';
import { TEMPLATE_FUNCTIONS } from './functions.js';

/** A value, and the members that are then taken from it. The variable `.` is the current value. */
export type Operand = { readonly members: readonly string[] } & (
  | { readonly kind: 'literal'; readonly value: Data }
  | { readonly kind: 'variable' | 'function'; readonly name: string }
  | { readonly kind: 'pipeline'; readonly pipeline: TemplatePipeline }
);

export interface TemplatePipeline {
  readonly variables: readonly string[];
  /** `:=` rather than `=`. */
  readonly declares: boolean;
  readonly commands: readonly (readonly Operand[])[];
}

export type TemplateNode =
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'action'; readonly pipeline: TemplatePipeline }
  | { readonly kind: 'break' | 'continue' }
  | { readonly kind: 'template'; readonly name: string; readonly pipeline: TemplatePipeline | undefined }
  | {
      readonly kind: 'if' | 'with' | 'range';
      readonly pipeline: TemplatePipeline;
      readonly body: TemplateNode[];
      readonly otherwise: TemplateNode[];
    };

export interface ParsedTemplate {
  readonly parts: readonly TemplateNode[];
  readonly defined: ReadonlyMap<string, readonly TemplateNode[]>;
}

const MEMBERS = String.raw`(?:\.[\p{L}_][\p{L}\d_]*)`;
const TOKEN = new RegExp(
  [
    String.raw`"(?:[^"\\\n]|\\.)*"|\x60[^\x60]*\x60|'(?:[^'\\]|\\.)'`,
    String.raw`[-+]?(?:0[xX][\da-fA-F]+|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)`,
    String.raw`(?:\$[\p{L}\d_]*|[\p{L}_][\p{L}\d_]*|\))${MEMBERS}*|${MEMBERS}+|:=|[.=|(,]`,
  ].join('|'),
  'uy',
);
const ESCAPES: Readonly<Record<string, string>> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const WORDS = new Map<string, Data>(Object.entries({ true: true, false: false, nil: null }));
const MAX_DEPTH = 100;

/** Text, or the tokens between one pair of braces. */
type TextOrTokens = string | string[];

function split(source: string): TextOrTokens[] {
  const pieces: TextOrTokens[] = [];
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0];
    at += text?.length ?? 0;
    return text;
  };
  for (let open; (open = source.indexOf('{{', at)) >= 0;) {
    const text = source.slice(at, open);
    at = open + 2;
    pieces.push(take(/-\s/y) ? text.trimEnd() : text);
    const isComment = take(/\/\*.*?\*\//sy) !== undefined;
    const tokens: string[] = [];
    while (take(/\s+-\}\}\s*|\s*\}\}/y) === undefined) {
      take(/\s*/y);
      const token = take(TOKEN);
      if (token === undefined)
        throw badRequest(
          at < source.length ? `unexpected ${excerpt(source.slice(at), 12)} in {{ }}` : '{{ is never closed',
        );
      tokens.push(token);
    }
    if (!isComment || tokens.length > 0) pieces.push(tokens);
  }
  return [...pieces, source.slice(at)];
}

function readString(token: string): string {
  if (token.startsWith('`')) return token.slice(1, -1);
  return token.slice(1, -1).replace(/\\(x[\da-f]{2}|u[\da-f]{4}|[0-7]{3}|.)/gi, (_, code: string) => {
    if (code.length > 1) return String.fromCharCode(/^\d/.test(code) ? parseInt(code, 8) : parseInt(code.slice(1), 16));
    if (!(code in ESCAPES) && !`\\"'`.includes(code)) throw badRequest(`\\${code} is no escape in a string`);
    return ESCAPES[code] ?? code;
  });
}

function readNumber(token: string): Data {
  const digits = token.replace(/^[-+]/, '');
  if (!/^(?:\d+|0x.*)$/i.test(digits)) return Number(token);
  const size = BigInt(/^0[0-7]+$/.test(digits) ? `0o${digits}` : digits);
  return token.startsWith('-') ? -size : size;
}

/** Parses Go's template language. A fault is a `bad-request` failure. */
export function parseTemplate(source: string): ParsedTemplate {
  const pieces = split(source).reverse();
  const defined = new Map<string, TemplateNode[]>();
  const known = ['$'];

  const operand = (token: string, tokens: string[], depth: number): Operand => {
    if (/^["`]/.test(token)) return { kind: 'literal', value: readString(token), members: [] };
    if (token.startsWith("'"))
      return { kind: 'literal', value: BigInt(readString(token).codePointAt(0)!), members: [] };
    if (/^[-+]?\.?\d/.test(token)) return { kind: 'literal', value: readNumber(token), members: [] };
    if (token === '(') {
      const inner = pipeline(tokens, depth + 1);
      const close = tokens.shift();
      if (!close) throw badRequest('( is never closed');
      return { kind: 'pipeline', pipeline: inner, members: close.split('.').slice(1) };
    }
    const [name = '', ...members] = token === '.' ? [] : token.split('.');
    if (WORDS.has(name)) return { kind: 'literal', value: WORDS.get(name), members };
    if (name === '' || known.includes(name)) return { kind: 'variable', name: name || '.', members };
    if (TEMPLATE_FUNCTIONS.has(name)) return { kind: 'function', name, members };
    if (name.startsWith('$')) throw badRequest(`${name} is not defined`);
    throw badRequest(
      /^\p{L}/u.test(name)
        ? `there is no function ${name}${didYouMean(name, TEMPLATE_FUNCTIONS.keys())}`
        : `unexpected ${token}`,
    );
  };

  const pipeline = (tokens: string[], depth: number): TemplatePipeline => {
    if (depth > MAX_DEPTH) throw badRequest(`a template may be nested at most ${MAX_DEPTH} deep`);
    const sign = tokens[1] === ',' ? 3 : 1;
    const head = tokens[0]?.startsWith('$') && /^:?=$/.test(tokens[sign] ?? '') ? tokens.splice(0, sign + 1) : [];
    const variables = head.filter((token) => token.startsWith('$'));
    const commands: Operand[][] = [[]];
    while (tokens.length > 0 && !tokens[0]!.startsWith(')')) {
      const token = tokens.shift()!;
      if (token === '|') commands.push([]);
      else commands.at(-1)!.push(operand(token, tokens, depth));
    }
    if (commands.some((command) => command.length === 0)) throw badRequest('a value is missing in {{ }}');
    known.push(...variables);
    return { variables, declares: head.at(-1) === ':=', commands };
  };

  const wholePipeline = (tokens: string[], depth: number): TemplatePipeline => {
    const result = pipeline(tokens, depth);
    if (tokens.length > 0) throw badRequest('unexpected )');
    return result;
  };

  const control = (kind: 'if' | 'with' | 'range', tokens: string[], depth: number): TemplateNode => {
    const outer = known.length;
    const condition = wholePipeline(tokens, depth);
    const [body, [word, next, ...rest] = []] = list(depth + 1);
    let otherwise: TemplateNode[] = [];
    if (word === 'else' && (next === 'if' || next === 'with')) otherwise = [control(next, rest, depth + 1)];
    else if (word === 'else' && next === undefined) otherwise = closedList(kind, depth);
    else if (word !== 'end') throw badRequest(`{{ ${kind} }} has no {{ end }}`);
    known.length = outer;
    return { kind, pipeline: condition, body, otherwise };
  };

  const closedList = (opener: string, depth: number): TemplateNode[] => {
    if (depth > MAX_DEPTH) throw badRequest(`a template may be nested at most ${MAX_DEPTH} deep`);
    const [parts, closer] = list(depth + 1);
    if (closer?.[0] !== 'end') throw badRequest(`{{ ${opener} }} has no {{ end }}`);
    return parts;
  };

  /** Parts up to an `else` or an `end`, and that action's tokens. */
  const list = (depth: number): [TemplateNode[], string[] | undefined] => {
    const parts: TemplateNode[] = [];
    for (let piece; (piece = pieces.pop()) !== undefined;) {
      if (typeof piece === 'string') {
        if (piece) parts.push({ kind: 'text', text: piece });
        continue;
      }
      const [word, ...rest] = piece;
      if (word === 'else' || word === 'end') return [parts, piece];
      if (word === 'if' || word === 'with' || word === 'range') parts.push(control(word, rest, depth));
      else if (word === 'break' || word === 'continue') parts.push({ kind: word });
      else if (word === 'define' || word === 'template' || word === 'block') {
        const name = readString(rest.shift() ?? '');
        if (word !== 'define')
          parts.push({ kind: 'template', name, pipeline: rest.length > 0 ? wholePipeline(rest, depth) : undefined });
        if (word !== 'template') defined.set(name, closedList(word, depth));
      } else parts.push({ kind: 'action', pipeline: wholePipeline(piece, depth) });
    }
    return [parts, undefined];
  };

  const [parts, stray] = list(0);
  if (stray) throw badRequest(`unexpected {{ ${stray[0]!} }}`);
  return { parts, defined };
}

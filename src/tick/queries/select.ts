import { excerpt } from '../../base/excerpt.js';
import { badRequest } from '../../base/failure.js';
import type { Dbrp } from '../data/series.js';
import type { Nanos } from '../data/time.js';

interface Token {
  readonly text: string;
  /** In upper case, if it is a bare word. */
  readonly word: string | undefined;
  readonly isSpaced: boolean;
}

const CLAUSES = ['SELECT', 'FROM', 'WHERE', 'GROUP', 'FILL', 'ORDER', 'LIMIT', 'OFFSET', 'SLIMIT', 'SOFFSET', 'TZ'];
const SKIPPED = /(?:\s|--[^\n]*|\/\*.*?\*\/)+/sy;
const TOKEN =
  /"(?:[^"\\\n]|\\["\\n'])*"|'(?:[^'\\\n]|\\["\\n'])*'|[a-z_]\w*|\d[\d.]*(?:ns|ms|[uµsmhdw])?|[=!]~|[^"'\s]/iy;
const REGEX = /\/(?:\\\/|\\(?!\/)|[^\\/\n])*\//y;
const BEFORE_REGEX = ['=~', '!~', '(', ',', 'SELECT', 'FROM', 'BY'];

/** Splits as InfluxDB does, so that nothing can hide in what is only taken for a string or a regular expression. */
function tokenize(query: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  let clause = '';
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const text = pattern.exec(query)?.[0];
    at += text?.length ?? 0;
    return text;
  };
  for (;;) {
    const isSpaced = take(SKIPPED) !== undefined;
    if (at >= query.length) return tokens;
    const previous = tokens.at(-1)?.word ?? tokens.at(-1)?.text ?? '';
    const isRegex = query[at] === '/' && (BEFORE_REGEX.includes(previous) || (previous === '.' && clause === 'FROM'));
    const text = take(isRegex ? REGEX : TOKEN);
    if (text === undefined) throw badRequest(`cannot read the query at ${excerpt(query.slice(at), 30)}`);
    const word = /^[a-z_]/i.test(text) ? text.toUpperCase() : undefined;
    if (word && CLAUSES.includes(word)) clause = word;
    tokens.push({ text, word, isSpaced });
  }
}

const spell = (tokens: readonly Token[]): string =>
  tokens
    .map(({ text, isSpaced }) => (isSpaced ? ` ${text}` : text))
    .join('')
    .trim();

export const quoteName = (name: string): string => `"${name.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

function readName(token: Token | undefined): string | undefined {
  if (token?.word) return token.text;
  if (!token?.text.startsWith('"')) return undefined;
  return token.text.slice(1, -1).replace(/\\(.)/g, (_, character: string) => (character === 'n' ? '\n' : character));
}

function splitAtCommas(tokens: readonly Token[]): Token[][] {
  const parts: Token[][] = [[]];
  for (const token of tokens) {
    if (token.text === ',') parts.push([]);
    else parts.at(-1)!.push(token);
  }
  return parts;
}

/** Such as `mean(idle) AS average`. */
export interface SelectedCall {
  readonly name: string;
  readonly field: string;
  readonly column: string;
}

export interface QuerySource extends Dbrp {
  /** Undefined for a regular expression. */
  readonly measurement: string | undefined;
}

function readSource(tokens: readonly Token[]): QuerySource {
  const parts: (Token | undefined)[] = [undefined];
  for (const token of tokens) {
    if (token.text === '.') parts.push(undefined);
    else if (parts.at(-1)) throw badRequest(`cannot read the source ${excerpt(spell(tokens))}`);
    else parts[parts.length - 1] = token;
  }
  const [db, rp] = [readName(parts[0]), parts[1] ? readName(parts[1]) : ''];
  if (parts.length !== 3 || !parts[2] || db === undefined || rp === undefined) {
    throw badRequest(
      `the source ${excerpt(spell(tokens))} must name its database and policy, as in "telegraf"."autogen"."cpu"`,
    );
  }
  return { db, rp, measurement: readName(parts[2]) };
}

/** What a `query` node puts in the place of its statement's own GROUP BY and fill. */
export interface QueryGrouping {
  /** As InfluxQL: quoted names, or `*`. */
  readonly tags: readonly string[];
  /** Buckets start at `offset` plus multiples of `length`. */
  readonly time: { readonly length: Nanos; readonly offset: Nanos } | undefined;
  /** As InfluxQL. Unset: the statement's own. */
  readonly fill: string | undefined;
}

/** A task's own query: one SELECT, without INTO or a subquery. A fault is a `bad-request` failure. */
export class TaskSelect {
  readonly sources: readonly QuerySource[];
  readonly #clauses = new Map<string, Token[]>();

  constructor(query: string) {
    if (query.includes('\0')) throw badRequest('a query cannot hold a NUL character');
    const tokens = tokenize(query);
    while (tokens.at(-1)?.text === ';') tokens.pop();
    if (tokens[0]?.word !== 'SELECT' || tokens.some(({ text }) => text === ';'))
      throw badRequest('a query must be one SELECT statement');
    if (tokens.some(({ word }) => word === 'INTO'))
      throw badRequest('a query cannot have INTO; write with influxDBOut()');
    if (tokens.slice(1).some(({ word }) => word === 'SELECT')) throw badRequest('a query cannot have a subquery');
    this.#split(tokens);
    const from = this.#clauses.get('FROM')?.slice(1);
    if (!from?.length) throw badRequest('the query has no FROM');
    this.sources = splitAtCommas(from).map(readSource);
  }

  get hasGroupBy(): boolean {
    return this.#clauses.has('GROUP');
  }

  /** Whether what it gives for a range depends only on the points in that range. */
  get isTimeless(): boolean {
    const namesTime = this.#clauses.get('WHERE')?.some((token) => /^(?:time|now)$/i.test(readName(token) ?? ''));
    return !namesTime && [...this.#clauses.keys()].every((name) => CLAUSES.indexOf(name) <= CLAUSES.indexOf('FILL'));
  }

  /** What its own `fill()` holds. */
  get ownFill(): string | undefined {
    const tokens = this.#clauses.get('FILL');
    return tokens && spell(tokens.slice(2, -1)).toLowerCase();
  }

  /** Its columns, if each is one function of one field. None if it calls no function, and otherwise undefined. */
  calls(): SelectedCall[] | undefined {
    const tokens = this.#clauses.get('SELECT')!.slice(1);
    if (!tokens.some(({ text, word }) => text === '(' || word === 'DISTINCT')) return [];
    const calls = splitAtCommas(tokens).map(([call, open, argument, close, as, alias, ...rest]) => {
      const [name, field] = [call?.word?.toLowerCase(), readName(argument)];
      const column = as ? as.word === 'AS' && readName(alias) : name;
      const isCall = open?.text === '(' && close?.text === ')' && rest.length === 0;
      return isCall && name && field && column ? { name, field, column } : undefined;
    });
    return calls.every((call) => call !== undefined) ? calls : undefined;
  }

  /** Its columns, if each is one field. None for `*`, and otherwise undefined. */
  columns(): { field: string; column: string }[] | undefined {
    const tokens = this.#clauses.get('SELECT')!.slice(1);
    if (spell(tokens) === '*') return [];
    const columns = splitAtCommas(tokens).map(([name, as, alias, ...rest]) => {
      const [field, column] = [readName(name), readName(as ? alias : name)];
      return field && column && (as?.word ?? 'AS') === 'AS' && rest.length === 0 ? { field, column } : undefined;
    });
    return columns.every((column) => column !== undefined) ? columns : undefined;
  }

  /** Its condition, if that only compares tags with strings, joined by AND. */
  tagConditions(): { tag: string; value: string; isEqual: boolean }[] | undefined {
    const tokens = this.#clauses.get('WHERE')?.slice(1) ?? [];
    const conditions = [];
    while (tokens.length > 0) {
      const isEqual = tokens[1]?.text === '=';
      const [name, ...rest] = tokens.splice(0, isEqual ? 4 : 5);
      const operator = spell(rest.splice(0, isEqual ? 1 : 2));
      const [tag, [value, and]] = [readName(name), rest];
      const isSimple = ['=', '!=', '<>'].includes(operator) && (!and || and.word === 'AND');
      if (!tag || !isSimple || !value?.text.startsWith("'")) return undefined;
      conditions.push({ tag, value: value.text.slice(1, -1).replace(/\\(.)/g, '$1'), isEqual });
    }
    return conditions;
  }

  /** The same sources and condition, with other columns. */
  selecting(columns: readonly string[]): TaskSelect {
    const kept = ['FROM', 'WHERE'].map((name) => spell(this.#clauses.get(name) ?? []));
    return new TaskSelect(`SELECT ${columns.join(', ')} ${kept.join(' ')}`);
  }

  /** The statement for `[from, until)`. */
  statement(from: Nanos, until: Nanos, { tags, time, fill }: QueryGrouping): string {
    const dimensions = time ? [`time(${time.length}ns, ${time.offset}ns)`, ...tags] : tags;
    const clauses = new Map([...this.#clauses].map(([name, tokens]) => [name, spell(tokens)]));
    const condition = this.#clauses.get('WHERE')?.slice(1);
    clauses.set('WHERE', `WHERE ${condition ? `(${spell(condition)}) AND ` : ''}time >= ${from} AND time < ${until}`);
    clauses.set('GROUP', dimensions.length > 0 ? `GROUP BY ${dimensions.join(', ')}` : '');
    if (fill !== undefined) clauses.set('FILL', `fill(${fill})`);
    return CLAUSES.map((name) => clauses.get(name))
      .filter(Boolean)
      .join(' ');
  }

  #split(tokens: readonly Token[]): void {
    let clause: Token[] = [];
    let depth = 0;
    for (const [i, token] of tokens.entries()) {
      const { word = '', text } = token;
      const isCall = tokens[i + 1]?.text === '(';
      if (depth === 0 && CLAUSES.includes(word) && (isCall || (word !== 'FILL' && word !== 'TZ'))) {
        if (this.#clauses.has(word)) throw badRequest(`the query has ${word} twice`);
        this.#clauses.set(word, (clause = []));
      }
      depth += Number(text === '(') - Number(text === ')');
      if (depth < 0) break;
      clause.push(token);
    }
    if (depth !== 0) throw badRequest("the query's parentheses do not match");
  }
}

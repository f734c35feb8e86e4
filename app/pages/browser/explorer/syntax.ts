/** What is being typed at the caret. `prefix` is the text from `start` to the caret. */
export type Typing = { readonly start: number; readonly prefix: string } & (
  | { readonly kind: 'term'; readonly piped: boolean }
  | { readonly kind: 'tag'; readonly others: readonly string[] }
  | { readonly kind: 'value'; readonly tag: string; readonly others: readonly string[] }
);

export interface TypedCall {
  readonly name: string;
  /** The position of the argument that holds the caret. */
  argument: number;
  readonly strings: string[];
}

export interface Caret {
  readonly typing?: Typing;
  readonly call?: TypedCall;
}

/** Reads a half-written target up to the caret. The server's parser judges it; this only has to guess well. */
export function readCaret(text: string, caret: number): Caret {
  const calls: TypedCall[] = [];
  let [start, braces, quote, piped] = [0, 0, '', false];
  for (let i = 0; i < caret; i++) {
    const letter = text[i]!;
    if (letter === '\\') {
      i++;
    } else if (quote) {
      if (letter !== quote) continue;
      calls.at(-1)?.strings.push(text.slice(start, i));
      quote = '';
      start = i + 1;
    } else if (letter === '{' || letter === '}') {
      braces = Math.max(0, braces + (letter === '{' ? 1 : -1));
    } else if (braces === 0 && /[\s(),|='"]/.test(letter)) {
      if (letter === '(') calls.push({ name: text.slice(start, i), argument: piped ? 1 : 0, strings: [] });
      if (letter === ')') calls.pop();
      if (letter === ',' && calls.length > 0) calls.at(-1)!.argument++;
      if (letter === '"' || letter === "'") quote = letter;
      if (letter.trim()) piped = letter === '|';
      start = i + 1;
    }
  }
  const call = calls.at(-1);
  const prefix = text.slice(start, caret);
  if (!quote) return { call, typing: braces > 0 ? undefined : { kind: 'term', start, prefix, piped } };
  if (call?.name !== 'seriesByTag') return { call };
  const [head, tag] = /^([^!=]+)!?=~?/.exec(prefix) ?? [];
  const others = call.strings;
  if (head === undefined || tag === undefined) return { call, typing: { kind: 'tag', start, prefix, others } };
  return {
    call,
    typing: { kind: 'value', start: start + head.length, prefix: prefix.slice(head.length), tag, others },
  };
}

/** The rest of the word that the caret is in. */
const REST = {
  term: /^(?:\\.|\{[^{}]*\}|[^\s(){},.'"\\|=])*/,
  tag: /^[^!='"]*/,
  value: /^[^'"]*(?=['"]|$)/,
};

/** Puts an option in place of the whole word at the caret. `isOpen` if it ends in a separator that nothing follows yet. */
export function completed(
  text: string,
  caret: number,
  option: string,
): { text: string; caret: number; isOpen: boolean } {
  const { typing } = readCaret(text, caret);
  if (!typing) return { text, caret, isOpen: false };
  const separator = typing.kind === 'value' ? '' : (/(?<!\\)[.(=]$/.exec(option)?.[0] ?? '');
  const following = text.slice(caret);
  const afterWord = following.replace(REST[typing.kind], '');
  const existing = (separator === '=' ? /^!?=~?/ : separator === '(' ? /^\(/ : /^\./).exec(afterWord)?.[0];
  const isThere = separator !== '' && existing !== undefined;
  // A function that is typed in front of a path, or a value whose quote is still open, replaces nothing after the caret.
  const isInserted = separator === '(' ? !isThere : typing.kind !== 'term' && !/['"]/.test(following);
  if (typing.kind === 'value') return withValue(text, typing.start, option, isInserted ? following : afterWord);
  const head = text.slice(0, typing.start) + (isThere ? option.slice(0, -1) + existing : option);
  const tail = isInserted ? following : afterWord.slice(isThere ? existing.length : 0);
  return { text: head + tail, caret: head.length, isOpen: separator !== '' && (!isThere || /^([)'"]|$)/.test(tail)) };
}

/** A string keeps its backslashes, so it takes the quote that the value lacks; or if there is none, a regular expression. */
function withValue(text: string, start: number, value: string, following: string) {
  const open = Math.max(text.lastIndexOf("'", start - 1), text.lastIndexOf('"', start - 1));
  const [quote, condition] = [text[open]!, text.slice(open + 1, start)];
  const wanted = [quote, '"', "'"].find((one) => !value.includes(one));
  const escaped = value
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replaceAll(quote, `\\x${quote.charCodeAt(0).toString(16)}`);
  const head =
    text.slice(0, open) + (wanted ? wanted + condition + value : `${quote}${condition.replace(/~?$/, '~')}${escaped}$`);
  // The user would close it with the quote that was typed.
  if (wanted && wanted !== quote) {
    const rest = following.startsWith(quote) ? following.slice(1) : following;
    return { text: head + wanted + rest, caret: head.length + 1, isOpen: false };
  }
  return { text: head + following, caret: head.length, isOpen: false };
}

export interface FunctionInfo {
  readonly name: string;
  readonly description: string;
  readonly group: string;
  readonly params: readonly {
    readonly name: string;
    readonly type: string;
    readonly required?: boolean;
    readonly default?: unknown;
    readonly suggestions?: readonly unknown[];
    readonly options?: readonly unknown[];
  }[];
}

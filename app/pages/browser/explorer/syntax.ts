/** What is being typed at the caret. A completion replaces the text from `start` to the caret. */
export type Typing = { readonly start: number; readonly prefix: string } & (
  | { readonly kind: 'term'; readonly piped: boolean }
  | { readonly kind: 'tag'; readonly others: readonly string[] }
  | { readonly kind: 'value'; readonly tag: string; readonly others: readonly string[] }
);

export interface Call {
  readonly name: string;
  /** The position of the argument that holds the caret. */
  argument: number;
  readonly strings: string[];
}

export interface Caret {
  readonly typing?: Typing;
  readonly call?: Call;
}

/** Reads a half-written target up to the caret. The server's parser judges it; this only has to guess well. */
export function readCaret(text: string, caret: number): Caret {
  const calls: Call[] = [];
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

export function takesSeries({ params }: FunctionInfo): boolean {
  return params[0]?.type.startsWith('seriesList') ?? false;
}

/** Calls a function on a target, with a first guess at each required argument. `select` spans the first guess. */
export function wrapped(target: string, info: FunctionInfo): { text: string; select: [number, number] } {
  const guesses = info.params
    .slice(1)
    .filter(({ required }) => required)
    .map(({ name, type, ...given }) => {
      const fallback = /^(node|int|float)/.test(type) ? 1 : type === 'interval' ? '5min' : name;
      const guess = given.default ?? given.suggestions?.[0] ?? given.options?.[0] ?? fallback;
      return type.startsWith('seriesList') ? target : JSON.stringify(guess);
    });
  const text = `${info.name}(${[target, ...guesses].join(', ')})`;
  const [first] = guesses;
  if (first === undefined) return { text, select: [text.length, text.length] };
  const [start, inset] = [info.name.length + target.length + 3, first.startsWith('"') ? 1 : 0];
  return { text, select: [start + inset, start + first.length - inset] };
}

import {
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
  type Pair,
  type Scalar,
} from 'yaml';
import { messageOf } from '../../src/base/failure.js';
import { isBlank, isCommentedOut } from './yaml-blanks.js';
import { readText } from './read-text.js';
import { pasteHint } from './paste-hint.js';

/** A fault in the config. Its message has the file and the line, and never a secret. */
export class ConfigError extends Error {
  override name = 'ConfigError';
}

export type EnvironmentVariables = Readonly<Record<string, string | undefined>>;
export type KeyPath = readonly PropertyKey[];

const NULL = /^(?:~|null|Null|NULL|None|)$/;
/** `${file:PATH}`, whose path may hold variables, `${NAME}` or `${NAME:-text}`. A second `$` escapes each. */
const REFERENCE = /\$(\$?)\{(?:file:(?!-)((?:\$\{[^{}]*\}|[^{}])+)|([A-Za-z_]\w*)(?::-([^}]*))?)\}/g;
const QUOTE_IT = 'Put the value in quotes';
const HINTS = [
  [/[{[].*\$\{/, '. Inside { } or [ ], put ${NAME} in quotes'],
  [/[-:] +[*&!|>%@`]/, `. ${QUOTE_IT}`],
] as const;

export interface PlacedKey {
  /** Without positions in lists. */
  readonly path: KeyPath;
  /** `file:line: key`. */
  readonly place: string;
}

/** A config's YAML: its values as text, lists and Maps, and where each key stands. */
export class YamlSource {
  readonly value: unknown;
  readonly warnings: string[] = [];
  readonly mistakes: string[] = [];
  /** The config and the files that it names, as they were read, by name. */
  readonly texts = new Map<string, string>();
  readonly repeatedKeys: PlacedKey[] = [];
  /** Keys with nothing after them, or only what was read as a comment. */
  readonly blankValues: (PlacedKey & { readonly isComment: boolean })[] = [];
  /** Whether the text holds nothing but comments and blank lines. */
  readonly isEmpty: boolean;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  constructor(
    text: string,
    private readonly name: string,
    private readonly env: EnvironmentVariables,
    private readonly resolvePath: (path: string) => string,
  ) {
    this.texts.set(name, text);
    const source = text.replace(/\r\n?/g, '\n');
    const options = { schema: 'failsafe', merge: true, prettyErrors: false, uniqueKeys: false } as const;
    this.#document = parseDocument(source, { ...options, lineCounter: this.#lines });
    this.#checkSyntax(source);
    visit(this.#document, {
      Alias: (_, node) => {
        if (!node.resolve(this.#document)) this.#fail(node.range?.[0], `"*" starts an alias. ${QUOTE_IT}`);
      },
      Map: (_, node, ancestors) => this.#noteOddKeys(node.items, ancestors.filter(isPair), source),
      Scalar: (role, node, path) => {
        // Python's log formats have a ${name} of their own, and we do not read them.
        const isLogFormat = path.some((segment) => isPair(segment) && String(segment.key) === 'formatters');
        if (role === 'key' || isLogFormat) return;
        if (String(path.find(isPair)?.key) === 'auth') this.#checkReference(node);
        node.value = this.#read(node);
      },
    });
    const value: unknown = this.#document.toJS({ mapAsMap: true });
    this.isEmpty = value === null;
    this.value = value ?? new Map();
  }

  /** `file:line: key`, for the start of a message. */
  place(path: KeyPath): string {
    const { offset, key } = this.#locate(path);
    return `${this.#at(offset)} ${key || 'the file'}`;
  }

  /** Whether the value is there to be used elsewhere, by an alias. */
  hasAnchor(path: KeyPath): boolean {
    const { node } = this.#locate(path);
    return isNode(node) && node.anchor !== undefined;
  }

  #locate(path: KeyPath): { node: unknown; offset: number; key: string } {
    let node: unknown = this.#document.contents;
    let offset = 0;
    let key = '';
    for (const segment of path) {
      if (isAlias(node)) node = node.resolve(this.#document);
      if (typeof segment === 'number') {
        // A lone item stands for a list of one.
        if (!isSeq(node)) continue;
        node = node.items[segment];
        if (isNode(node)) offset = node.range?.[0] ?? offset;
        key += `[${segment}]`;
      } else {
        const pair = isMap(node)
          ? node.items.findLast((item) => isScalar(item.key) && item.key.value === segment)
          : undefined;
        if (isNode(pair?.key)) offset = pair.key.range?.[0] ?? offset;
        node = pair?.value;
        key += `${key && '.'}${String(segment)}`;
      }
    }
    return { node, offset, key };
  }

  /** Takes an entry out of `value`. */
  drop(path: KeyPath): void {
    let parent = this.value;
    for (const segment of path.slice(0, -1)) {
      if (typeof segment !== 'number') parent = (parent as Map<unknown, unknown>).get(segment);
      else if (Array.isArray(parent)) parent = parent[segment];
    }
    const entries = parent as Map<unknown, unknown>;
    for (const key of entries.keys()) if (String(key) === path.at(-1)) entries.delete(key);
  }

  #at(offset = 0): string {
    return `${this.name}:${this.#lines.linePos(offset).line}:`;
  }

  #fail(offset: number | undefined, message: string): never {
    throw new ConfigError(`${this.#at(offset)} ${message}`);
  }

  #checkSyntax(source: string): void {
    const odd = /^ *([\t\u00a0])\s*?[^\s#]/m.exec(
      source.replace(/^[ \t\u00a0]+$/gm, (blank) => ' '.repeat(blank.length)),
    );
    const [error] = this.#document.errors;
    if (odd && (error ?? odd[1] !== '\t')) {
      this.#fail(odd.index, `this line is indented with a ${odd[1] === '\t' ? 'tab' : 'no-break space'}. Use spaces`);
    }
    if (error?.code === 'MULTIPLE_DOCS') this.#fail(error.pos[0], '"---" starts a second document. Remove it');
    if (error) {
      const line = source.split('\n')[this.#lines.linePos(error.pos[0]).line - 1] ?? '';
      const hint = pasteHint(line) || (HINTS.find(([pattern]) => pattern.test(line))?.[1] ?? '');
      // The library may quote the file after a colon, and the file holds secrets.
      this.#fail(error.pos[0], `${error.message.replace(/(?:: |\s+in YAML |(?<=sequence) \\).*/s, '')}${hint}`);
    }
    const tag = this.#document.warnings.find(
      ({ code, pos }) => code === 'TAG_RESOLVE_FAILED' && source[pos[0] + 1] !== '!',
    );
    if (tag) this.#fail(tag.pos[0], `"!" starts a tag. ${QUOTE_IT}`);
  }

  #noteOddKeys(pairs: readonly Pair[], ancestors: readonly Pair[], source: string): void {
    const seen = new Set<unknown>();
    for (const pair of pairs) {
      if (!isScalar(pair.key)) continue;
      const path = [...ancestors, pair].map(({ key }) => String(key));
      const placed = { path, place: `${this.#at(pair.key.range?.[0])} ${path.join('.')}` };
      if (seen.has(pair.key.value)) this.repeatedKeys.push(placed);
      if (isBlank(pair)) this.blankValues.push({ ...placed, isComment: isCommentedOut(pair, source) });
      seen.add(pair.key.value);
    }
  }

  /** A mistyped reference would itself become the secret, and an easy one to guess. */
  #checkReference({ value, range }: Scalar): void {
    if (String(value).replace(REFERENCE, '').startsWith('${'))
      this.#fail(range?.[0], 'this is neither ${NAME} nor ${file:PATH}');
  }

  #read(node: Scalar): string | null {
    const text = node.value as string;
    if (node.type === 'PLAIN' && NULL.test(text)) return null;
    if (node.type === 'PLAIN' && /^[“‘].*[”’]$/.test(text))
      this.#fail(node.range?.[0], 'this value has curly quotes. Use " or \'');
    return this.#fillIn(text, node.range?.[0]);
  }

  #fillIn(text: string, offset: number | undefined): string {
    return text.replace(REFERENCE, (whole, escaped: string, path?: string, name?: string, fallback?: string) => {
      if (escaped) return whole.slice(1);
      if (path !== undefined) return this.#readSecret(this.resolvePath(this.#fillIn(path.trim(), offset)), offset);
      const value = Object.hasOwn(this.env, name!) ? this.env[name!] : undefined;
      if (fallback !== undefined && !value) return fallback;
      return value ?? this.#fail(offset, `the environment variable ${name!} is not set`);
    });
  }

  #readSecret(file: string, offset: number | undefined): string {
    let secret: string;
    try {
      secret = readText(file).trim();
    } catch (error) {
      this.#fail(offset, `cannot read a secret: ${messageOf(error)}`);
    }
    this.texts.set(file, secret);
    return secret || this.#fail(offset, `the secret in ${file} is empty`);
  }
}

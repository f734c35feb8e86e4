import { isMap, isNode, isScalar, LineCounter, parseDocument, visit, type Document, type Tags } from 'yaml';
import { type Position, ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { isBlank, isCommentedOut } from '../../config/yaml-blanks.js';
import { pasteHint } from '../../config/paste-hint.js';

/** A YAML or JSON file's content, and where its keys stand. */
export interface PlacedContent<Content> {
  readonly content: Content;
  /** The place of the value at this path, or else of the nearest one around it. */
  readonly placeOf: (...path: readonly PropertyKey[]) => Position;
}

/** Kapacitor reads YAML 1.1, in which `yes` is true and `1_000` a number, but it leaves dates and `1:30` as text. */
const withoutTimes = (tags: Tags): Tags =>
  tags.filter((tag) => typeof tag === 'string' || (tag.format !== 'TIME' && !tag.tag.endsWith(':timestamp')));

/** Refuses what YAML reads without complaint, but as something else than was meant. */
function checkSlips(document: Document, text: string, fail: (message: string, offset?: number) => never): void {
  visit(document, {
    Node(_, node) {
      if (node.tag?.startsWith('!')) fail('"!" starts a YAML tag. Put the value in quotes', node.range?.[0]);
    },
    Pair(_, pair, ancestors) {
      const offset = isNode(pair.key) ? pair.key.range?.[0] : undefined;
      if (isCommentedOut(pair, text))
        fail('"#" starts a comment, so this has no value. Put the value in quotes', offset);
      const parent = ancestors.at(-1);
      if (isMap(parent) && parent.flow && isBlank(pair) && !isScalar(pair.value))
        fail('inside { }, a comma ends a value. Write a number without commas, and put text in quotes', offset);
    },
  });
}

/** Throws a `ScriptError` with the place of the first mistake. Anchored values at the top level are only for aliases. */
export function parseYamlFile(written: string): PlacedContent<unknown> & { readonly anchoredKeys: readonly string[] } {
  const lines = new LineCounter();
  const lineFed = written.replace(/\r\n?/g, '\n');
  // JSON may be indented with tabs, and YAML may not.
  const text = /^\s*\{/.test(lineFed) ? lineFed.replace(/^\t+/gm, (tabs) => ' '.repeat(tabs.length)) : lineFed;
  const options = { version: '1.1', customTags: withoutTimes, stringKeys: true, prettyErrors: false } as const;
  const document = parseDocument(text, { ...options, lineCounter: lines });
  const placeAt = (offset = 0): Position => ({
    line: Math.max(1, lines.linePos(offset).line),
    column: lines.linePos(offset).col,
  });
  const placeOf = (...keys: readonly PropertyKey[]): Position => {
    const node: unknown = document.getIn(keys, true);
    if (!isNode(node) && keys.length > 0) return placeOf(...keys.slice(0, -1));
    // A block begins on the line after its key.
    const parent: unknown = keys.length > 0 && isMap(node) && !node.flow && document.getIn(keys.slice(0, -1), true);
    const key = isMap(parent) ? parent.items.find(({ value }) => value === node)?.key : undefined;
    return placeAt([key, node].find(isNode)?.range?.[0]);
  };
  const fail = (message: string, offset?: number): never => {
    throw new ScriptError(message, placeAt(offset));
  };
  const [error] = document.errors;
  // After a colon the library may quote the file, which can hold a secret.
  if (error) {
    const line = text.split('\n')[placeAt(error.pos[0]).line - 1];
    fail(error.message.replace(/: .*/s, '') + pasteHint(line), error.pos[0]);
  }
  checkSlips(document, text, fail);
  const pairs = isMap(document.contents) ? document.contents.items : [];
  const anchoredKeys = pairs.filter(({ value }) => value?.anchor).map(({ key }) => String(key));
  return { content: document.toJS(), placeOf, anchoredKeys };
}

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { isNode, LineCounter, parseDocument } from 'yaml';
import { z } from 'zod';
import { messageOf } from '../../../src/base/failure.js';
import { didYouMean } from '../../../src/base/nearest-name.js';
import type { TopicHandler } from '../../../src/tick/alerts/topics.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import type { Vars } from '../../../src/tick/pipeline/vars.js';
import { type Position, ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { decodeText } from '../../config/yaml-source.js';
import { DBRPS, HANDLER, TEXT, VARS } from './definitions.js';

export const FOLDERS = ['templates', 'tasks', 'handlers'] as const;
export type Folder = (typeof FOLDERS)[number];

const EXTENSIONS: Record<Folder, readonly string[]> = {
  templates: ['.tick'],
  tasks: ['.tick', '.yaml', '.yml', '.json'],
  handlers: ['.yaml', '.yml', '.json'],
};

const TEMPLATED_TASK = z.object(
  {
    'template-id': TEXT,
    dbrps: DBRPS.nullish(),
    vars: VARS.nullish(),
    id: z.unknown().optional(),
    type: z.unknown().optional(),
  },
  { error: 'must hold template-id, and perhaps dbrps and vars' },
);

export interface TemplatedTask {
  readonly templateId: string;
  readonly dbrps: readonly Dbrp[];
  readonly vars: Vars;
}

/** A YAML or JSON file's content, and where its keys stand. */
export interface Document<Content> {
  readonly content: Content;
  readonly placeOf: (...path: readonly PropertyKey[]) => Position;
}

export const idOfFile = (path: string): string => basename(path, extname(path));
export const isScript = (path: string): boolean => extname(path).toLowerCase() === '.tick';
export const readText = (path: string): string => decodeText(readFileSync(path));

/** The names of a folder's files, scripts first. Undefined if the folder cannot be listed. */
export function listFolder(dir: string, folder: Folder): string[] | undefined {
  try {
    return readdirSync(join(dir, folder))
      .filter((name) => !name.startsWith('.') && EXTENSIONS[folder].includes(extname(name).toLowerCase()))
      .filter((name) => !statSync(join(dir, folder, name), { throwIfNoEntry: false })?.isDirectory())
      .sort((a, b) => Number(isScript(b)) - Number(isScript(a)) || (a < b ? -1 : 1));
  } catch {
    return undefined;
  }
}

function readDocument<Shape extends z.ZodObject>(path: string, schema: Shape): Document<z.output<Shape>> {
  const lines = new LineCounter();
  const text = readText(path).replace(/\r\n?/g, '\n');
  // JSON may be indented with tabs, and YAML may not.
  const document = parseDocument(
    /^\s*\{/.test(text) ? text.replace(/^\t+/gm, (tabs) => ' '.repeat(tabs.length)) : text,
    { lineCounter: lines, prettyErrors: false, merge: true },
  );
  const placeAt = (offset = 0): Position => ({
    line: Math.max(1, lines.linePos(offset).line),
    column: lines.linePos(offset).col,
  });
  const placeOf = (...keys: readonly PropertyKey[]): Position => {
    const node: unknown = document.getIn(keys, true);
    return isNode(node) || keys.length === 0
      ? placeAt(isNode(node) ? node.range?.[0] : 0)
      : placeOf(...keys.slice(0, -1));
  };
  const [error] = document.errors;
  // After a colon the library may quote the file, which can hold a secret.
  if (error) throw new ScriptError(error.message.replace(/: .*/s, ''), placeAt(error.pos[0]));
  const value: unknown = document.toJS();
  const known = Object.keys(schema.shape);
  const stray =
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? Object.keys(value).find((key) => !known.includes(key) && didYouMean(key, known))
      : undefined;
  if (stray) throw new ScriptError(`${stray} is not a known key${didYouMean(stray, known)}`, placeOf(stray));
  const result = schema.safeParse(value);
  if (result.success) return { content: result.data, placeOf };
  const { path: keys, message } = result.error.issues[0]!;
  throw new ScriptError(`${keys.join('.') || 'the file'} ${message}`, placeOf(...keys));
}

export function readTemplatedTask(path: string): Document<TemplatedTask> {
  const { content, placeOf } = readDocument(path, TEMPLATED_TASK);
  return {
    content: { templateId: content['template-id'], dbrps: content.dbrps ?? [], vars: content.vars ?? {} },
    placeOf,
  };
}

export function readHandler(path: string): Document<TopicHandler> {
  const { content, placeOf } = readDocument(path, HANDLER.extend({ topic: TEXT }));
  return { content: { ...content, match: content.match ?? '', options: content.options ?? {} }, placeOf };
}

/** Runs `use`, and places its failure at the key of a templated task's file that it concerns. */
export function placedInTask<Result>({ content, placeOf }: Document<TemplatedTask>, use: () => Result): Result {
  try {
    return use();
  } catch (error) {
    const message = messageOf(error);
    const name = /\bthe var ([\p{L}\d_]+)/u.exec(message)?.[1];
    const inTemplate =
      error instanceof ScriptError && error.diagnostic.at ? `in the template ${content.templateId}, ` : '';
    throw new ScriptError(inTemplate + message, name ? placeOf('vars', name) : placeOf('template-id'));
  }
}

/** The same for a handler's file. */
export function placedInHandler<Result>({ placeOf }: Document<TopicHandler>, use: () => Result): Result {
  try {
    return use();
  } catch (error) {
    if (error instanceof ScriptError) throw new ScriptError(`in match: ${error.diagnostic.message}`, placeOf('match'));
    const message = messageOf(error);
    const option = /\boption ([\w-]+)/.exec(message)?.[1];
    throw new ScriptError(
      message,
      option ? placeOf('options', option) : placeOf(/of kind/.test(message) ? 'kind' : 'options'),
    );
  }
}

/** `file:line:column: message`. */
export function describeFault(path: string, error: unknown): string {
  const { at, message } =
    error instanceof ScriptError ? error.diagnostic : { at: undefined, message: messageOf(error) };
  return `${path}${at ? `:${at.line}:${at.column}` : ''}: ${message}`;
}

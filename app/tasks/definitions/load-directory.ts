import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { z } from 'zod';
import { badRequest, messageOf } from '../../../src/base/failure.js';
import { didYouMean, nearestName } from '../../../src/base/nearest-name.js';
import type { TopicHandler } from '../../../src/tick/alerts/topics.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import { HandlerError } from '../../../src/tick/handlers/definition.js';
import { VarError, type Vars } from '../../../src/tick/pipeline/vars.js';
import { ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { decodeText } from '../../../src/base/text.js';
import { DBRPS, HANDLER, TEXT, VARS } from './definitions.js';
import { checkHandlerKeys, checkTaskKeys } from './file-slips.js';
import { parseYamlFile, type PlacedContent } from '../files/yaml-file.js';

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
    status: z.enum(['enabled', 'disabled'], { error: 'must be enabled or disabled' }).optional(),
  },
  { error: 'must hold template-id, and perhaps dbrps and vars' },
);

export interface TemplatedTask {
  readonly templateId: string;
  readonly dbrps: readonly Dbrp[];
  readonly vars: Vars;
  /** When it is first loaded. */
  readonly status: 'enabled' | 'disabled';
}

/** As a script's first line, it has the task disabled when it is first loaded. */
export const DISABLED_LINE = '// status: disabled';

export const isTestFile = (path: string): boolean => /\.test\.ya?ml$/i.test(path);

export const idOfFile = (path: string): string => basename(path, extname(path));
export const isScript = (path: string): boolean => extname(path).toLowerCase() === '.tick';

/** The extension that a name such as `cpu.tik` or `cpu.yaml.txt` was meant to have. Backups, as `cpu.tick~`, have none. */
function meantExtension(name: string): string | undefined {
  const extension = /\.([a-z]+)$/.exec(name.toLowerCase())?.[1] ?? '';
  if (['tick', 'yaml', 'yml'].includes(extension)) return undefined;
  return /\.(tick|ya?ml|json)\.txt$/i.exec(name)?.[1] ?? nearestName(extension, ['tick', 'yaml']);
}

export function readText(path: string): string {
  const meant = meantExtension(path);
  if (meant) throw badRequest(`the name must end in .${meant}`);
  return decodeText(readFileSync(path), 'the file');
}

/** The names of a folder's files, scripts first. Undefined if the folder cannot be listed. */
export function listFolder(dir: string, folder: Folder): string[] | undefined {
  try {
    return readdirSync(join(dir, folder))
      .filter((name) => !name.startsWith('.') && !isTestFile(name))
      .filter((name) => EXTENSIONS[folder].includes(extname(name).toLowerCase()) || meantExtension(name))
      .filter((name) => !statSync(join(dir, folder, name), { throwIfNoEntry: false })?.isDirectory())
      .sort((a, b) => Number(isScript(b)) - Number(isScript(a)) || (a < b ? -1 : 1));
  } catch {
    return undefined;
  }
}

function readDocument<Shape extends z.ZodObject>(text: string, schema: Shape, checkKeys: typeof checkTaskKeys) {
  const file = parseYamlFile(text);
  checkKeys(file);
  const result = schema.safeParse(file.content);
  if (result.success) return { content: result.data, placeOf: file.placeOf };
  const { path: keys, message } = result.error.issues[0]!;
  throw new ScriptError(`${keys.join('.') || 'the file'} ${message}`, file.placeOf(...keys));
}

export function readTemplatedTask(path: string, text = readText(path)): PlacedContent<TemplatedTask> {
  const { content, placeOf } = readDocument(text, TEMPLATED_TASK, checkTaskKeys);
  return {
    content: {
      templateId: content['template-id'],
      dbrps: content.dbrps ?? [],
      vars: content.vars ?? {},
      status: content.status ?? 'enabled',
    },
    placeOf,
  };
}

export function readHandler(path: string, text = readText(path)): PlacedContent<TopicHandler> {
  const { content, placeOf } = readDocument(text, HANDLER.extend({ topic: TEXT }), checkHandlerKeys);
  return { content: { ...content, match: content.match ?? '', options: content.options ?? {} }, placeOf };
}

/** A mistyped var would leave its default in force. Others that the template lacks are passed over, as in Kapacitor. */
export function checkVarNames(vars: Vars, template: string): void {
  const declared = parseScript(template).statements.flatMap((statement) => ('name' in statement ? statement.name : []));
  const unset = declared.filter((name) => !Object.hasOwn(vars, name));
  for (const name of Object.keys(vars).filter((each) => !declared.includes(each))) {
    const hint = didYouMean(name, unset);
    if (hint) throw new VarError(name, `the var ${name} is not in the template${hint}`);
  }
}

/** Runs `use`, and places its failure at the key of a templated task's file that it concerns. */
export function placedInTask<Result>({ content, placeOf }: PlacedContent<TemplatedTask>, use: () => Result): Result {
  try {
    return use();
  } catch (error) {
    const message = messageOf(error);
    const name = error instanceof VarError ? error.varName : undefined;
    const inTemplate =
      error instanceof ScriptError && error.diagnostic.at ? `in the template ${content.templateId}, ` : '';
    throw new ScriptError(inTemplate + message, name ? placeOf('vars', name) : placeOf('template-id'));
  }
}

/** The same for a handler's file. */
export function placedInHandler<Result>({ placeOf }: PlacedContent<TopicHandler>, use: () => Result): Result {
  try {
    return use();
  } catch (error) {
    if (error instanceof ScriptError) throw new ScriptError(`in match: ${error.diagnostic.message}`, placeOf('match'));
    throw new ScriptError(messageOf(error), placeOf(...(error instanceof HandlerError ? error.keys : ['options'])));
  }
}

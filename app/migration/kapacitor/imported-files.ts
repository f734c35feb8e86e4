import { stringify } from 'yaml';
import { formatDuration } from '../../../src/tick/data/time.js';
import { handlerOfKind, lackingName } from '../../../src/tick/handlers/built-in.js';
import { DEFAULT_ENVIRONMENT } from '../../../src/tick/engine/ports.js';
import { readOptions } from '../../../src/tick/handlers/definition.js';
import { compileTemplate } from '../../../src/tick/pipeline/compile.js';
import type { Var } from '../../../src/tick/pipeline/vars.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { checkId } from '../../tasks/definitions/definitions.js';
import { DISABLED_LINE, type Folder, isTestFile } from '../../tasks/definitions/load-directory.js';
import type { KapacitorApi, KapacitorTask } from './kapacitor-api.js';

type Handler = Awaited<ReturnType<KapacitorApi['handlers']>>[number];

export interface ImportedFile {
  readonly folder: Folder;
  readonly name: string;
  /** As the catalog knows it: an id, or `topic/id`. */
  readonly key: string;
  readonly text: string;
  /** Throws if Plumbago cannot run it, whatever the config. */
  readonly check: () => unknown;
}

/** Kapacitor's files are YAML 1.1, in which a bare `yes` is no text. */
const toYaml = (value: unknown): string => stringify(value, { version: '1.1', lineWidth: 0 });
const ended = (script: string): string => (script.endsWith('\n') ? script : `${script}\n`);
const quoted = (name: string): string => `"${name.replaceAll('"', '\\"')}"`;

function scriptFile(folder: Folder, id: string, text: string): ImportedFile {
  checkId(id, folder.slice(0, -1));
  return {
    folder,
    name: `${id}.tick`,
    key: id,
    text: ended(text),
    check: () => compileTemplate(text, DEFAULT_ENVIRONMENT),
  };
}

function hasDbrpLines(script: string): boolean {
  try {
    return parseScript(script).statements.some(({ kind }) => kind === 'dbrp');
  } catch {
    // The file's own check says what is wrong with it.
    return true;
  }
}

function writtenVar({ type, value }: Var): Var {
  if (type === 'list' && Array.isArray(value)) return { type, value: (value as Var[]).map(writtenVar) };
  return {
    type,
    value: type === 'duration' && Number.isInteger(value) ? formatDuration(BigInt(value as number)) : value,
  };
}

/** `templates` has the scripts of Kapacitor's templates, by id. A task that has vars but no template gets one. */
export function taskFiles(task: KapacitorTask, templates: ReadonlyMap<string, string>): ImportedFile[] {
  const { id, script, status } = task;
  const [dbrps, vars] = [hasDbrpLines(script) ? [] : (task.dbrps ?? []), Object.entries(task.vars ?? {})];
  const isDisabled = status !== 'enabled';
  // Kapacitor's list of tasks may not name their templates.
  const named = [task['template-id'] ?? '', ...templates.keys()].find(
    (each) => templates.get(each)?.trim() === script.trim(),
  );
  const hasTemplate = named !== undefined;
  if (!hasTemplate && vars.length === 0) {
    const head = [
      ...(isDisabled ? [DISABLED_LINE] : []),
      ...dbrps.map(({ db, rp }) => `dbrp ${quoted(db)}.${quoted(rp)}`),
    ];
    return [scriptFile('tasks', id, head.length > 0 ? `${head.join('\n')}\n\n${script}` : script)];
  }
  checkId(id, 'task');
  let templateId = named ?? id;
  while (!hasTemplate && templates.has(templateId)) templateId += '-script';
  const content = {
    'template-id': templateId,
    status: isDisabled ? 'disabled' : undefined,
    dbrps: dbrps.length > 0 ? dbrps : undefined,
    vars: Object.fromEntries(
      vars.sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, given]) => [name, writtenVar(given)]),
    ),
  };
  const [name, text] = isTestFile(`${id}.yaml`)
    ? [`${id}.json`, `${JSON.stringify(content, null, 2)}\n`]
    : [`${id}.yaml`, toYaml(content)];
  const file: ImportedFile = { folder: 'tasks', name, key: id, text, check: () => undefined };
  return hasTemplate ? [file] : [scriptFile('templates', templateId, script), file];
}

export const templateFile = (id: string, script: string): ImportedFile => scriptFile('templates', id, script);

export function handlerFile({ topic, id, kind, match, options }: Handler): ImportedFile {
  checkId(id, 'handler');
  checkId(topic.replaceAll(':', '.'), 'topic');
  const given = Object.fromEntries(Object.entries(options ?? {}).filter(([, value]) => value !== null));
  return {
    folder: 'handlers',
    // No id has a plus sign, so no two handlers get one name.
    name: `${topic}+${id}.yaml`,
    key: `${topic}/${id}`,
    text: toYaml({ topic, id, kind, match: match || undefined, options: given }),
    check: () => lackingName(kind) ?? readOptions(handlerOfKind(kind), given),
  };
}

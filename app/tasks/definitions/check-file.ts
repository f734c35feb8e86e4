import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { badRequest } from '../../../src/base/failure.js';
import { compileMatch } from '../../../src/tick/alerts/match.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import type { TaskEnvironment } from '../../../src/tick/engine/ports.js';
import { checkHandler } from '../../../src/tick/handlers/check.js';
import { adviseOnAlerts } from '../../../src/tick/pipeline/alert-advice.js';
import { type Compiled, compileTask, compileTemplate, refuseBlocked } from '../../../src/tick/pipeline/compile.js';
import { describeDiagnostic, type Diagnostic } from '../../../src/tick/syntax/diagnostic.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { checkId } from './definitions.js';
import {
  checkVarNames,
  idOfFile,
  isScript,
  listFolder,
  placedInHandler,
  placedInTask,
  readHandler,
  readTemplatedTask,
  readText,
} from './load-directory.js';

export interface FileContext {
  readonly environment: TaskEnvironment;
  readonly loadDir: string | undefined;
  /** For a task that names no database. */
  readonly dbrps: readonly Dbrp[];
  /** The task is only tried, so its handlers need not work. */
  readonly sendsNothing?: boolean;
}

/** A script, or a templated task, whose template is sought beside its folder, beside it, and in the load directory. */
export function compileFile(
  path: string,
  { environment, loadDir, dbrps, sendsNothing }: FileContext,
  advise: (pipeline: Pipeline) => Diagnostic[] = () => [],
): Compiled {
  const diagnosticsOf = ({ pipeline, diagnostics }: Compiled) => [...diagnostics, ...advise(pipeline)];
  if (isScript(path)) {
    const compiled = compileTask({ script: readText(path), dbrps, sendsNothing }, environment);
    return { ...compiled, diagnostics: diagnosticsOf(compiled) };
  }
  const document = readTemplatedTask(path);
  return placedInTask(document, () => {
    const { templateId, vars, dbrps: own } = document.content;
    checkId(templateId, 'template');
    const folders = [
      join(dirname(path), '..', 'templates'),
      dirname(path),
      ...(loadDir ? [join(loadDir, 'templates')] : []),
    ];
    const template = folders.map((folder) => join(folder, `${templateId}.tick`)).find((file) => existsSync(file));
    if (!template) throw badRequest(`there is no template ${templateId} in ${folders[0]!}`);
    checkVarNames(vars, readText(template));
    const compiled = compileTask(
      { script: readText(template), vars, dbrps: own.length > 0 ? own : dbrps, sendsNothing },
      environment,
    );
    refuseBlocked(compiled);
    const inTemplate = (each: Diagnostic) => ({
      ...each,
      message: `in the template ${templateId}, ${describeDiagnostic(each)}`,
      at: document.placeOf('template-id'),
    });
    return { ...compiled, diagnostics: diagnosticsOf(compiled).map(inTemplate) };
  });
}

/** A file's folder says what it is. Elsewhere its content does. */
function kindOf(path: string): 'task' | 'template' | 'handler' {
  const folder = basename(dirname(path));
  if (folder === 'tasks') return 'task';
  if (!isScript(path)) return folder === 'handlers' || !readText(path).includes('template-id') ? 'handler' : 'task';
  return folder === 'templates' || parseScript(readText(path)).statements.some(({ kind }) => kind === 'typed-var')
    ? 'template'
    : 'task';
}

/** The topics that have a handler: among these files, in `handlers/` beside their folders, or in the load directory. */
export function topicsHandledNear(paths: readonly string[], { loadDir }: FileContext): string[] {
  const dirs = new Set([...paths.map((path) => join(dirname(path), '..')), ...(loadDir ? [loadDir] : [])]);
  const beside = [...dirs].flatMap((dir) =>
    (listFolder(dir, 'handlers') ?? []).map((name) => join(dir, 'handlers', name)),
  );
  return [...new Set([...paths, ...beside])].flatMap((path) => {
    try {
      return isScript(path) ? [] : readHandler(path).content.topic;
    } catch {
      // It is no handler, or its own check says what is wrong with it.
      return [];
    }
  });
}

/** Gives a file's warnings and blockers, and throws its error. `handled` has the topics that have a handler. */
export function checkFile(path: string, context: FileContext, handled: ReadonlySet<string>): readonly Diagnostic[] {
  const kind = kindOf(path);
  if (kind !== 'handler') checkId(idOfFile(path), kind);
  const hasHandler = (topic: string): boolean => handled.has(topic);
  if (kind === 'task')
    return compileFile(path, context, (pipeline) => adviseOnAlerts(pipeline, context.environment, hasHandler))
      .diagnostics;
  if (kind === 'template') {
    compileTemplate(readText(path), context.environment);
    return [];
  }
  const document = readHandler(path);
  const lack = placedInHandler(document, () => {
    checkId(document.content.id, 'handler');
    compileMatch(document.content.match);
    return checkHandler(document.content, context.environment.receivers);
  });
  const { kind: handlerKind, options } = document.content;
  const unheard =
    handlerKind === 'publish' ? ((options.topics ?? []) as string[]).filter((topic) => !hasHandler(topic)) : [];
  const findings = [...(lack ? [lack] : []), ...unheard.map((topic) => `the topic ${topic} has no handler`)];
  return findings.map((message) => ({ severity: 'warning', message, at: document.placeOf('kind') }));
}

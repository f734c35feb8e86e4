import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { badRequest } from '../../../src/base/failure.js';
import { compileMatch } from '../../../src/tick/alerts/match.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import type { Environment } from '../../../src/tick/engine/ports.js';
import { checkHandler } from '../../../src/tick/handlers/check.js';
import { type Compiled, compileTask, compileTemplate, refuseBlocked } from '../../../src/tick/pipeline/compile.js';
import { describeDiagnostic, type Diagnostic } from '../../../src/tick/syntax/diagnostic.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { checkId } from './definitions.js';
import {
  checkVarNames,
  idOfFile,
  isScript,
  placedInHandler,
  placedInTask,
  readHandler,
  readTemplatedTask,
  readText,
} from './load-directory.js';

export interface FileContext {
  readonly environment: Environment;
  readonly loadDir: string | undefined;
  /** For a task that names no database. */
  readonly dbrps: readonly Dbrp[];
}

/** A script, or a templated task, whose template is sought beside its folder, beside it, and in the load directory. */
export function compileFile(path: string, { environment, loadDir, dbrps }: FileContext): Compiled {
  if (isScript(path)) return compileTask({ script: readText(path), dbrps }, environment);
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
      { script: readText(template), vars, dbrps: own.length > 0 ? own : dbrps },
      environment,
    );
    refuseBlocked(compiled);
    const inTemplate = (each: Diagnostic) => ({
      ...each,
      message: `in the template ${templateId}, ${describeDiagnostic(each)}`,
      at: document.placeOf('template-id'),
    });
    return { ...compiled, diagnostics: compiled.diagnostics.map(inTemplate) };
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

/** Gives a file's warnings and blockers, and throws its error. */
export function checkFile(path: string, context: FileContext): readonly Diagnostic[] {
  const kind = kindOf(path);
  if (kind !== 'handler') checkId(idOfFile(path), kind);
  if (kind === 'task') return compileFile(path, context).diagnostics;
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
  return lack ? [{ severity: 'warning', message: lack, at: document.placeOf('kind') }] : [];
}

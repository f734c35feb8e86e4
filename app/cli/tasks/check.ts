import { existsSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { text as readStream } from 'node:stream/consumers';
import { counted } from '../../../finder/diagnosis/finding.js';
import type { TopicHandler } from '../../../src/tick/alerts/topics.js';
import { type Diagnostic, ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { formatScript } from '../../../src/tick/syntax/format.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { replaceFile } from '../../core/replace-file.js';
import { checkFile, topicsHandledNear } from '../../tasks/definitions/check-file.js';
import { describeFault, FOLDERS, listFolder, readText } from '../../tasks/definitions/load-directory.js';
import { readStored } from '../../tasks/storage/lmdb-file.js';
import { defineCommand } from '../command.js';
import { configOption, flag, UsageError } from '../options.js';
import { printable } from '../terminal.js';
import { dbrpOption, fileContext, loadWithTasks } from './setup.js';

const LONGEST_QUOTED_LINE = 200;

/** As a compiler does: the place, the message, and the line with a mark under the column. */
export function printDiagnostic(path: string, { severity, message, at }: Diagnostic, print = console.log): void {
  print(
    printable(describeFault(path, new ScriptError(`${severity === 'warning' ? 'warning' : 'error'}: ${message}`, at))),
  );
  // YAML and JSON files may hold secrets.
  const line =
    at && path.endsWith('.tick') ? readText(path).split(/\r?\n/)[at.line - 1]?.replaceAll('\t', ' ') : undefined;
  if (line?.trim() && line.length <= LONGEST_QUOTED_LINE)
    print(`  ${printable(line)}\n  ${' '.repeat(at!.column - 1)}^`);
}

function filesOf(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const files = FOLDERS.flatMap((folder) => (listFolder(path, folder) ?? []).map((name) => join(path, folder, name)));
  if (files.length === 0) throw new Error(`${path} has no files in templates/, tasks/ or handlers/`);
  return files;
}

export const check = defineCommand({
  summary: 'Check tasks, templates and handlers, without running them',
  operands: {
    name: 'FILE',
    help: 'A script, a templated task, a handler, or a load directory. Default: the config’s load directory',
    count: 'any',
  },
  options: { config: configOption, dbrp: dbrpOption },
  async run({ config: file, dbrp }, operands) {
    const config = loadWithTasks(file);
    const context = await fileContext(config, dbrp);
    if (operands.length === 0 && !context.loadDir)
      throw new UsageError('Name a FILE, or set tasks.load.dir in the config');
    if (operands.length === 0 && !existsSync(context.loadDir!))
      throw new Error(`The load directory ${context.loadDir!} is missing`);
    const paths = (operands.length > 0 ? operands : [context.loadDir!]).flatMap(filesOf);
    // Handlers may have been defined through the API too. A store that cannot be read is the server's to report.
    const stored = await readStored(config.tasks.dataDir, 'handler').catch(() => []);
    const handled = new Set([
      ...topicsHandledNear(paths, context),
      ...stored.map((text) => (JSON.parse(text) as TopicHandler).topic),
    ]);
    let [errors, warnings] = [0, 0];
    for (const path of paths) {
      let diagnostics: readonly Diagnostic[];
      try {
        diagnostics = checkFile(path, context, handled);
      } catch (error) {
        diagnostics = [
          error instanceof ScriptError ? error.diagnostic : { severity: 'error', message: (error as Error).message },
        ];
      }
      for (const diagnostic of diagnostics) {
        printDiagnostic(path, diagnostic);
        if (diagnostic.severity === 'warning') warnings++;
        else errors++;
      }
    }
    console.log(
      `${counted(paths.length, 'file')} checked: ${counted(errors, 'error')}, ${counted(warnings, 'warning')}.`,
    );
    return errors > 0 ? 1 : 0;
  },
});

export const fmt = defineCommand({
  summary: 'Print scripts in the standard layout, with their comments',
  operands: { name: 'FILE', help: 'A script. Default: standard input', count: 'any' },
  options: {
    write: flag('Rewrite the files instead'),
    check: flag('Only list the files that would change, and exit with 1 if there are any'),
  },
  async run({ write, check: onlyLists }, operands) {
    let exitCode = 0;
    for (const path of operands.length > 0 ? operands : ['-']) {
      try {
        const source = path === '-' ? await readStream(process.stdin) : readText(path);
        const formatted = formatScript(parseScript(source));
        if (onlyLists) {
          if (formatted === source) continue;
          console.log(path);
          exitCode = 1;
        } else if (!write || path === '-') process.stdout.write(formatted);
        else if (formatted !== source) replaceFile(realpathSync(path), formatted, statSync(path).mode);
      } catch (error) {
        console.error(printable(describeFault(path, error)));
        exitCode = 1;
      }
    }
    return exitCode;
  },
});

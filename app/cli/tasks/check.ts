import { existsSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { counted, type Finding } from '../../../finder/diagnosis/index.js';
import { messageOf } from '../../../src/base/failure.js';
import { decodeText } from '../../../src/base/text.js';
import type { TopicHandler } from '../../../src/tick/alerts/topics.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import { type Diagnostic, ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { formatScript } from '../../../src/tick/syntax/format.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import type { Config } from '../../config/config.js';
import type { TaskSettings } from '../../config/tasks/settings.js';
import { replaceFile } from '../../core/replace-file.js';
import { checkFile, topicsHandledNear } from '../../tasks/definitions/check-file.js';
import { FOLDERS, listFolder, readText } from '../../tasks/definitions/load-directory.js';
import { describeFault } from '../../tasks/files/describe-fault.js';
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

function filesIn(dir: string): string[] {
  return FOLDERS.flatMap((folder) => (listFolder(dir, folder) ?? []).map((name) => join(dir, folder, name)));
}

function filesOf(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const files = filesIn(path);
  if (files.length === 0) throw new Error(`${path} has no files in templates/, tasks/ or handlers/`);
  return files;
}

async function diagnose(paths: readonly string[], config: Config & { tasks: TaskSettings }, dbrps: readonly Dbrp[]) {
  const context = await fileContext(config, dbrps);
  // Handlers may have been defined through the API too. A store that cannot be read is the server's to report.
  const stored = await readStored(config.tasks.dataDir, 'handler').catch(() => []);
  const handled = new Set([
    ...topicsHandledNear(paths, context),
    ...stored.map((text) => (JSON.parse(text) as TopicHandler).topic),
  ]);
  return paths.map((path): { path: string; diagnostics: readonly Diagnostic[] } => {
    try {
      return { path, diagnostics: checkFile(path, context, handled) };
    } catch (error) {
      const fault = error instanceof ScriptError ? error : new ScriptError(messageOf(error));
      return { path, diagnostics: [fault.diagnostic] };
    }
  });
}

/** For `plumbago check`: the files that would not load. Their warnings are left to `tasks check`. */
export async function checkLoadDirectory(dir: string, config: Config & { tasks: TaskSettings }): Promise<Finding[]> {
  if (!existsSync(dir)) return [{ level: 'error', text: `The load directory ${dir} is missing.` }];
  const paths = filesIn(dir);
  const errors = (await diagnose(paths, config, [])).flatMap(({ path, diagnostics }) =>
    diagnostics
      .filter(({ severity }) => severity !== 'warning')
      .map(({ message, at }): Finding => ({ level: 'error', text: describeFault(path, new ScriptError(message, at)) })),
  );
  return errors.length > 0 ? errors : [{ level: 'ok', text: `${counted(paths.length, 'file')} can be loaded.` }];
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
    const { loadDir } = config.tasks;
    if (operands.length === 0 && !loadDir) throw new UsageError('Name a FILE, or set tasks.load.dir in the config');
    if (operands.length === 0 && !existsSync(loadDir!)) throw new Error(`The load directory ${loadDir!} is missing`);
    const paths = (operands.length > 0 ? operands : [loadDir!]).flatMap(filesOf);
    let [errors, warnings] = [0, 0];
    for (const { path, diagnostics } of await diagnose(paths, config, dbrp)) {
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
        const source = path === '-' ? decodeText(await buffer(process.stdin), 'the input') : readText(path);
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

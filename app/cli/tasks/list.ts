import { existsSync } from 'node:fs';
import type { TaskSettings } from '../../config/tasks/settings.js';
import type { Overview } from '../../tasks/api/page.js';
import type { TaskDefinition } from '../../tasks/definitions/definitions.js';
import { idOfFile, listFolder } from '../../tasks/definitions/load-directory.js';
import { askHolder } from '../../tasks/storage/folder-lock.js';
import { readStored } from '../../tasks/storage/lmdb-file.js';
import { defineCommand } from '../command.js';
import { configOption, oneOf } from '../options.js';
import { loadAndWarn, printable } from '../terminal.js';
import { printTable } from './table.js';

interface Listed {
  readonly id: string;
  readonly type?: string;
  readonly status: string;
  readonly file?: string | undefined;
  readonly health?: string;
  readonly errors?: number;
}

/** With no server: what is stored, and the files that have not been loaded yet. */
async function definedTasks({ dataDir, loadDir }: TaskSettings): Promise<Listed[]> {
  const stored = (await readStored(dataDir, 'task')).map((text) => JSON.parse(text) as TaskDefinition);
  const names = (loadDir === undefined ? undefined : listFolder(loadDir, 'tasks')) ?? [];
  const unloaded = names
    .map((name) => ({ id: idOfFile(name), status: 'not loaded', file: `tasks/${name}` }))
    .filter(({ id }) => !stored.some((task) => task.id === id));
  return [...stored.map(({ id, type, status, file }) => ({ id, type, status, file })), ...unloaded].sort((a, b) =>
    a.id < b.id ? -1 : 1,
  );
}

export const list = defineCommand({
  summary: 'List the tasks, with their health if the server runs',
  options: { format: oneOf(['text', 'json'], 'Default: text'), config: configOption },
  async run({ config: file, format }) {
    const settings = loadAndWarn(file).tasks;
    if (!settings) throw new Error('Tasks are off: the config has no tasks section');
    const answer = existsSync(settings.dataDir) ? await askHolder(settings.dataDir, 'overview') : undefined;
    const overview = answer ? (JSON.parse(answer) as Overview) : undefined;
    const tasks: readonly Listed[] = overview?.tasks ?? (await definedTasks(settings));
    if (!overview) console.error('No server is running these tasks.');
    if (format === 'json') {
      console.log(JSON.stringify(tasks));
      return 0;
    }
    const firing = (id: string): string =>
      overview ? String(overview.firing.filter(({ task }) => task === id).length) : '-';
    const rows = tasks.map(({ id, type = '-', status, health = '-', errors = '-', file: source = 'API' }) => [
      id,
      type,
      status,
      health,
      firing(id),
      String(errors),
      source,
    ]);
    if (rows.length > 0) printTable([['ID', 'TYPE', 'STATUS', 'HEALTH', 'FIRING', 'ERRORS', 'FROM'], ...rows]);
    else console.log('There are no tasks.');
    for (const { message } of overview?.problems ?? []) console.log(`\n${printable(message)}`);
    return 0;
  },
});

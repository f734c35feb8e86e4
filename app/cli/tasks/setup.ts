import type { Dbrp } from '../../../src/tick/data/series.js';
import type { Config } from '../../config/config.js';
import { tasksSchema } from '../../config/tasks/schema.js';
import { type TaskSettings, taskSettings } from '../../config/tasks/settings.js';
import { loadFunctions } from '../../core/load-plugins.js';
import type { FileContext } from '../../tasks/definitions/check-file.js';
import { environmentOf } from '../../tasks/task-services.js';
import type { CommandOption } from '../options.js';
import { loadAndWarn } from '../terminal.js';

export const dbrpOption: CommandOption<Dbrp[]> = {
  placeholder: 'DB.RP',
  help: 'The database and policy of a task that names none. May be repeated',
  read: (given) =>
    given.map((text) => {
      const match = /^(?:"([^"]+)"|([^."]+))\.(?:"([^"]+)"|([^"]+))$/.exec(text);
      if (!match) throw new Error(`must be like telegraf.autogen, not ${JSON.stringify(text)}`);
      return { db: match[1] ?? match[2]!, rp: match[3] ?? match[4]! };
    }),
};

/** The config, with the defaults for `tasks` if it has none: a script can be tried before tasks are switched on. */
export function loadWithTasks(file: string | undefined): Config & { tasks: TaskSettings } {
  const config = loadAndWarn(file);
  const context = {
    env: {},
    ownConnection: config.finder.sections[0]!.connection,
    resolve: String,
    warn: console.error,
  };
  return { ...config, tasks: config.tasks ?? taskSettings(tasksSchema.parse(new Map([['data_dir', '.']])), context) };
}

export async function fileContext(
  config: Config & { tasks: TaskSettings },
  dbrps: readonly Dbrp[],
): Promise<FileContext> {
  const functions = await loadFunctions(config.plugins);
  return {
    environment: environmentOf(config, config.tasks, { functions: () => functions }),
    loadDir: config.tasks.loadDir,
    dbrps,
  };
}

import { backUp } from '../../tasks/storage/lmdb-file.js';
import { defineCommand } from '../command.js';
import { configOption, required, text } from '../options.js';
import { loadAndWarn } from '../terminal.js';

export const backup = defineCommand({
  summary: 'Copy the tasks’ state, also while the server runs',
  options: {
    to: required(text('DIR', 'Gets tasks.mdb, in the place of an earlier backup. It is made if it is missing')),
    config: configOption,
  },
  async run({ to, config }) {
    const settings = loadAndWarn(config).tasks;
    if (!settings) throw new Error('Tasks are off: the config has no tasks section');
    console.log(`The backup is ${await backUp(settings.dataDir, to)}`);
    return 0;
  },
});

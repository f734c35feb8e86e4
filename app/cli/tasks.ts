import type { CommandGroup } from './command.js';
import { backup } from './tasks/backup.js';
import { check, fmt } from './tasks/check.js';
import { list } from './tasks/list.js';
import { compareCommand, importCommand } from './tasks/move.js';
import { test } from './tasks/test.js';

export const command: CommandGroup = {
  summary: 'Check, try, list and format TICKscript tasks, move them from Kapacitor, and back them up',
  actions: { check, test, list, fmt, import: importCommand, compare: compareCommand, backup },
};

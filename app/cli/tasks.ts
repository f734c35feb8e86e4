import type { CommandGroup } from './command.js';
import { check, fmt } from './tasks/check.js';
import { list } from './tasks/list.js';
import { test } from './tasks/test.js';

export const command: CommandGroup = {
  summary: 'Check, try, list and format TICKscript tasks',
  actions: { check, test, list, fmt },
};

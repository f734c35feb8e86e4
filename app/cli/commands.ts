import type { Command, CommandGroup } from './command.js';

/** Each module exports its declaration as `command`, and is imported only when it is needed. */
export const COMMANDS: Readonly<Record<string, () => Promise<{ command: Command | CommandGroup }>>> = {
  serve: () => import('./serve.js'),
  demo: () => import('./demo.js'),
  init: () => import('./init.js'),
  check: () => import('./check.js'),
  explain: () => import('./explain.js'),
  events: () => import('./events.js'),
  rollups: () => import('./rollups.js'),
  compare: () => import('./compare.js'),
  tasks: () => import('./tasks.js'),
  whisper: () => import('./whisper.js'),
};

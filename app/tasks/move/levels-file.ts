import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { LEVELS } from '../../../src/tick/alerts/event.js';
import { jsonBody } from '../../http/body.js';

/** In the load directory. `tasks import` writes it. */
export const LEVELS_FILE = 'kapacitor-levels.json';

const TIME = z.iso.datetime({ offset: true });
const LEVELS_SCHEMA = z.object({
  takenAt: TIME,
  /** The tasks that ran in Kapacitor. */
  tasks: z.array(z.string()),
  /** The latest event of each alert that was open. */
  events: z.array(
    z.object({
      topic: z.string(),
      id: z.string(),
      level: z.enum(LEVELS),
      message: z.string(),
      time: TIME,
      since: TIME,
    }),
  ),
});

export type ImportedLevels = z.output<typeof LEVELS_SCHEMA>;
export type ImportedAlert = ImportedLevels['events'][number];

export function readLevelsFile(loadDir: string): ImportedLevels | undefined {
  const path = join(loadDir, LEVELS_FILE);
  return existsSync(path) ? jsonBody(readFileSync(path), LEVELS_SCHEMA) : undefined;
}

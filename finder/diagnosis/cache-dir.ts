import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../src/base/failure.js';
import type { Finding } from './finding.js';

/** It makes nothing, since the folder would then belong to whoever ran the check. */
export function checkCacheDir(dir: string): Finding {
  let existing = dir;
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    if (!statSync(existing).isDirectory()) throw new Error(`${existing} is no folder`);
    accessSync(existing, constants.W_OK | constants.X_OK);
    return { level: 'ok', text: `This user can write to cache.dir, ${dir}.` };
  } catch (error) {
    return {
      level: 'warning',
      text: `cache.dir cannot be used, which costs speed: ${messageOf(error)}.`,
      fix: 'Name a folder that the server’s user can write to.',
    };
  }
}

import { execFile } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from 'lmdb';
import { Failure, messageOf } from '../../../src/base/failure.js';
import { packageRoot } from '../../core/package-info.js';
import { RemovalLog } from './removal-log.js';
import { BACKUP_MARK, type RecordChange, type Database, type Key } from './store.js';

const FILE = 'tasks.mdb';
const REMOVALS_FILE = 'tasks.sent';

export const hasStore = (dataDir: string): boolean => existsSync(join(dataDir, FILE));
/** Sorts after every id and number. */
const LAST = '\u{10ffff}';
/** For the pages above those that a write changes. */
const SPARE_BYTES = 64 * 1024;

/** LMDB maps its files, and on a full disk a write to the map ends the process. So it is not left to find out. */
function checkRoom(folder: string, bytes: number): void {
  const { bavail, bsize, blocks } = statfsSync(folder);
  // A file system that does not count its blocks says that it has none.
  if (blocks > 0 && bavail * bsize < bytes + SPARE_BYTES)
    throw new Failure('not-ready', `The disk under ${folder} (tasks.data_dir) is full`);
}

/** A truncated file ends the process that reads it, so another process reads it first. */
async function checkIntact(path: string, mode: 'read' | 'write'): Promise<void> {
  const program = fileURLToPath(new URL('dist/app/tasks/storage/read-through.js', packageRoot));
  const fault =
    statSync(path).size === 0
      ? 'it is empty'
      : await new Promise<string | undefined>((resolve) =>
          execFile(process.execPath, [program, path, mode], (error, said) =>
            resolve(
              error ? said.trim() || `reading it ended with ${error.signal ?? error.code ?? 'an error'}` : undefined,
            ),
          ),
        );
  if (fault === undefined) return;
  throw new Error(
    `${path} is damaged or cannot be opened: ${fault}. Restore it from a backup, or move it away to start with only the load directory`,
  );
}

/** Rejects with a message that names the file or the disk. */
export async function openDatabase(folder: string): Promise<Database> {
  const path = join(folder, FILE);
  checkRoom(folder, 0);
  if (existsSync(path)) await checkIntact(path, 'write');
  const db = open<string, (string | number)[]>({ path, encoding: 'string' });
  // Scripts and handlers can hold secrets.
  chmodSync(path, 0o600);
  const write = (changes: readonly RecordChange[]): void => {
    checkRoom(folder, 2 * changes.reduce((sum, [, value]) => sum + (value?.length ?? 0), 0));
    try {
      db.transactionSync(() => {
        for (const [key, value] of changes) {
          if (value === undefined) db.removeSync([...key]);
          else db.putSync([...key], value);
        }
      });
    } catch (error) {
      throw new Failure('not-ready', `Cannot write ${path} (tasks.data_dir) to its disk: ${messageOf(error)}`);
    }
  };
  const removals = new RemovalLog(join(folder, REMOVALS_FILE), (keys) => write(keys.map((key) => [key, undefined])));
  return {
    path,
    get: (key) => db.get([...key]),
    range(prefix, reverse) {
      const [low, high] = [[...prefix], [...prefix, LAST]];
      const found = db.getRange(reverse ? { start: high, end: low, reverse } : { start: low, end: high });
      return found.map(({ key, value }) => ({ key: key as unknown as Key, value }));
    },
    write,
    removals,
    close() {
      removals.close();
      return db.close();
    },
  };
}

/** The records of one kind, for a command that only looks. */
export async function readStored(folder: string, kind: string): Promise<string[]> {
  const path = join(folder, FILE);
  if (!existsSync(path)) return [];
  await checkIntact(path, 'read');
  const db = open<string>({ path, encoding: 'string', readOnly: true });
  const values = [...db.getRange({ start: [kind], end: [kind, LAST] })].map(({ value }) => value);
  await db.close();
  return values;
}

/** Copies the records as they were at one moment, whether or not a server is writing them. Gives the copy's path. */
export async function backUp(folder: string, to: string): Promise<string> {
  const [path, copyPath] = [join(folder, FILE), join(to, FILE)];
  if (!existsSync(path)) throw new Error(`There is no ${path} yet`);
  // Every server leaves this file, and none is in a backup.
  if (existsSync(join(to, `${FILE}-lock`))) throw new Error(`${to} is a server's data_dir, so it cannot take a backup`);
  await checkIntact(path, 'read');
  mkdirSync(to, { recursive: true, mode: 0o700 });
  checkRoom(to, 2 * statSync(path).size);
  const unfinished = mkdtempSync(join(to, '.unfinished-'));
  const db = open<string>({ path, encoding: 'string', readOnly: true });
  try {
    const copy = open<string>({ path: join(unfinished, FILE), encoding: 'string' });
    copy.transactionSync(() => {
      for (const { key, value } of db.getRange({ snapshot: true })) copy.putSync(key, value);
      copy.putSync([...BACKUP_MARK], 'not restored yet');
    });
    await copy.close();
    chmodSync(join(unfinished, FILE), 0o600);
    renameSync(join(unfinished, FILE), copyPath);
    return copyPath;
  } finally {
    await db.close();
    rmSync(unfinished, { recursive: true, force: true });
  }
}

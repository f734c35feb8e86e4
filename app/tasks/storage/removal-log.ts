import { appendFileSync, closeSync, fsyncSync, ftruncateSync, openSync, readFileSync } from 'node:fs';
import type { Key } from './store.js';

/**
 * The keys of records that the next flush will remove. A delivery that is taken must not be sent again after a kill,
 * and a line in a file ensures that without waiting for the disk, as every transaction of LMDB does.
 */
export class RemovalLog {
  readonly #file: number;
  #isEmpty = false;

  /** `remove` is given what an earlier process has left. */
  constructor(path: string, remove: (keys: Key[]) => void) {
    this.#file = openSync(path, 'a+', 0o600);
    const keys = readFileSync(path, 'utf8')
      .split('\n')
      .flatMap((line) => {
        try {
          return [JSON.parse(line) as Key];
        } catch {
          // A line may have been cut by a full disk.
          return [];
        }
      });
    if (keys.length > 0) remove(keys);
    this.clear();
    // The keys will be used again.
    fsyncSync(this.#file);
  }

  add(keys: readonly Key[]): void {
    this.#isEmpty = false;
    try {
      appendFileSync(this.#file, keys.map((key) => `${JSON.stringify(key)}\n`).join(''));
    } catch {
      // The next flush reports the disk.
    }
  }

  clear(): void {
    if (!this.#isEmpty) ftruncateSync(this.#file);
    this.#isEmpty = true;
  }

  close(): void {
    closeSync(this.#file);
  }
}

import { hash, randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, statSync, unlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { mapWithPauses } from '../../src/base/collections.js';
import { messageOf } from '../../src/base/failure.js';
import { TimeSlice } from '../../src/base/time-slice.js';
import type { Observer } from '../observer.js';
import type { DiskSettings } from '../settings.js';
import type { Block } from './block.js';
import { decodeBlock, encodeBlock, isEncodingOf } from './block-encoding.js';

/** A file's name is a hash, whose first digit names its folder. Each folder has an equal share of the limit. */
const FOLDERS = 16;
/** Nothing else in a folder is ever deleted. */
const OUR_FILE = /^[\da-f]{40}(?:\.[\da-f]+\.tmp)?$/;
/** A full folder is trimmed to this much of its share. */
const TRIMMED_TO = 7 / 8;
/** A process looks at a folder again when it has filled this much of the room that it saw, since others write too. */
const OWN_SHARE_OF_ROOM = 1 / 8;
/** The answer leaves first, unless fetches go on for too long. */
const WRITE_AFTER_MS = 20;
const LONGEST_DELAY_MS = 500;
/** A series' newest block grows with every refresh. */
const GROWTH_EVERY_MS = 300_000;
const FIRST_TRIM_AFTER_MS = 1500;
const MOST_WAITING_BYTES = 32 * 2 ** 20;
/** A larger block, as of a burst of points, would hold up the process for too long. */
const LARGEST_BLOCK = 8 * 2 ** 20;
const MOST_NOTED_USES = 100_000;
const WARN_EVERY_MS = 600_000;

/**
 * Blocks in plain files, shared by every process that names the folder. A file's modification time is its last use, so
 * there is no index to load, lock or repair. Nothing here throws: whatever goes wrong is a miss.
 */
export class DiskCache {
  readonly #waiting = new Map<string, Block>();
  readonly #grown = new Map<string, Block>();
  #heldBytes = 0;
  readonly #used = new Set<string>();
  /** By folder: what this process may still write before it looks at the folder's size. */
  readonly #room = new Map<string, number>();
  readonly #suffix = `.${randomBytes(6).toString('hex')}.tmp`;
  readonly #timer = setInterval(() => this.#catchUp(), GROWTH_EVERY_MS).unref();
  /** The limit may have been lowered since the last start. */
  readonly #firstTrim = setTimeout(() => void this.#trimAll(), FIRST_TRIM_AFTER_MS).unref();
  #writing: Promise<void> | undefined;
  #fetches = 0;
  #warnedAt = -Infinity;

  constructor(
    private readonly settings: DiskSettings,
    private readonly observer: Observer,
  ) {}

  /**
   * Gives `known` itself if the file holds just that. It reads synchronously: a file that the system has cached takes
   * less time than a trip to the thread pool.
   */
  get(key: string, known?: Block): Block | undefined {
    const unwritten = this.#waiting.get(key) ?? this.#grown.get(key);
    if (unwritten) return unwritten;
    try {
      const path = this.#pathOf(key);
      const stats = statSync(path, { throwIfNoEntry: false });
      if (!stats?.isFile() || stats.size > LARGEST_BLOCK) return undefined;
      const bytes = readFileSync(path);
      return known && isEncodingOf(bytes, known) ? known : decodeBlock(key, bytes);
    } catch (error) {
      if (!isGone(error)) this.#failed(error);
      return undefined;
    }
  }

  /** Keeps a block from being the next to go. */
  noteUse(key: string): void {
    if (this.#used.size < MOST_NOTED_USES) this.#used.add(key);
  }

  /** Writes it soon; or within minutes if it `hasOnlyGrown`, since what it has gained is cheap to read again. */
  set(key: string, block: Block, hasOnlyGrown: boolean): void {
    const isUrgent = !hasOnlyGrown || this.#waiting.has(key);
    this.#release(key);
    // Growth leaves half of the room to new blocks.
    if (this.#heldBytes > MOST_WAITING_BYTES / (isUrgent ? 1 : 2) || block.cells.byteLength > LARGEST_BLOCK) return;
    this.#heldBytes += block.cells.byteLength;
    (isUrgent ? this.#waiting : this.#grown).set(key, block);
    if (isUrgent) void this.#writeSoon();
  }

  /** Runs a fetch, and puts off writing meanwhile, since that would take its processor. */
  async whileFetching<Result>(fetch: () => Promise<Result>): Promise<Result> {
    this.#fetches++;
    try {
      return await fetch();
    } finally {
      this.#fetches--;
    }
  }

  /** Resolves once all that it has been given is in files, but for what has only grown. */
  async flush(): Promise<void> {
    await this.#writing;
  }

  /** Writes what is left at once, since the process may be about to end. */
  close(): void {
    clearInterval(this.#timer);
    clearTimeout(this.#firstTrim);
    for (const [key, block] of [...this.#waiting, ...this.#grown]) this.#write(key, block);
    for (const key of this.#used) this.#touch(key);
  }

  #catchUp(): void {
    for (const [key, block] of this.#grown) this.#waiting.set(key, block);
    this.#grown.clear();
    void this.#writeSoon();
  }

  #writeSoon(): Promise<void> {
    return (this.#writing ??= this.#writeWaiting());
  }

  async #writeWaiting(): Promise<void> {
    for (let waited = 0; waited < LONGEST_DELAY_MS; waited += WRITE_AFTER_MS) {
      const wasIdle = this.#fetches === 0;
      await new Promise((resolve) => setTimeout(resolve, WRITE_AFTER_MS));
      if ((wasIdle && this.#fetches === 0) || this.#heldBytes > MOST_WAITING_BYTES / 2) break;
    }
    const slice = new TimeSlice();
    do {
      // Uses come first, or a block that is in use would look older than those that push it out.
      for (const key of this.#used) {
        this.#touch(key);
        if (slice.due) await slice.pause();
        if (this.#heldBytes > MOST_WAITING_BYTES / 2) break;
      }
      for (const [key, block] of this.#waiting) {
        const folder = this.#write(key, block);
        if (this.#room.get(folder)! < 0) await this.#trim(folder, slice);
        if (slice.due) await slice.pause();
      }
    } while (this.#waiting.size > 0);
    this.#writing = undefined;
  }

  #release(key: string): void {
    this.#heldBytes -= (this.#waiting.get(key) ?? this.#grown.get(key))?.cells.byteLength ?? 0;
    this.#waiting.delete(key);
    this.#grown.delete(key);
  }

  /** Returns the folder. After a power cut a file may be torn, which its checksum shows, so nothing is synced. */
  #write(key: string, block: Block): string {
    this.#release(key);
    const path = this.#pathOf(key);
    const folder = dirname(path);
    const bytes = encodeBlock(key, block);
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      writeFileSync(path + this.#suffix, bytes, { mode: 0o600, flag: 'wx' });
      // Renaming over a file would make ext4 wait for the disk.
      this.#remove(path);
      renameSync(path + this.#suffix, path);
    } catch (error) {
      this.#failed(error);
      this.#remove(path + this.#suffix);
    }
    this.#room.set(folder, (this.#room.get(folder) ?? 0) - spaceFor(bytes.length));
    return folder;
  }

  async #trimAll(): Promise<void> {
    const slice = new TimeSlice();
    for (let i = 0; i < FOLDERS; i++) await this.#trim(`${this.settings.dir}/blocks/${i.toString(16)}`, slice);
  }

  /** Deletes the files that were used longest ago. Those of other versions and of killed writers go the same way. */
  async #trim(folder: string, slice: TimeSlice): Promise<void> {
    const share = this.settings.bytes / FOLDERS;
    let total = 0;
    try {
      const names = (await readdir(folder)).filter((name) => OUR_FILE.test(name));
      const files = await mapWithPauses(names, slice, (name) => {
        const { size = 0, mtimeMs = 0 } = statSync(join(folder, name), { throwIfNoEntry: false }) ?? {};
        total += spaceFor(size);
        return { name, size, mtimeMs };
      });
      for (const { name, size } of files.sort((a, b) => a.mtimeMs - b.mtimeMs)) {
        if (total <= TRIMMED_TO * share) break;
        this.#remove(join(folder, name));
        total -= spaceFor(size);
        if (slice.due) await slice.pause();
      }
    } catch (error) {
      if (!isGone(error)) this.#failed(error);
    }
    this.#room.set(folder, OWN_SHARE_OF_ROOM * (share - total));
  }

  #touch(key: string): void {
    this.#used.delete(key);
    const now = new Date();
    try {
      utimesSync(this.#pathOf(key), now, now);
    } catch {
      // The file has gone, or the folder is read-only, which a write reports.
    }
  }

  #remove(path: string): void {
    try {
      unlinkSync(path);
    } catch {
      // Another process has removed it, or it was never made.
    }
  }

  #pathOf(key: string): string {
    const name = hash('sha256', key).slice(0, 40);
    return `${this.settings.dir}/blocks/${name[0]!}/${name}`;
  }

  #failed(error: unknown): void {
    this.observer.diskCacheFailure();
    if (performance.now() - this.#warnedAt < WARN_EVERY_MS) return;
    this.#warnedAt = performance.now();
    this.observer.log.warn(
      { dir: this.settings.dir },
      `cache.dir cannot be used, which costs speed: ${messageOf(error)}`,
    );
  }
}

/** Another process may trim a file at any time, and the whole folder may be deleted. */
function isGone(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT';
}

/** File systems give out space in pages. */
function spaceFor(bytes: number): number {
  return Math.ceil(bytes / 4096) * 4096;
}

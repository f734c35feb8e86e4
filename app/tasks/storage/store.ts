import { randomUUID } from 'node:crypto';
import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { open, type RootDatabase } from 'lmdb';

/** What is stored under it opens in every later release. */
export const FORMAT = 1;

/** The first part names the kind of record. */
export type Key = readonly [kind: string, ...parts: (string | number)[]];

type Change = readonly [Key, string | undefined];

/** Sorts after every id and number. */
const LAST = '\u{10ffff}';

const FILE = 'tasks.mdb';

/** The records of one kind, for a command that only looks. */
export async function readStored(folder: string, kind: string): Promise<string[]> {
  if (!existsSync(join(folder, FILE))) return [];
  const db = open<string>({ path: join(folder, FILE), encoding: 'string', readOnly: true });
  const values = [...db.getRange({ start: [kind], end: [kind, LAST] })].map(({ value }) => value);
  await db.close();
  return values;
}

/** The tasks' records, as text in LMDB. Staged changes are written together, or not at all. */
export class Store {
  /** Stays the same for as long as the folder does. */
  readonly id: string;
  readonly #db: RootDatabase<string, (string | number)[]>;
  #staged = new Map<string, Change>();
  #flushing: ReadonlyMap<string, Change> | undefined;

  constructor(folder: string) {
    const path = join(folder, FILE);
    this.#db = open({ path, encoding: 'string' });
    // Scripts and handlers can hold secrets.
    chmodSync(path, 0o600);
    const { format, id } = JSON.parse(this.get(['meta']) ?? JSON.stringify({ format: FORMAT, id: randomUUID() })) as {
      format: number;
      id: string;
    };
    if (format > FORMAT)
      throw new Error(`${path} is in format ${format}, from a later release; this one reads format ${FORMAT}`);
    this.#db.putSync(['meta'], JSON.stringify({ format, id }));
    this.id = id;
  }

  /** What is staged, else what is written. */
  get(key: Key): string | undefined {
    const staged = this.#staged.get(JSON.stringify(key)) ?? this.#flushing?.get(JSON.stringify(key));
    return staged ? staged[1] : this.#db.get([...key]);
  }

  /** The written records whose keys start so, in order, or the last first. */
  *entries(prefix: Key, { reverse = false } = {}): Iterable<{ key: Key; value: string }> {
    const [low, high] = [[...prefix], [...prefix, LAST]];
    for (const { key, value } of this.#db.getRange(
      reverse ? { start: high, end: low, reverse } : { start: low, end: high },
    )) {
      yield { key: key as unknown as Key, value };
    }
  }

  /** Undefined removes the record. */
  stage(key: Key, value: string | undefined): void {
    this.#staged.set(JSON.stringify(key), [key, value]);
  }

  /** Resolves once all that is staged is on disk. After a failure it is still staged. */
  async flush(): Promise<void> {
    const staged = this.#staged;
    if (staged.size === 0) return;
    this.#staged = new Map();
    this.#flushing = staged;
    try {
      await this.#db.batch(() => {
        for (const [key, value] of staged.values()) {
          const written = value === undefined ? this.#db.remove([...key]) : this.#db.put([...key], value);
          written.catch(() => undefined);
        }
      });
      await this.#db.flushed;
    } catch (error) {
      this.#staged = new Map([...staged, ...this.#staged]);
      throw error;
    } finally {
      this.#flushing = undefined;
    }
  }

  /** Changes records apart from what is staged. Once it resolves, the end of the process cannot undo it. */
  async writeNow(changes: readonly Change[]): Promise<void> {
    await Promise.all(
      changes.map(([key, value]) => (value === undefined ? this.#db.remove([...key]) : this.#db.put([...key], value))),
    );
  }

  close(): Promise<void> {
    return this.#db.close();
  }
}

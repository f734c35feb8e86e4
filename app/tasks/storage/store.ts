import { randomUUID } from 'node:crypto';
import { messageOf } from '../../../src/base/failure.js';

/** What is stored under it opens in every later release. */
export const FORMAT = 2;

/** The first part names the kind of record. */
export type Key = readonly [kind: string, ...parts: (string | number)[]];

/** A backup has this record, so that a server which starts from one knows. */
export const BACKUP_MARK: Key = ['backup'];

/** Undefined removes the record. */
export type RecordChange = readonly [Key, string | undefined];

export interface StoredRecord {
  readonly key: Key;
  readonly value: string;
}

/** Text under sorted keys. */
export interface Database {
  /** Names it in messages. */
  readonly path: string;
  get(key: Key): string | undefined;
  /** The records whose keys start so, in order, or the last first. */
  range(prefix: Key, reverse: boolean): Iterable<StoredRecord>;
  /** Puts all the changes on disk, or none and throws. */
  write(changes: readonly RecordChange[]): void;
  /** Records that are added here are gone when the database is next opened, even after a kill. */
  readonly removals: { add(keys: readonly Key[]): void; clear(): void };
  close(): Promise<void>;
}

/** The tasks' records. Staged changes are written together, or not at all. */
export class Store {
  /** Stays the same for as long as the folder does. */
  readonly id: string;
  /** The format that it had when it was opened. The first flush makes that `FORMAT`. */
  readonly openedFormat: number;
  /** Why each record that could not be read was passed over, by its key. */
  readonly damage = new Map<string, string>();
  readonly #staged = new Map<string, RecordChange>();

  constructor(private readonly database: Database) {
    const stored = this.decode(['meta'], (text) => JSON.parse(text) as { format: number; id: string });
    const { format = 1, id = randomUUID() } = stored ?? {};
    if (format > FORMAT)
      throw new Error(`${database.path} is in format ${format}, from a later release; this one reads format ${FORMAT}`);
    this.id = id;
    this.openedFormat = format;
    this.stage(['meta'], JSON.stringify({ format: FORMAT, id }));
  }

  /** What is staged, else what is written. */
  get(key: Key): string | undefined {
    const staged = this.#staged.get(JSON.stringify(key));
    return staged ? staged[1] : this.database.get(key);
  }

  /** Undefined if there is no such record, or it is damaged. */
  decode<Value>(key: Key, decode: (text: string) => Value): Value | undefined {
    const value = this.get(key);
    return value === undefined ? undefined : this.#decode({ key, value }, decode);
  }

  /** The written records whose keys start so, but for those that are damaged. */
  *entries<Value>(prefix: Key, decode: (text: string) => Value, { reverse = false } = {}): Iterable<[Key, Value]> {
    for (const record of this.database.range(prefix, reverse)) {
      const value = this.#decode(record, decode);
      if (value !== undefined) yield [record.key, value];
    }
  }

  /** The written keys that start so, those of damaged records too. */
  *keys(prefix: Key, { reverse = false } = {}): Iterable<Key> {
    for (const { key } of this.database.range(prefix, reverse)) yield key;
  }

  /** Undefined removes the record. */
  stage(key: Key, value: string | undefined): void {
    this.#staged.set(JSON.stringify(key), [key, value]);
  }

  /** Puts all that is staged on disk. After a failure it is still staged. */
  flush(): void {
    if (this.#staged.size > 0) this.database.write([...this.#staged.values()]);
    this.#staged.clear();
    this.database.removals.clear();
  }

  /** Stages the removal of records, in such a way that a kill cannot bring them back. A power cut can. */
  remove(keys: readonly Key[]): void {
    for (const key of keys) this.stage(key, undefined);
    this.database.removals.add(keys);
  }

  /** Changes records apart from what is staged, or throws and changes nothing. */
  writeNow(changes: readonly RecordChange[]): void {
    this.database.write(changes);
    for (const [key] of changes) this.#staged.delete(JSON.stringify(key));
  }

  close(): Promise<void> {
    return this.database.close();
  }

  #decode<Value>({ key, value }: StoredRecord, decode: (text: string) => Value): Value | undefined {
    try {
      return decode(value);
    } catch (error) {
      // A parser's message would quote the record, which may hold a script.
      this.damage.set(key.join('/'), error instanceof SyntaxError ? 'it is not JSON' : messageOf(error));
      return undefined;
    }
  }
}

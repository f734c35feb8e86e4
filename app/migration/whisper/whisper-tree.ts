import { createHash } from 'node:crypto';
import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { messageOf } from '../../../src/base/failure.js';
import { Glob } from '../../../src/graphite/paths/glob.js';

const EXTENSION = '.wsp';
const TAGGED_FOLDER = '_tagged';

/** A whisper file and its metric's name, or why a file or folder cannot be used. */
export type TreeEntry =
  | { readonly file: string; readonly name: string; readonly bytes: number }
  | { readonly file: string; readonly fault: string };

export interface TreeOptions {
  /** Where paths start. Unset: found from the folder. */
  readonly root?: string | undefined;
  /** The names of tagged series. */
  readonly taggedNames?: readonly string[];
  /** Globs, one of which a metric or a branch above it must match. Empty: all metrics. */
  readonly only?: readonly string[];
}

/** The whisper files under a folder, which may be any folder of carbon's tree. */
export class WhisperTree {
  readonly root: string;
  /** The nodes from the root to the folder. */
  readonly prefix: readonly string[];
  readonly #namesByHash: ReadonlyMap<string, string>;
  readonly #globs: readonly Glob[];

  constructor(
    readonly folder: string,
    { root, taggedNames = [], only = [] }: TreeOptions = {},
  ) {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) throw new Error(`${folder} is not a folder`);
    this.root = root === undefined ? findRoot(resolve(folder)) : resolve(root);
    this.prefix = relative(this.root, resolve(folder)).split(sep).filter(Boolean);
    if (this.prefix[0] === '..') throw new Error(`${folder} is not inside ${this.root}`);
    // Carbon names a tagged series' file after the SHA-256 of its name, unless TAG_HASH_FILENAMES is off.
    this.#namesByHash = new Map(taggedNames.map((name) => [createHash('sha256').update(name).digest('hex'), name]));
    this.#globs = only.flatMap((pattern) => [new Glob(pattern), new Glob(`${pattern}.**`)]);
  }

  /** In order of name. Links are followed, as graphite-web does, but not in circles. */
  *entries(folder = this.folder, nodes = this.prefix, above: readonly string[] = []): Iterable<TreeEntry> {
    let names: string[];
    let real: string;
    try {
      real = realpathSync(folder);
      names = above.includes(real) ? [] : readdirSync(folder).sort();
    } catch (error) {
      yield { file: folder, fault: messageOf(error) };
      return;
    }
    for (const name of names) {
      const file = join(folder, name);
      try {
        const stats = name.endsWith(EXTENSION) ? statSync(file) : statSync(file, { throwIfNoEntry: false });
        if (stats?.isDirectory()) yield* this.entries(file, [...nodes, name], [...above, real]);
        if (!stats?.isFile() || !name.endsWith(EXTENSION)) continue;
        const metric = this.#metricName([...nodes, name.slice(0, -EXTENSION.length)]);
        if (metric === undefined) {
          if (this.#globs.length === 0 || this.#namesByHash.size > 0) {
            yield { file, fault: 'its name is a hash, and --tagged lists no series that has it' };
          }
        } else if (this.#isChosen(metric)) yield { file, name: metric, bytes: stats.size };
      } catch (error) {
        yield { file, fault: messageOf(error) };
      }
    }
  }

  #metricName(nodes: readonly string[]): string | undefined {
    if (nodes[0] !== TAGGED_FOLDER) return nodes.join('.');
    const stem = nodes.at(-1)!;
    return stem.includes(';') ? stem.replaceAll('_DOT_', '.') : this.#namesByHash.get(stem);
  }

  #isChosen(metric: string): boolean {
    const path = metric.split(';', 1)[0]!;
    return this.#globs.length === 0 || this.#globs.some((glob) => glob.matches(path));
  }
}

/** The nearest folder upwards that has what only a root has; else the nearest that has carbon's name for it. */
function findRoot(folder: string): string {
  const upwards = [folder];
  while (dirname(upwards.at(-1)!) !== upwards.at(-1)) upwards.push(dirname(upwards.at(-1)!));
  const hasRootFolders = (each: string): boolean =>
    [TAGGED_FOLDER, 'carbon/agents'].some((name) => existsSync(join(each, name)));
  return upwards.find(hasRootFolders) ?? upwards.find((each) => basename(each) === 'whisper') ?? folder;
}

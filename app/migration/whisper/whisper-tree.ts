import { createHash } from 'node:crypto';
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';

const EXTENSION = '.wsp';

/** The nodes that lead to each whisper file under `folder`. Links are followed, as graphite-web does, but not in circles. */
export function* whisperFiles(folder: string, above: readonly string[] = []): Iterable<string[]> {
  const real = realpathSync(folder);
  if (above.includes(real)) return;
  for (const name of readdirSync(folder).sort()) {
    if (statSync(join(folder, name), { throwIfNoEntry: false })?.isDirectory()) {
      for (const nodes of whisperFiles(join(folder, name), [...above, real])) yield [name, ...nodes];
    } else if (name.endsWith(EXTENSION)) yield [name];
  }
}

/** Carbon names a tagged series' file after the SHA-256 of its name, unless TAG_HASH_FILENAMES is off. */
export function namesByHash(names: readonly string[]): ReadonlyMap<string, string> {
  return new Map(names.map((name) => [createHash('sha256').update(name).digest('hex'), name]));
}

export function metricName(nodes: readonly string[], tagged: ReadonlyMap<string, string>): string {
  const isTagged = nodes[0] === '_tagged';
  const stem = (isTagged ? nodes.at(-1)! : nodes.join('.')).slice(0, -EXTENSION.length);
  const name = !isTagged ? stem : stem.includes(';') ? stem.replaceAll('_DOT_', '.') : tagged.get(stem);
  if (name === undefined) throw new Error('its name is a hash, and --tagged lists no series that has it');
  if (/\s/.test(name)) throw new Error('a plaintext line cannot hold a name with a space');
  return name;
}

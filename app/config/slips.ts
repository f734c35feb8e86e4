import { nearestName } from '../../src/base/nearest-name.js';
import type { KeyPath } from './yaml-source.js';
import { infoOf, type ValueInfo } from './values.js';

export type Keys = NonNullable<ValueInfo['keys']>;

/** Other tools' words for our keys, which are too far off to be taken for typing mistakes. */
const SYNONYMS = [
  ['user', 'username'],
  ['pass', 'password'],
  ['db', 'database', 'bucket'],
  ['dir', 'directory'],
];

/** The names in a path, without the positions in lists. */
export const namesIn = (path: KeyPath): string[] => path.filter((segment) => typeof segment === 'string');

/** The keys that the mapping at this path may have. Unset if they are free. */
export function keysAt(root: Keys, names: readonly string[]): Keys | undefined {
  let keys: Keys | undefined = root;
  for (const name of names) keys = keys && Object.hasOwn(keys, name) ? infoOf(keys[name]!).keys : undefined;
  return keys;
}

/** The paths of the mappings that have this key. */
function homesOf(key: string, keys: Keys, path: readonly string[] = []): (readonly string[])[] {
  const below = Object.entries(keys).flatMap(([name, schema]) =>
    homesOf(key, infoOf(schema).keys ?? {}, [...path, name]),
  );
  return Object.hasOwn(keys, key) ? [path, ...below] : below;
}

function describeHomes(homes: readonly (readonly string[])[]): string {
  const places = homes
    .toSorted((a, b) => a.length - b.length)
    .slice(0, 3)
    .map((home) => (home.length > 0 ? `under ${home.join('.')}` : 'at the top level'));
  return `is at the wrong depth: it belongs ${places.join(' or ')}`;
}

/** The absent section whose keys, and no others, this value holds. */
function sectionHeldBy(value: unknown, siblings: Keys, given: ReadonlyMap<unknown, unknown>): string | undefined {
  const inner: unknown = Array.isArray(value) ? value[0] : value;
  if (!(inner instanceof Map) || inner.size === 0) return undefined;
  // `auth` follows `influxdb`, which has a `token` too, and is the one that must not be missed.
  return Object.keys(siblings).findLast((name) => {
    const { keys } = infoOf(siblings[name]!);
    return keys && !given.has(name) && [...inner.keys()].every((key) => Object.hasOwn(keys, String(key)));
  });
}

export interface UnknownKey {
  readonly key: string;
  /** The path of the mapping that holds it. */
  readonly parent: readonly string[];
  /** That mapping. Unset if the key's value says nothing about what was meant. */
  readonly given?: ReadonlyMap<unknown, unknown> | undefined;
}

/** Why an unknown key must be a slip: it is close to a known one, or is one at the wrong depth. Unset: it is not. */
export function describeSlip(root: Keys, { key, parent, given }: UnknownKey): string | undefined {
  const siblings = keysAt(root, parent) ?? {};
  const known = Object.keys(siblings);
  const synonym = SYNONYMS.find((words) => words.includes(key))?.find((word) => known.includes(word));
  // As in `auth_token`, `tls.cert_file` or `authentication`.
  const guard = known.find((name) => name === /^(?:auth|tls(?=[._-])|tasks(?=[._-]))/i.exec(key)?.[0].toLowerCase());
  const homes = homesOf(key, root);
  const byValue = given && homes.length === 0 ? sectionHeldBy(given.get(key), siblings, given) : undefined;
  const meant = synonym ?? nearestName(key, known) ?? guard ?? byValue;
  if (meant !== undefined) return `is not a known key (did you mean ${meant}?)`;
  return homes.length > 0 ? describeHomes(homes) : undefined;
}

/** A user may well call a tag or a pattern `db` or `name`, but hardly one of these. */
const UNMISTAKABLE = /[-_]|^(?:auth|tls|tasks|influxdb|limits|paths|can|users|protect|password)$/;

/** Finds a line that was indented too far, and so became an entry of a mapping whose keys are free. */
export function describeSwallowedKey(root: Keys, key: string, parent: readonly string[]): string | undefined {
  const outer = parent.map((_, depth) => parent.slice(0, depth));
  const homes = outer.filter((home) => Object.hasOwn(keysAt(root, home) ?? {}, key));
  return homes.length > 0 && UNMISTAKABLE.test(key) ? describeHomes(homes) : undefined;
}

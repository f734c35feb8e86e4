import { foreignReason } from './foreign-keys.js';
import { configSchema, type ConfigFile } from './schema.js';
import { describeSlip, describeSwallowedKey, keysAt, namesIn } from './slips.js';
import { infoOf } from './values.js';
import { ConfigError, type KeyPath, type YamlSource } from './yaml-source.js';

const ROOT = infoOf(configSchema).keys!;

/** A slip in these opens a door or silences an alert, and no other program reads them, so they are read strictly. */
const GUARDED_SECTIONS = ['auth', 'tls', 'tasks'];

const isGuarded = (path: KeyPath): boolean => GUARDED_SECTIONS.includes(String(path[0]));

const isAuthKey = (key: unknown): boolean => Object.hasOwn(keysAt(ROOT, ['auth'])!, String(key));

function holdsAuth(value: unknown): boolean {
  const isAuth = (key: unknown, item: unknown) =>
    key === 'auth' && item instanceof Map && [...item.keys()].some(isAuthKey);
  return value instanceof Map && [...value].some(([key, item]) => isAuth(key, item) || holdsAuth(item));
}

/** `logging` takes any keys, so `auth` could vanish into it: indented too far, or with its first line commented out. */
function describeLostAuth(key: string, value: unknown, parent: readonly string[]): string | undefined {
  if (parent[0] !== 'logging') return undefined;
  if (holdsAuth(value)) return 'holds auth, which belongs at the top level';
  return isAuthKey(key) ? 'is at the wrong depth: it belongs under auth' : undefined;
}

/** Takes the unknown keys out of a value, with a warning for each. Returns the slips among them. */
function removeUnknownKeys(value: unknown, path: KeyPath, source: YamlSource): string[] {
  if (Array.isArray(value)) return value.flatMap((item, i) => removeUnknownKeys(item, [...path, i], source));
  if (!(value instanceof Map)) return [];
  const parent = namesIn(path);
  const known = keysAt(ROOT, parent);
  return Array.from(value as Map<unknown, unknown>).flatMap(([rawKey, item]) => {
    const key = String(rawKey);
    const keyPath = [...path, key];
    const refuse = (slip: string | undefined): string[] => (slip ? [`${source.place(keyPath)} ${slip}`] : []);
    if (!known) return refuse(describeSwallowedKey(ROOT, key, parent) ?? describeLostAuth(key, item, parent));
    const slipsInside = removeUnknownKeys(item, keyPath, source);
    if (Object.hasOwn(known, key)) return slipsInside;

    const reason = foreignReason(parent, key, item);
    const given = source.hasAnchor(keyPath) ? undefined : value;
    const slip = reason ? undefined : describeSlip(ROOT, { key, parent, given });
    value.delete(rawKey);
    // An unknown key here may be a user's scope, and ignoring that would show the user everything.
    if (slip !== undefined || parent[0] === 'auth') return refuse(slip ?? 'is not a known key');
    source.warnings.push(`${source.place(keyPath)} is ignored: ${reason ?? 'it is not a known key'}`);
    return slipsInside;
  });
}

function slipsOfLayout(source: YamlSource): string[] {
  const slips = [];
  for (const { path, place } of source.repeatedKeys) {
    if (isGuarded(path)) slips.push(`${place} is set twice`);
    else source.warnings.push(`${place} is set twice; this one wins`);
  }
  for (const { path, place, isComment } of source.blankValues.filter((each) => isGuarded(each.path))) {
    if (isComment) slips.push(`${place} is empty, since "#" starts a comment. Put the value in quotes`);
    else if (path.length === 1) slips.push(`${place} is empty. Indent its keys below it, or take it out`);
  }
  return slips;
}

/** Checks the source against the schema. Entries that InfluxGraph starts without are dropped, with a warning. */
export function validate(source: YamlSource): ConfigFile {
  const slips = [...slipsOfLayout(source), ...removeUnknownKeys(source.value, [], source)];
  for (;;) {
    const result = configSchema.safeParse(source.value);
    if (result.success && slips.length === 0) return result.data;
    const issues = result.error?.issues ?? [];
    const ignored = issues.filter((issue) => issue.code === 'custom' && issue.params?.ignored);
    if (ignored.length === 0) {
      const wrongValues = issues.map(({ path, message }) => `${source.place(path)}: ${message}`);
      throw new ConfigError([...slips, ...wrongValues, ...source.warnings].join('\n'));
    }
    for (const { path, message } of ignored) {
      const warning = `${source.place(path)} ${message}`;
      source.warnings.push(warning);
      source.mistakes.push(warning);
      source.drop(path);
    }
  }
}

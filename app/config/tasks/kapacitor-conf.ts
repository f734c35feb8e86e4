import { parse, TomlError } from 'smol-toml';
import { messageOf } from '../../../src/base/failure.js';
import { describeSlip, describeSwallowedKey, type Keys, keysAt, namesIn } from '../slips.js';
import { infoOf } from '../values.js';
import { ConfigError, type EnvironmentVariables, type KeyPath } from '../yaml-source.js';
import { isKapacitorKey } from './kapacitor-keys.js';
import { KAPACITOR_KEYS, type KapacitorSections, kapacitorSections } from './sections.js';
import { headersCommentedOut, lineOfKey } from './toml-lines.js';
import { readText } from '../read-text.js';
import { pasteHint } from '../paste-hint.js';

type Table = Record<string, unknown>;

export interface KapacitorConf {
  readonly text: string;
  readonly sections: KapacitorSections;
  /** The sections that add to every alert a handler which Plumbago lacks. */
  readonly lackingGlobals: readonly string[];
}

/** In kapacitor.conf these are off unless they say otherwise. */
const OFF_BY_DEFAULT = ['load', 'slack', 'smtp', 'telegram', 'pagerduty2', 'swarm'];

const isTable = (value: unknown): value is Table =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** As the YAML reader gives values: text, lists and Maps. */
function asYaml(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asYaml);
  return isTable(value) ? new Map(Object.entries(value).map(([key, item]) => [key, asYaml(item)])) : String(value);
}

/** Kapacitor reads the names of keys in any letter case. */
function memberOf(table: Table, key: string): unknown {
  return Object.entries(table).find(([name]) => name.toLowerCase() === key)?.[1];
}

/** A mapping with free keys, such as `headers`, with the entries that variables add or replace. */
function withEntries(value: unknown, variable: string, env: EnvironmentVariables): unknown {
  const added = Object.entries(env).flatMap(([name, text]) =>
    name.startsWith(`${variable}_`) ? [[name.slice(variable.length + 1), text] as const] : [],
  );
  return added.length > 0 ? { ...(isTable(value) && value), ...Object.fromEntries(added) } : value;
}

/** The keys that we know, each overridden by its variable, such as `KAPACITOR_SMTP_HOST` or `KAPACITOR_INFLUXDB_0_URLS_0`. */
function knownKeys(table: Table, keys: Keys, prefix: string, env: EnvironmentVariables): Map<string, unknown> {
  const isSet = (name: string): boolean =>
    Object.keys(env).some((variable) => variable === name || variable.startsWith(`${name}_`));
  const known = new Map<string, unknown>();
  for (const [key, schema] of Object.entries(keys)) {
    const { kind, keys: inner } = infoOf(schema);
    const variable = `${prefix}_${key.toUpperCase().replaceAll('-', '_')}`;
    const read = (value: unknown, name: string): unknown => {
      if (!inner) return env[name] ?? (value === undefined ? undefined : asYaml(value));
      if (!isTable(value) && !isSet(name)) return value === undefined ? undefined : asYaml(value);
      const off = prefix === 'KAPACITOR' && OFF_BY_DEFAULT.includes(key) ? { enabled: false } : {};
      const given = isTable(value) ? value : {};
      return knownKeys(memberOf(given, 'enabled') === undefined ? { ...off, ...given } : given, inner, name, env);
    };
    const written = memberOf(table, key);
    let value: unknown;
    if (kind.startsWith('list')) {
      const items = written === undefined ? [] : [written].flat();
      while (isSet(`${variable}_${items.length}`)) items.push(undefined as never);
      // A lone section, such as an old `[slack]` table, is overridden without an index.
      const nameOf = (i: number): string =>
        inner && items.length === 1 && !isSet(`${variable}_0`) ? variable : `${variable}_${i}`;
      value = items.length > 0 ? items.map((item, i) => read(item, nameOf(i))) : undefined;
    } else value = read(key === 'headers' ? withEntries(written, variable, env) : written, variable);
    if (value !== undefined) known.set(key, value);
  }
  return known;
}

interface StrayKey {
  readonly path: KeyPath;
  /** Unset: it is only ignored. */
  readonly slip?: string | undefined;
}

/** The keys that neither Plumbago nor Kapacitor has at their place. */
function strayKeys(value: unknown, path: KeyPath): StrayKey[] {
  if (Array.isArray(value)) return value.flatMap((item, i) => strayKeys(item, [...path, i]));
  if (!isTable(value)) return [];
  const parent = namesIn(path).map((name) => name.toLowerCase());
  const known = keysAt(KAPACITOR_KEYS, parent);
  return Object.entries(value).flatMap(([written, item]): StrayKey[] => {
    const key = written.toLowerCase();
    const keyPath = [...path, written];
    if (!known) {
      // A list is the policies of a database, which may have any name.
      const slip = Array.isArray(item) ? undefined : describeSwallowedKey(KAPACITOR_KEYS, written, parent);
      return slip ? [{ path: keyPath, slip }] : [];
    }
    if (Object.hasOwn(known, key)) return strayKeys(item, keyPath);
    return isKapacitorKey(parent, key) ? [] : [{ path: keyPath, slip: describeSlip(KAPACITOR_KEYS, { key, parent }) }];
  });
}

function readToml(file: string): { text: string; table: Table } {
  let text = '';
  try {
    text = readText(file);
    return { text, table: parse(text, { integersAsBigInt: 'asNeeded' }) };
  } catch (error) {
    // The library goes on to quote the line, which may hold a secret.
    if (error instanceof TomlError)
      throw new ConfigError(
        `${file}:${error.line}: ${error.message.split('\n')[0]!}${pasteHint(text.split('\n')[error.line - 1])}`,
      );
    throw new ConfigError(`Cannot read tasks.config: ${messageOf(error)}`);
  }
}

const isGlobalHandler = (section: unknown): boolean =>
  isTable(section) && memberOf(section, 'enabled') === true && memberOf(section, 'global') === true;

export function readKapacitorConf(
  file: string,
  env: EnvironmentVariables,
  warn: (message: string) => void,
): KapacitorConf {
  const { text, table } = readToml(file);
  if (Object.keys(table).length === 0)
    throw new ConfigError(`${file}:1: the file is empty. If tasks need nothing from it, take out tasks.config`);
  const place = (path: KeyPath): string => `${file}:${lineOfKey(text, path)}: ${namesIn(path).join('.')}`;

  const strays = strayKeys(table, []);
  for (const { path } of strays.filter(({ slip }) => !slip)) warn(`${place(path)} is ignored: it is not a known key`);
  const lacking = Object.keys(table).filter((key) => typeof table[key] === 'object' && isKapacitorKey([], key));
  if (lacking.length > 0)
    warn(`${file}: Plumbago does not have these sections, and ignores them: [${lacking.join('], [')}]`);

  // Kapacitor takes an empty variable for one that is not set.
  const variables = Object.fromEntries(Object.entries(env).filter(([, value]) => value));
  const result = kapacitorSections.safeParse(knownKeys(table, KAPACITOR_KEYS, 'KAPACITOR', variables));
  const errors = [
    ...headersCommentedOut(text, Object.keys(KAPACITOR_KEYS)).map(
      (line) => `${file}:${line}: this header is commented out, so the keys below it are in the section above`,
    ),
    ...strays.flatMap(({ path, slip }) => (slip ? `${place(path)} ${slip}` : [])),
    ...(result.error?.issues ?? []).map(({ path, message }) => `${place(path)} ${message}`),
  ];
  if (!result.success || errors.length > 0) throw new ConfigError(errors.join('\n'));
  const lackingGlobals = lacking.filter((key) => [table[key]].flat().some(isGlobalHandler));
  return { text, sections: result.data, lackingGlobals };
}

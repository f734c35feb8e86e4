import { readFileSync } from 'node:fs';
import { parse, TomlError } from 'smol-toml';
import { messageOf } from '../../../src/base/failure.js';
import { infoOf } from '../values.js';
import { ConfigError, decodeText, type Environment } from '../yaml-source.js';
import { KAPACITOR_KEYS, type KapacitorSections, kapacitorSections } from './sections.js';

type Table = Record<string, unknown>;
type Keys = NonNullable<ReturnType<typeof infoOf>['keys']>;

/** In kapacitor.conf these are off unless they say otherwise. */
const OFF_BY_DEFAULT = ['load', 'slack', 'smtp', 'telegram', 'pagerduty2', 'swarm'];

const isTable = (value: unknown): value is Table =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** As the YAML reader gives values: text, lists and Maps. */
function asYaml(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asYaml);
  return isTable(value) ? new Map(Object.entries(value).map(([key, item]) => [key, asYaml(item)])) : String(value);
}

/** The keys that we know, each overridden by its variable, such as `KAPACITOR_SMTP_HOST` or `KAPACITOR_INFLUXDB_0_URLS_0`. */
function knownKeys(table: Table, keys: Keys, prefix: string, env: Environment): Map<string, unknown> {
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
      return knownKeys({ ...off, ...(isTable(value) && value) }, inner, name, env);
    };
    let value = table[key];
    if (kind.startsWith('list')) {
      const items = value === undefined ? [] : [value].flat();
      while (isSet(`${variable}_${items.length}`)) items.push(undefined as never);
      // An old `[slack]` table is overridden without an index.
      const nameOf = (i: number): string =>
        isTable(table[key]) && !isSet(`${variable}_0`) ? variable : `${variable}_${i}`;
      value = items.length > 0 ? items.map((item, i) => read(item, nameOf(i))) : undefined;
    } else value = read(value, variable);
    if (value !== undefined) known.set(key, value);
  }
  return known;
}

function parseToml(file: string): Table {
  try {
    return parse(decodeText(readFileSync(file)), { integersAsBigInt: 'asNeeded' });
  } catch (error) {
    // The library goes on to quote the line, which may hold a secret.
    if (error instanceof TomlError) throw new ConfigError(`${file}:${error.line}: ${error.message.split('\n')[0]!}`);
    throw new ConfigError(`Cannot read tasks.config: ${messageOf(error)}`);
  }
}

export function readKapacitorConf(file: string, env: Environment, warn: (message: string) => void): KapacitorSections {
  const table = parseToml(file);
  const lacking = Object.entries(table).filter(([key, value]) => typeof value === 'object' && !(key in KAPACITOR_KEYS));
  if (lacking.length > 0)
    warn(
      `${file}: Plumbago does not have these sections, and ignores them: ${lacking.map(([key]) => `[${key}]`).join(', ')}`,
    );
  const result = kapacitorSections.safeParse(knownKeys(table, KAPACITOR_KEYS, 'KAPACITOR', env));
  if (result.success) return result.data;
  throw new ConfigError(
    result.error.issues.map(({ path, message }) => `${file}: ${path.join('.')} ${message}`).join('\n'),
  );
}

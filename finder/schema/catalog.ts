import { getOrInsert } from '../../src/base/collections.js';
import type { InfluxClient } from '../influx/client.js';
import { majorVersion } from '../influx/dialect.js';
import { rollupsOf } from './rollup.js';
import type { SectionSettings } from '../settings.js';
import { type Field, readFieldKeys, typeBits } from './fields.js';
import { findPolicy, type Policy, readPolicies } from './policies.js';

/** All that is known about a database before its series are listed. */
export interface Catalog {
  readonly version: string;
  /** Empty unless the config names a policy or a rollup. */
  readonly policies: readonly Policy[];
  /** The policies that are read; none if that is only the default one. */
  readonly sources: readonly string[];
  /** Each raw measurement's numeric and boolean fields, those that survive only in a rollup included. */
  readonly fields: ReadonlyMap<string, readonly Field[]>;
  /** The raw measurement of each measurement that a rollup has renamed. */
  readonly renamed: ReadonlyMap<string, string>;
}

type CatalogSettings = Pick<SectionSettings, 'retentionPolicies' | 'policies' | 'rollups'>;

export async function readCatalog(client: InfluxClient, settings: CatalogSettings, signal?: AbortSignal) {
  // First, since only a ping has a deadline: a frozen server would keep the other questions waiting.
  const version = await client.version();
  const rollups = rollupsOf(settings);
  const named = [...settings.policies, ...settings.retentionPolicies.map(([, policy]) => policy)];
  const namesPolicies = rollups.length > 0 || named.length > 0;
  const policies = namesPolicies ? await readPolicies(client, signal) : [];
  const defaultPolicy = findPolicy(policies, undefined)?.name;
  const rawPolicies = new Set([defaultPolicy, ...named]);
  const fields = new Map<string, Field[]>();
  const renamed = new Map<string, string>();
  // Only to find a field among many quickly; one measurement at a time is in it.
  const positions = { measurement: '', byName: new Map<string, number>() };

  const add = (measurement: string, name: string, types: number): void => {
    const known = getOrInsert(fields, measurement, () => []);
    if (positions.measurement !== measurement) {
      Object.assign(positions, { measurement, byName: new Map(known.map((field, i) => [field.name, i])) });
    }
    const position = positions.byName.get(name) ?? known.length;
    positions.byName.set(name, position);
    known[position] = { name, types: types | (known[position]?.types ?? 0) };
  };

  const read = new Set([...rawPolicies, ...rollups.map((rollup) => rollup.policy)]);
  const sources = policies.map(({ name }) => name).filter((name) => read.has(name));
  for (const policy of sources.length > 0 ? sources : [undefined]) {
    const keys = await readFieldKeys(client, policy === defaultPolicy ? undefined : policy, signal);
    const rollupsHere = rollups.filter((rollup) => rollup.policy === policy);
    for (const key of keys) {
      const types = typeBits(key.type);
      if (types === 0) continue;
      const raw =
        rollupsHere.map((rollup) => rollup.raw(key)).find(Boolean) ?? (rawPolicies.has(policy) ? key : undefined);
      if (!raw) continue;
      if (raw.measurement !== key.measurement) renamed.set(key.measurement, raw.measurement);
      add(raw.measurement, raw.field, types);
    }
  }
  return { version, policies, sources, fields, renamed } satisfies Catalog;
}

/** InfluxDB 3 has no series index, so listing series reads data. */
export function listsFromData({ version }: Pick<Catalog, 'version'>): boolean {
  return majorVersion(version) >= 3;
}

import { getOrInsert, groupBy } from '../../src/base/collections.js';
import type { Capabilities, Place } from '../influx/capabilities.js';
import type { InfluxClient } from '../influx/client.js';
import { findPolicy, type Policy, readPolicies } from '../influx/policies.js';
import type { SectionSettings } from '../settings.js';
import { type Field, type FieldKey, readFieldKeys, typeBits } from './fields.js';
import { hasSeveralSources, namedPolicies } from './policies.js';
import { fieldKey, Rollup, type RollupPlace } from './rollup.js';
import { findRollups } from './rollup-places.js';
import { measurementOfTable, statField } from './rollup-row.js';
import type { RollupInput } from './rollup-source.js';
import { type PlaceFields, type StoredColumn, storedColumns } from './stored-columns.js';

/** All that is known about a database before its series are listed. */
export interface Catalog {
  readonly capabilities: Capabilities;
  readonly policies: readonly Policy[];
  /** Every policy that is read, raw or rolled up, once each. */
  readonly places: readonly Place[];
  /** The rollups that exist. */
  readonly rollups: readonly RollupPlace[];
  /** Each raw measurement's numeric and boolean fields, those that survive only in a rollup included. */
  readonly fields: ReadonlyMap<string, readonly Field[]>;
  /** The raw measurement of each measurement that a rollup has renamed. */
  readonly renamed: ReadonlyMap<string, string>;
  /** Where the fields of each raw measurement that has several are stored. */
  readonly columns: ReadonlyMap<string, readonly StoredColumn[]>;
}

type CatalogSettings = RollupInput & Pick<SectionSettings, 'retentionPolicies' | 'rollups'>;

export async function readCatalog(client: InfluxClient, settings: CatalogSettings, signal?: AbortSignal) {
  // First, since only a ping has a deadline: a frozen server would keep the other questions waiting.
  const capabilities = await client.ping();
  const named = namedPolicies(settings);
  const policies = await readPolicies(client, { named, needsDurations: hasSeveralSources(settings), signal });
  const defaultPolicy = findPolicy(policies, undefined)?.name;
  const found = await findRollups(settings, { client, capabilities, policies, signal });
  const places = found.filter(({ isHidden }) => !isHidden);
  const ownPlaces = places.filter(({ db }) => db === client.settings.db);
  const rawPolicies = policies.map(({ name }) => name).filter((name) => name === defaultPolicy || named.includes(name));

  const fields = new FieldLists();
  const renamed = new Map<string, string>();
  const listed: PlaceFields[] = [];
  for (const policy of rawPolicies) {
    const keys = await readFieldKeys(client, { policy }, signal);
    // A declared rollup may share a policy with raw data.
    const sharing = ownPlaces.filter((place) => (place.policy ?? defaultPolicy) === policy).map(rollupAt);
    const rawKeys = keys.filter((key) => !sharing.some((rollup) => rollup.raw(key)));
    for (const key of rawKeys) fields.add(key, typeBits(key.type));
    listed.push({ place: { policy }, keys: rawKeys, rawOf: (key) => key });
  }

  const facts = new Map<RollupPlace, Pick<RollupPlace, 'doubtfulSums' | 'overflow'>>();
  // Format 2 holds booleans as numbers, so it tells the type only of fields that nothing else knows.
  for (const place of places.toSorted((a, b) => Number(a.format === 2) - Number(b.format === 2))) {
    const rollup = rollupAt(place);
    const keys = await readFieldKeys(client, place, signal);
    const overflow: Record<string, string> = {};
    listed.push({ place: { db: place.db, policy: place.policy }, keys, rawOf: (key) => rollup.raw(key) });
    for (const key of keys) {
      const raw = typeBits(key.type) === 0 ? undefined : rollup.raw(key);
      if (!raw) continue;
      if (raw.measurement !== key.measurement) renamed.set(key.measurement, raw.measurement);
      if (raw.measurement !== key.measurement && rollup.managed) overflow[fieldKey(raw)] = key.measurement;
      fields.add(raw, typeBits(key.type), place.format === 2);
    }
    if (place.format !== 2) continue;
    facts.set(place, { doubtfulSums: doubtfulSums(keys), ...(Object.keys(overflow).length > 0 && { overflow }) });
  }

  const { db: ownDb } = client.settings;
  const read = [...rawPolicies.map((policy) => ({ db: ownDb, policy })), ...places].map(({ db, policy }) => ({
    db,
    policy: db === ownDb && policy === defaultPolicy ? undefined : policy,
  }));
  const distinct = groupBy(read, (place) => JSON.stringify(place)).map(([first]) => first!);
  const rollups = found.map((place) => ({ ...place, ...facts.get(place) }));
  return {
    capabilities,
    policies,
    places: distinct,
    rollups,
    fields: fields.byMeasurement,
    renamed,
    columns: storedColumns(listed),
  } satisfies Catalog;

  function rollupAt(place: RollupPlace): Rollup {
    return new Rollup(settings.rollups[place.position]!, place);
  }
}

function doubtfulSums(keys: readonly FieldKey[]): string[] {
  const prefix = statField('unsummed', '');
  return keys
    .filter(({ field }) => field.startsWith(prefix))
    .map((key) =>
      fieldKey({ measurement: measurementOfTable(key.measurement), field: key.field.slice(prefix.length) }),
    );
}

class FieldLists {
  readonly byMeasurement = new Map<string, Field[]>();
  /** Only to find a field among many quickly; one measurement at a time is in it. */
  #positions = { measurement: '', byName: new Map<string, number>() };

  add({ measurement, field: name }: { measurement: string; field: string }, types: number, onlyIfNew = false): void {
    if (types === 0) return;
    const known = getOrInsert(this.byMeasurement, measurement, () => []);
    if (this.#positions.measurement !== measurement) {
      this.#positions = { measurement, byName: new Map(known.map((field, i) => [field.name, i])) };
    }
    const position = getOrInsert(this.#positions.byName, name, () => known.length);
    if (onlyIfNew && position < known.length) return;
    known[position] = { name, types: types | (known[position]?.types ?? 0) };
  }
}

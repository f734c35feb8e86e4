import { formatDuration } from '../../src/base/duration.js';
import type { Seconds } from '../../src/base/time.js';
import { alignUp } from '../../src/graphite/series/grid.js';
import type { Aggregation, DeclaredRollup, ManagedRollup, SectionSettings } from '../settings.js';
import { measurementOfTable, type RowStat, TELLING_STATS, VALUE_STATS } from './rollup-row.js';

/** Points that are up to this late are common, so newer rows are not relied on. */
const LATENESS: Seconds = 600;

export interface FieldName {
  readonly measurement: string;
  readonly field: string;
}

export function fieldKey({ measurement, field }: FieldName): string {
  return `${measurement}\n${field}`;
}

export function isManaged(rollup: ManagedRollup | DeclaredRollup): rollup is ManagedRollup {
  return !('aggregations' in rollup);
}

/** What is stored under one format's name never changes its meaning. */
export function managedPolicy(format: 1 | 2, every: Seconds): string {
  return `plumbago_v${format}_${formatDuration(every)}`;
}

/** The policies of a section's own database that its rollups may be in. */
export function ownPolicies({ rollups, connection }: Pick<SectionSettings, 'rollups' | 'connection'>): string[] {
  return rollups.flatMap((rollup) => {
    if (isManaged(rollup)) return [managedPolicy(1, rollup.every), managedPolicy(2, rollup.every)];
    return (rollup.db ?? connection.db) === connection.db ? (rollup.policy ?? []) : [];
  });
}

/** What a scan has found of a configured rollup. It is part of the index, so nothing in it may change often. */
export interface RollupPlace {
  /** In the section's `rollups`. */
  readonly position: number;
  readonly format: 1 | 2 | 'declared';
  readonly db: string;
  /** Unset: the database's default one. */
  readonly policy?: string | undefined;
  /** 0: for ever. */
  readonly duration: Seconds;
  /** Why its rows cannot be read, and what to do about that. A range that needs them fails with these words. */
  readonly unreadable?: string;
  /** Set if InfluxDB refuses every question about it. */
  readonly isHidden?: boolean;
  /** In whisper mode: whether all of its rows that have raw data were made by the config's rules. */
  readonly followsRules?: boolean;
  /** Rows before this time do not count their gaps. Unset: none do. */
  readonly gapsFrom?: Seconds | undefined;
  /** By `fieldKey`, the tables of the raw fields that did not fit into the one named after their measurement. */
  readonly overflow?: Readonly<Record<string, string>>;
  /** Every series has its rows from this time on. Unset: nothing is recorded. */
  readonly rolledFrom?: Seconds | undefined;
  /** Rows before this time may have come from format 1, and then hold no changes. */
  readonly changesFrom?: Seconds;
  /** Whether a row may have later revisions, which only reading the rows themselves can tell apart. */
  readonly hasRevisions?: boolean;
  /** The raw fields, by `fieldKey`, that have rows from format 1 whose sums are not known. */
  readonly doubtfulSums?: readonly string[];
}

/** A rollup that exists, managed or declared: where it keeps each raw field's aggregations. */
export class Rollup {
  readonly managed: boolean;
  readonly every: Seconds;
  readonly aggregations: readonly Aggregation[];
  /** How long after its end a row is likely to be rewritten. */
  readonly revisedFor: Seconds;
  /** In whisper mode a row need not have a count. */
  readonly statOfEveryRow: Aggregation;
  readonly #covers: (measurement: string) => boolean;
  readonly #declared: DeclaredRollup;
  readonly #storedNames: RegExp;
  readonly #doubtfulSums: ReadonlySet<string>;

  constructor(
    settings: ManagedRollup | DeclaredRollup,
    readonly place: RollupPlace,
    isWhisper = false,
  ) {
    const { every } = settings;
    this.managed = isManaged(settings);
    this.#declared = isManaged(settings)
      ? { every, aggregations: VALUE_STATS, measurement: '{measurement}', field: '{aggregation}_{field}' }
      : settings;
    this.every = every;
    this.aggregations = this.#declared.aggregations;
    this.revisedFor = this.managed ? alignUp(LATENESS, every) : 0;
    this.statOfEveryRow = isWhisper && place.format === 2 ? 'sum' : this.aggregations[0]!;
    this.#covers = measurementFilter(isManaged(settings) ? settings.measurements : undefined);
    this.#storedNames = namesPattern(this.#declared, this.managed ? TELLING_STATS : this.aggregations);
    this.#doubtfulSums = new Set(place.doubtfulSums);
  }

  /** The time from which it is sure to keep its rows. */
  horizon(now: Seconds): Seconds {
    return this.place.duration ? now - this.place.duration : -Infinity;
  }

  hasDoubtfulSums(name: FieldName): boolean {
    return this.#doubtfulSums.size > 0 && this.#doubtfulSums.has(fieldKey(name));
  }

  holds({ measurement, field }: FieldName): boolean {
    const { rawMeasurement = measurement, rawField = field } = this.#declared;
    return rawMeasurement === measurement && rawField === field && this.#covers(measurement);
  }

  stored(raw: FieldName, aggregation: Aggregation | RowStat): FieldName {
    const measurement = this.place.overflow?.[fieldKey(raw)] ?? raw.measurement;
    const values = { measurement, field: raw.field, aggregation };
    const fill = (name: string): string => name.replace(PLACEHOLDER, (_, key: keyof typeof values) => values[key]);
    return { measurement: fill(this.#declared.measurement), field: fill(this.#declared.field) };
  }

  /** The raw field that a field of this rollup's policy proves to have existed. */
  raw(stored: FieldName): FieldName | undefined {
    const table = this.managed ? measurementOfTable(stored.measurement) : stored.measurement;
    const match = this.#storedNames.exec(`${table}\n${stored.field}`);
    if (!match) return undefined;
    const { measurement = this.#declared.rawMeasurement, field = this.#declared.rawField } = match.groups ?? {};
    if (measurement === undefined || field === undefined) return undefined;
    return this.holds({ measurement, field }) ? { measurement, field } : undefined;
  }
}

/** Whether a measurement is among those that a rollup is limited to. In a name, `*` stands for any text. */
export function measurementFilter(names: readonly string[] | undefined): (measurement: string) => boolean {
  if (!names) return () => true;
  const pattern = new RegExp(
    `^(?:${names.map((name) => name.split('*').map(escapeRegex).join('.*')).join('|')})$`,
    's',
  );
  return (measurement) => pattern.test(measurement);
}

function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Coarsest first. */
export function rollupsAt(
  { rollups, whisper }: Pick<SectionSettings, 'rollups' | 'whisper'>,
  places: readonly RollupPlace[],
): Rollup[] {
  return places
    .map((place) => new Rollup(rollups[place.position]!, place, whisper !== undefined))
    .sort((a, b) => b.every - a.every);
}

const PLACEHOLDER = /\{(measurement|field|aggregation)\}/g;

function namesPattern({ measurement, field }: DeclaredRollup, aggregations: readonly string[]): RegExp {
  const seen = new Set<string>();
  const pieces = `${measurement}\n${field}`.split(PLACEHOLDER).map((piece, i) => {
    if (i % 2 === 0) return escapeRegex(piece);
    if (seen.has(piece)) return `\\k<${piece}>`;
    seen.add(piece);
    return `(?<${piece}>${piece === 'aggregation' ? aggregations.join('|') : '[^\\n]+?'})`;
  });
  return new RegExp(`^${pieces.join('')}$`);
}

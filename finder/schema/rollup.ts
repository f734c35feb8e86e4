import { alignUp } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { Aggregation, DeclaredRollup, ManagedRollup, SectionSettings } from '../settings.js';

/** Part of every policy's and continuous query's name. What is stored under one version never changes its meaning. */
const FORMAT_VERSION = 'v1';

export const MANAGED_AGGREGATIONS = ['sum', 'count', 'min', 'max', 'last'] as const;

/** The prefix of the field that counts a boolean's true points, since InfluxDB cannot sum booleans. */
export const TRUE_COUNT = 'true';

/** A point that arrives within this long of its timestamp still reaches managed rollups. */
const LATENESS: Seconds = 600;

export interface FieldName {
  readonly measurement: string;
  readonly field: string;
}

export function isManaged(rollup: ManagedRollup | DeclaredRollup): rollup is ManagedRollup {
  return !('policy' in rollup);
}

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const;

export function durationText(seconds: Seconds): string {
  const [unit, size] = UNITS.find(([, size]) => seconds % size === 0) ?? UNITS[3];
  return `${seconds / size}${unit}`;
}

/** A rollup, managed or declared: where it keeps each raw field's aggregations. */
export class Rollup {
  readonly managed: boolean;
  readonly every: Seconds;
  readonly policy: string;
  readonly aggregations: readonly Aggregation[];
  /** How long after its end a row may still be rewritten. */
  readonly revisedFor: Seconds;
  readonly #declared: DeclaredRollup;
  readonly #storedNames: RegExp;

  constructor(readonly settings: ManagedRollup | DeclaredRollup) {
    const { every } = settings;
    this.managed = isManaged(settings);
    this.#declared = isManaged(settings)
      ? {
          every,
          policy: `plumbago_${FORMAT_VERSION}_${durationText(every)}`,
          aggregations: MANAGED_AGGREGATIONS,
          measurement: '{measurement}',
          field: '{aggregation}_{field}',
        }
      : settings;
    this.every = every;
    this.policy = this.#declared.policy;
    this.aggregations = this.#declared.aggregations;
    this.revisedFor = this.managed ? alignUp(LATENESS, every) : 0;
    // `last` keeps a field's type, whereas `count` makes numbers of strings too.
    this.#storedNames = namesPattern(this.#declared, this.managed ? ['last'] : this.aggregations);
  }

  holds({ measurement, field }: FieldName): boolean {
    const { rawMeasurement = measurement, rawField = field } = this.#declared;
    return rawMeasurement === measurement && rawField === field;
  }

  stored(raw: FieldName, aggregation: Aggregation | typeof TRUE_COUNT): FieldName {
    const values = { measurement: raw.measurement, field: raw.field, aggregation };
    const fill = (name: string): string => name.replace(PLACEHOLDER, (_, key: keyof typeof values) => values[key]);
    return { measurement: fill(this.#declared.measurement), field: fill(this.#declared.field) };
  }

  /** The raw field that a field of this rollup's policy proves to have existed. */
  raw(stored: FieldName): FieldName | undefined {
    const match = this.#storedNames.exec(`${stored.measurement}\n${stored.field}`);
    if (!match) return undefined;
    const { measurement = this.#declared.rawMeasurement, field = this.#declared.rawField } = match.groups ?? {};
    if (measurement === undefined || field === undefined) return undefined;
    return this.holds({ measurement, field }) ? { measurement, field } : undefined;
  }
}

/** Coarsest first. */
export function rollupsOf({ rollups }: Pick<SectionSettings, 'rollups'>): Rollup[] {
  return rollups.map((rollup) => new Rollup(rollup)).sort((a, b) => b.every - a.every);
}

const PLACEHOLDER = /\{(measurement|field|aggregation)\}/g;

function namesPattern({ measurement, field }: DeclaredRollup, aggregations: readonly string[]): RegExp {
  const seen = new Set<string>();
  const pieces = `${measurement}\n${field}`.split(PLACEHOLDER).map((piece, i) => {
    if (i % 2 === 0) return piece.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    if (seen.has(piece)) return `\\k<${piece}>`;
    seen.add(piece);
    return `(?<${piece}>${piece === 'aggregation' ? aggregations.join('|') : '[^\\n]+?'})`;
  });
  return new RegExp(`^${pieces.join('')}$`);
}

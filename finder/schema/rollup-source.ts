import { hash } from 'node:crypto';
import { formatDuration } from '../../src/base/duration.js';
import type { Seconds } from '../../src/base/time.js';
import { findPolicy, type Policy } from '../influx/policies.js';
import type { SectionSettings } from '../settings.js';
import type { RollupState } from './rollup-state.js';

/** The part of a section's config that decides what its rollups' rows hold. */
export type RollupInput = Pick<SectionSettings, 'policies' | 'whisper' | 'templates' | 'separator'>;

/** Recorded while rows are being computed again, since carbon's storage files have changed. */
export const CHANGING_RULES = 'changing';

/** Equal for configs that give each series the same archives and values. Empty outside whisper mode. */
export function rulesDigest({ whisper, templates, separator }: RollupInput): string {
  if (!whisper) return '';
  const schemas = whisper.schemas.map(({ pattern, archives }) => [pattern, archives]);
  const methods = whisper.aggregations.map(({ pattern, method, xFilesFactor }) => [pattern, method, xFilesFactor]);
  return hash('sha256', JSON.stringify([schemas, methods, templates, separator]), 'hex').slice(0, 16);
}

/** Why a config may not use the rows in a rollup's place. */
export interface Mismatch {
  /** It goes on a sentence that names the place. */
  readonly text: string;
  /** Whether the rows are of the same data in part, so that a range which needs them must not look empty. */
  readonly isRelated: boolean;
  /** Whether `apply --adopt` ends it. */
  readonly isAdoptable?: boolean;
}

export function mismatchOf(
  state: RollupState | undefined,
  { every, db, source }: { every: Seconds; db: string; source: RollupInput },
  existing: readonly Policy[],
): Mismatch | undefined {
  if (!state) return undefined;
  if (state.format !== 2) {
    return { text: `holds a rollup of format ${state.format}, which only a later release can read`, isRelated: false };
  }
  if (state.every !== every || state.source !== db) {
    return { text: `holds the ${formatDuration(state.every)} rollup of database ${state.source}`, isRelated: false };
  }
  if (state.rules && !source.whisper) {
    const text = 'holds whisper’s archives, and this config has no "storage_schemas". Give the rollup another "db"';
    return { text, isRelated: true };
  }
  if (state.policies === undefined) return undefined;
  const namesOf = (listed: readonly string[]): string[] =>
    (listed.length > 0 ? listed : [undefined]).flatMap((name) => findPolicy(existing, name)?.name ?? []);
  const [recorded, configured] = [namesOf(JSON.parse(state.policies) as string[]), namesOf(source.policies)];
  if (recorded.length === 0 || recorded.join('\n') === configured.join('\n')) return undefined;
  return {
    text:
      `holds a rollup of policies [${recorded.join(', ')}], and this config reads [${configured.join(', ')}]. ` +
      'Give the rollup another "db"; or, if this config replaces the other, run "plumbago rollups apply --adopt"',
    isRelated: recorded.some((name) => configured.includes(name)),
    isAdoptable: true,
  };
}

import { LRUCache } from 'lru-cache';
import { getOrInsert } from '../../src/base/collections.js';
import { compileRegex } from '../../src/graphite/regex/python-regex.js';
import { RANGE_SLACK, type TimeRange } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { Aggregation, Fill, SectionSettings } from '../settings.js';
import { type WhisperFile, whisperFileMatcher } from './whisper-files.js';

const DEFAULT_DELTAS = [
  [900, 10],
  [1800, 30],
  [259_200, 60],
  [604_800, 300],
  [1_209_600, 600],
  [2_419_200, 900],
  [4_838_400, 1800],
  [9_676_800, 3600],
  [31_536_000, 7200],
  [126_144_000, 43_200],
] as const;
const COARSEST_STEP: Seconds = 86_400;

const DEFAULT_AGGREGATIONS = (['min', 'max', 'last', 'sum'] as const).map((name) => [`\\.${name}$`, name] as const);

const DEFAULT_POLICY = [undefined];

const REMEMBERED_PATHS_BYTES = 2 ** 21;

/** Gives the value of the first pattern that a path has. Each stage of each refresh asks, so answers are remembered. */
function byPath<Value>(rules: readonly (readonly [string, Value])[]): (path: string) => Value | undefined {
  if (rules.length === 0) return () => undefined;
  const patterns = rules.map(([pattern]) => compileRegex(pattern));
  const positions = new LRUCache<string, number>({
    maxSize: REMEMBERED_PATHS_BYTES,
    sizeCalculation: (_, path) => path.length + 100,
  });
  return (path) => rules[getOrInsert(positions, path, () => patterns.findIndex((one) => one.search(path)))]?.[1];
}

/** What a section's config says of a path, a range or a step. */
export class SectionRules {
  /** A series is what whisper would hold. Otherwise it is its stored points. */
  readonly isWhisper: boolean;
  /** Finest first. */
  readonly retentionPolicies: SectionSettings['retentionPolicies'];
  readonly #rawPolicies: readonly (string | undefined)[];
  readonly #deltas: readonly (readonly [Seconds, Seconds])[];
  readonly #aggregationOf: (path: string) => Aggregation | undefined;
  readonly #intervalOf: (path: string) => Seconds | undefined;
  readonly #fillOf: (path: string) => Fill | undefined;
  readonly #prefix: string;
  readonly #whisperFileOf: ((name: string) => WhisperFile) | undefined;

  constructor(settings: SectionSettings) {
    const { deltas = [], retentionPolicies, policies, aggregations = DEFAULT_AGGREGATIONS, intervals } = settings;
    this.isWhisper = settings.whisper !== undefined;
    this.#fillOf = byPath(settings.fill);
    this.retentionPolicies = retentionPolicies.toSorted((a, b) => a[0] - b[0]);
    this.#rawPolicies = policies.length > 0 ? policies : DEFAULT_POLICY;
    this.#deltas = deltas.length === 0 ? DEFAULT_DELTAS : deltas.toSorted((a, b) => a[0] - b[0]);
    this.#aggregationOf = byPath<Aggregation>(aggregations);
    this.#intervalOf = byPath(intervals);
    this.#prefix = settings.prefix && `${settings.prefix}.`;
    this.#whisperFileOf = settings.whisper && whisperFileMatcher(settings.whisper);
  }

  step({ from, until }: TimeRange): Seconds {
    const range = until - from;
    return this.#deltas.find(([longest]) => range <= longest + RANGE_SLACK)?.[1] ?? COARSEST_STEP;
  }

  aggregation(path: string): Aggregation {
    return this.#aggregationOf(path) ?? 'mean';
  }

  interval(path: string): Seconds | undefined {
    return this.#intervalOf(path);
  }

  fill(path: string): Fill {
    return this.#fillOf(path) ?? 'null';
  }

  /** In whisper mode, how carbon would have made a series' file. It never saw the section's prefix. */
  whisperFile(name: string): WhisperFile {
    return this.#whisperFileOf!(name.startsWith(this.#prefix) ? name.slice(this.#prefix.length) : name);
  }

  /** The raw policies that are read at a step. Undefined: the database's default policy. */
  policies(step: Seconds): readonly (string | undefined)[] {
    const byStep = this.retentionPolicies.find(([longest]) => step <= longest) ?? this.retentionPolicies.at(-1);
    return byStep ? [byStep[1]] : this.#rawPolicies;
  }
}

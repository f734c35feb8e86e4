import { compileRegex, type PythonRegex } from '../../src/graphite/regex/python-regex.js';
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

/** What a section's config says of a path, a range or a step. */
export class SectionRules {
  /** A series is what whisper would hold. Otherwise it is its stored points. */
  readonly isWhisper: boolean;
  /** Finest first. */
  readonly retentionPolicies: SectionSettings['retentionPolicies'];
  readonly #rawPolicies: readonly (string | undefined)[];
  readonly #deltas: readonly (readonly [Seconds, Seconds])[];
  readonly #aggregations: readonly (readonly [PythonRegex, Aggregation])[];
  readonly #intervals: readonly (readonly [PythonRegex, Seconds])[];
  readonly #fills: readonly (readonly [PythonRegex, Fill])[];
  readonly #prefix: string;
  readonly #whisperFileOf: ((name: string) => WhisperFile) | undefined;

  constructor(settings: SectionSettings) {
    const { deltas = [], retentionPolicies, policies, aggregations = DEFAULT_AGGREGATIONS, intervals } = settings;
    this.isWhisper = settings.whisper !== undefined;
    this.#fills = settings.fill.map(([pattern, fill]) => [compileRegex(pattern), fill]);
    this.retentionPolicies = retentionPolicies.toSorted((a, b) => a[0] - b[0]);
    this.#rawPolicies = policies.length > 0 ? policies : DEFAULT_POLICY;
    this.#deltas = deltas.length === 0 ? DEFAULT_DELTAS : deltas.toSorted((a, b) => a[0] - b[0]);
    this.#aggregations = aggregations.map(([pattern, aggregation]) => [compileRegex(pattern), aggregation]);
    this.#intervals = intervals.map(([pattern, interval]) => [compileRegex(pattern), interval]);
    this.#prefix = settings.prefix && `${settings.prefix}.`;
    this.#whisperFileOf = settings.whisper && whisperFileMatcher(settings.whisper);
  }

  step({ from, until }: TimeRange): Seconds {
    const range = until - from;
    return this.#deltas.find(([longest]) => range <= longest + RANGE_SLACK)?.[1] ?? COARSEST_STEP;
  }

  aggregation(path: string): Aggregation {
    return this.#aggregations.find(([pattern]) => pattern.search(path))?.[1] ?? 'mean';
  }

  interval(path: string): Seconds | undefined {
    return this.#intervals.find(([pattern]) => pattern.search(path))?.[1];
  }

  fill(path: string): Fill {
    return this.#fills.find(([pattern]) => pattern.search(path))?.[1] ?? 'null';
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

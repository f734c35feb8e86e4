import { formatDuration } from '../../src/base/duration.js';
import { formatLine } from '../../src/base/line-protocol.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import { wallClock } from '../clock.js';
import { InfluxClient } from '../influx/client.js';
import { findPolicy, horizonOf, type Policy } from '../influx/policies.js';
import type { SeriesName } from '../influx/series-key.js';
import type { Observer } from '../observer.js';
import { readFieldKeys } from '../schema/fields.js';
import { isManaged, managedPolicy } from '../schema/rollup.js';
import {
  hiddenIfRefused,
  inspectServer,
  locationOf,
  managedPolicyAt,
  type RollupServer,
  stateAt,
} from '../schema/rollup-places.js';
import { CHANGING_RULES, mismatchOf, type RollupInput, rulesDigest } from '../schema/rollup-source.js';
import { type RollupLocation, type RollupState, STATE_MEASUREMENT } from '../schema/rollup-state.js';
import type { ManagedRollup, SectionSettings } from '../settings.js';
import { PathRule } from '../templates/path-rule.js';
import { archiveRows, WhisperFiles } from './archive-rows.js';
import { pointRows } from './point-rows.js';
import type { RowKind } from './row-kind.js';

/** A row is first written this long after its interval ends, by when most agents have delivered. */
const LONGEST_DELAY: Seconds = 30;
/** A horizon moves while a slice is written, and a write past it fails. */
const HORIZON_MARGIN: Seconds = 60;

export interface RollupSettings extends ManagedRollup {
  readonly source: RollupInput;
}

interface InspectOptions {
  readonly signal?: AbortSignal;
  /** Takes a rollup of other raw policies as this one. */
  readonly adopts?: boolean | undefined;
  /** Takes a database that this user may not read as missing. */
  readonly mayBeHidden?: boolean | undefined;
}

/** Finest first. */
export function managedRollups({
  rollups,
  policies,
  whisper,
  templates,
  separator,
}: SectionSettings): RollupSettings[] {
  const source = { policies, whisper, templates, separator };
  const managed = rollups.filter(isManaged).map((rollup) => ({ ...rollup, source }));
  return managed.sort((a, b) => a.every - b.every);
}

/** A client for each of a section's URLs, so that no replica stands in for another. */
export function clientPerUrl({ connection }: Pick<SectionSettings, 'connection'>, observer: Observer): InfluxClient[] {
  return connection.urls.map((url) => new InfluxClient({ ...connection, urls: [url] }, observer));
}

/** A managed rollup on one server, as it was when `inspect` looked. */
export class RollupTarget {
  readonly every: Seconds;
  readonly client: InfluxClient;
  readonly signal: AbortSignal | undefined;
  /** The raw policy that lasts longest. */
  readonly raw: Policy;
  /** Undefined stands for the default one. */
  readonly rawPolicies: readonly (string | undefined)[];
  /** The same rollup's policy in format 1, if there is one. */
  readonly format1: Policy | undefined;
  /** InfluxDB 3 does not promise that an overwrite wins, so a mended row is written as a later revision. */
  readonly hasRevisions: boolean;
  readonly #whisperFiles: WhisperFiles | undefined;

  private constructor(
    readonly settings: RollupSettings,
    readonly server: RollupServer,
    readonly location: RollupLocation,
    /** Unset until it has been set up. */
    readonly policy: Policy | undefined,
    public state: RollupState | undefined,
  ) {
    this.every = settings.every;
    this.client = server.client;
    this.signal = server.signal;
    const named = settings.source.policies.filter((name) => findPolicy(server.policies, name));
    this.rawPolicies = named.length > 0 ? named : [undefined];
    const [raw] = this.rawPolicies
      .flatMap((name) => findPolicy(server.policies, name) ?? [])
      .sort((a, b) => (b.duration || Number.MAX_VALUE) - (a.duration || Number.MAX_VALUE));
    if (!raw) throw new Error(`Database ${this.client.settings.db} has no default retention policy to roll up`);
    if (raw.name === location.policy) {
      throw new Error(`${this.name}'s policy is the database's default; make the raw policy the default again`);
    }
    this.raw = raw;
    this.format1 = findPolicy(server.policies, managedPolicy(1, settings.every));
    this.hasRevisions = !server.capabilities.overwritesPoints;
    const { whisper, templates, separator } = settings.source;
    this.#whisperFiles = whisper && new WhisperFiles(new PathRule(templates, separator, true), whisper);
  }

  /** Changes nothing. `client` has one URL. Throws if the rollup's place holds another rollup. */
  static async inspect(
    client: InfluxClient,
    settings: RollupSettings,
    { signal, adopts, mayBeHidden }: InspectOptions = {},
  ): Promise<RollupTarget> {
    const server = await inspectServer(client, settings.source.policies, signal);
    const location = locationOf(settings, server);
    const finding = managedPolicyAt(settings, server);
    const found = await (mayBeHidden ? finding.catch(hiddenIfRefused) : finding);
    const policy = found === 'hidden' ? undefined : found;
    const target = new RollupTarget(settings, server, location, policy, policy && (await stateAt(location, server)));
    const mismatch = mismatchOf(target.state, { ...settings, db: client.settings.db }, server.policies);
    if (mismatch && !(adopts && mismatch.isAdoptable))
      throw new Error(`${target.name} cannot be kept in ${target.place}, which ${mismatch.text}`);
    return target;
  }

  get name(): string {
    return `The ${formatDuration(this.every)} rollup`;
  }

  get place(): string {
    return this.location.policy === undefined ? `database ${this.location.db}` : `policy ${this.location.policy}`;
  }

  get isWhisper(): boolean {
    return this.#whisperFiles !== undefined;
  }

  /** Whether some rows may have been made by other storage files than the config's, or outside whisper mode. */
  get hasChangingRules(): boolean {
    return this.state?.rules === CHANGING_RULES;
  }

  /** Undefined if a field has no rows here, as in whisper mode where its path has no archive of this step. */
  rowKindOf(series: SeriesName, field: string): RowKind | undefined {
    return this.#whisperFiles ? archiveRows(this.#whisperFiles.of(series, field), this.every) : pointRows(this.every);
  }

  /** The earliest row that the rollup's policy takes. */
  get earliestRow(): Seconds {
    return alignUp(Math.max(0, horizonOf(this.policy, wallClock()) + HORIZON_MARGIN), this.every);
  }

  /** The finished intervals that both policies hold whole. */
  get history(): Span {
    const now = wallClock();
    const rawStart = alignUp(Math.max(0, horizonOf(this.raw, now) + HORIZON_MARGIN), this.every);
    return { start: Math.max(rawStart, this.earliestRow), end: alignDown(now, this.every) };
  }

  /** The end of the last row that upkeep should have written by now. */
  get due(): Seconds {
    return dueRow(this.every);
  }

  /** Timestamps are in milliseconds. */
  async write(lines: string): Promise<void> {
    await this.client.write(lines, { ...this.location, precision: 'ms', signal: this.signal });
  }

  /** Adds a record. It starts from the newest one, which `apply` or another server may have written meanwhile. */
  async record(change: (state: RollupState) => Partial<RollupState>): Promise<RollupState> {
    const known = (await stateAt(this.location, this.server)) ?? {
      format: 2,
      every: this.every,
      source: this.client.settings.db,
      policies: undefined,
      rules: undefined,
      gapsFrom: undefined,
      rolledFrom: this.due,
      rolledUntil: this.due,
      checkedBackTo: 0,
      migratedUntil: 0,
      migrated: 0,
      changesFrom: 0,
      servedAt: 0,
    };
    const state = { ...known, ...change(known) };
    const fields = Object.entries(state).flatMap(([key, value]) =>
      value === undefined ? [] : [[key, value] as const],
    );
    await this.write(formatLine(STATE_MEASUREMENT, [], fields, Date.now()));
    return (this.state = state);
  }

  /** Records that the rows are this config's from now on. Call it before any is written. */
  async claim(): Promise<void> {
    const { state, settings } = this;
    const [policies, digest] = [JSON.stringify(settings.source.policies), rulesDigest(settings.source)];
    const hasOwnRules = (state?.rules ?? '') === digest || this.hasChangingRules;
    if (state?.policies === policies && hasOwnRules) return;
    const isEmpty = !state && (await readFieldKeys(this.client, this.location, this.signal)).length === 0;
    await this.record(({ rolledUntil, gapsFrom = isEmpty ? 0 : rolledUntil }) => {
      if (hasOwnRules) return { policies, gapsFrom };
      return { policies, gapsFrom, rules: isEmpty ? digest : CHANGING_RULES, checkedBackTo: 0 };
    });
  }

  /** Notes that every row with raw data has been computed by the config's storage files. */
  async recordRulesFollowed(): Promise<void> {
    if (this.hasChangingRules) await this.record(() => ({ rules: rulesDigest(this.settings.source) }));
  }

  /** Notes that a span has been rolled up, if it touches what was before. */
  async recordRolledUp(span: Span, also: Partial<RollupState> = {}): Promise<void> {
    const isFromStart = span.start <= this.history.start;
    await this.record(({ rolledFrom, rolledUntil }) => {
      const start = isFromStart ? 0 : span.start;
      if (start > rolledUntil || span.end < rolledFrom) return also;
      return { rolledFrom: Math.min(rolledFrom, start), rolledUntil: Math.max(rolledUntil, span.end), ...also };
    });
  }
}

export function dueRow(every: Seconds): Seconds {
  return alignDown(wallClock() - Math.min(every, LONGEST_DELAY), every);
}

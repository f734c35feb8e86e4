import { chunks } from '../../../src/base/collections.js';
import type { InfluxClient } from '../../influx/client.js';
import { type SeriesName, tagsIdentity } from '../../influx/series-key.js';
import type { Catalog } from '../../schema/catalog.js';
import { SeriesChoice } from '../../schema/series-choice.js';
import type { StoredColumn } from '../../schema/stored-columns.js';
import { readWrittenFields } from '../../schema/written-fields.js';
import type { SectionIndex } from '../section-index.js';
import type { FieldSets } from './field-sets.js';

// InfluxDB lists fields by measurement, so only its data says which series has written which. After each listing, a
// survey looks at what is new, and then goes on round the sparse measurements for series that have gained a field.
// A series that has not been looked at keeps every field, so a look that fails or runs out of time loses no path.

/** A sample has about so many pairs of a series and a field, so a small measurement is looked at whole. */
const SAMPLE = { pairs: 2000, fewestSeries: 32 };
/** About how many pairs InfluxDB looks at in a millisecond. */
const PAIRS_PER_MS = 500;
/** One measurement's failure must not hold up the others, and a server that fails them all must be left alone. */
const MOST_ERRORS = 5;
const BATCH = { fewestSeries: 100, mostSeries: 10_000 };

/** What one survey leaves to the next. */
export interface SurveyProgress {
  /** The measurements whose sample had every field, with how many fields and series they had then. */
  readonly uniform: ReadonlyMap<string, string>;
  /** Where the round goes on. */
  readonly next?: { readonly measurement: string; readonly position: number } | undefined;
}

export interface Survey extends SurveyProgress {
  /** How many series are still taken to have every field, without a look at them or at a sample. */
  readonly unsurveyed: number;
  readonly milliseconds: number;
  /** Why it ended early. */
  readonly error?: unknown;
}

export interface SurveyOptions {
  /** No further look is begun after this long. */
  readonly allowedMs: number;
  /** The measurements that are looked at however long it takes. */
  readonly needed: ReadonlySet<string>;
  readonly earlier?: SurveyProgress | undefined;
  readonly signal?: AbortSignal | undefined;
}

interface SurveyedMeasurement {
  readonly name: string;
  readonly members: Uint32Array;
  readonly fields: number;
  readonly columns: readonly StoredColumn[];
}

export class FieldSurvey {
  /** Whether some series now has other fields than the index gives it. */
  hasChanges = false;
  readonly #began = performance.now();
  readonly #uniform = new Map<string, string>();
  readonly #measurements: readonly SurveyedMeasurement[];
  readonly #errors: unknown[] = [];
  #next: SurveyProgress['next'];

  /** It writes what it finds into `sets`, from which `index` was built. */
  constructor(
    private readonly client: InfluxClient,
    { columns, fields }: Catalog,
    private readonly index: SectionIndex,
    private readonly sets: FieldSets,
    private readonly options: SurveyOptions,
  ) {
    const { groupName, groupSource } = index.arrays;
    this.#next = options.earlier?.next;
    this.#measurements = Array.from(columns.size > 0 ? groupName : []).flatMap((id, group) => {
      const name = index.strings.text(id);
      const [members, own] = [index.membersOf(group), columns.get(name)];
      const isOpen = own && groupSource[group] === 0 && (members.length > 1 || sets.sparse.has(name));
      return isOpen ? { name, members, columns: own, fields: fields.get(name)!.length } : [];
    });
    for (const one of this.#measurements)
      if (options.earlier?.uniform.get(one.name) === sizeOf(one)) this.#uniform.set(one.name, sizeOf(one));
  }

  async run(): Promise<Survey> {
    const largestFirst = this.#measurements.toSorted(
      (a, b) => b.members.length * b.fields - a.members.length * a.fields,
    );
    // Series that are looked at now need no second look in this round.
    const known = this.#measurements.filter(({ name }) => this.sets.sparse.get(name)?.bySeries.size);
    const attempt = (work: Promise<void>) => work.catch((error: unknown) => void this.#errors.push(error));
    for (const one of largestFirst) await attempt(this.#sample(one));
    for (const one of largestFirst.toReversed()) await attempt(this.#lookAtNew(one));
    const first = Math.max(
      0,
      known.findIndex(({ name }) => name === this.#next?.measurement),
    );
    for (const one of [...known.slice(first), ...known.slice(0, first)]) await attempt(this.#lookAgain(one));
    this.options.signal?.throwIfAborted();

    const unsurveyed = this.#measurements.reduce((sum, one) => sum + this.#unsurveyedIn(one), 0);
    const milliseconds = performance.now() - this.#began;
    return { uniform: this.#uniform, next: this.#next, unsurveyed, milliseconds, error: this.#errors[0] };
  }

  #unsurveyedIn({ name, members }: SurveyedMeasurement): number {
    if (this.#uniform.has(name)) return 0;
    return Math.max(0, members.length - (this.sets.sparse.get(name)?.bySeries.size ?? 0));
  }

  #hasTime({ name }: SurveyedMeasurement, { isNew } = { isNew: true }): boolean {
    const { needed, allowedMs } = this.options;
    if (isNew && needed.has(name)) return true;
    return performance.now() - this.#began < allowedMs && this.#errors.length < MOST_ERRORS;
  }

  /** The sample is spread over the listing, and has a series for each of the first few sets of tag keys. */
  async #sample(measurement: SurveyedMeasurement): Promise<void> {
    const { name, members, fields, columns } = measurement;
    if (this.#uniform.has(name) || this.sets.sparse.has(name) || !this.#hasTime(measurement)) return;
    const size = Math.min(members.length, Math.max(SAMPLE.fewestSeries, Math.floor(SAMPLE.pairs / fields)));
    // The golden ratio keeps the sample off any period that the listing has.
    const positions = Array.from({ length: size }, (_, i) =>
      size === members.length ? i : Math.floor(((i * 0.618034) % 1) * members.length),
    );
    const chosen = new Set([...positions.map((position) => members[position]!), ...this.#oneOfEachKind(members)]);
    const sample = Array.from(chosen, (series) => this.index.series(series));
    const choice = new SeriesChoice(sample, members.length);
    const found = await readWrittenFields(this.client, sample, columns, { choice, signal: this.options.signal });
    if (found.every((own) => own.size === fields)) {
      this.#uniform.set(name, sizeOf(measurement));
      return;
    }
    this.sets.sparse.set(name, { bySeries: new Map(), newFields: [] });
    this.#record(sample, found);
  }

  #oneOfEachKind(members: Uint32Array): number[] {
    const { tagStart, tagKey } = this.index.arrays;
    const kinds = new Map<number, number>();
    for (const series of members) {
      let kind = 0;
      for (let tag = tagStart[series]!; tag < tagStart[series + 1]!; tag++)
        kind = (Math.imul(kind, 31) + tagKey[tag]! + 1) | 0;
      if (kinds.set(kind, series).size === SAMPLE.fewestSeries) break;
    }
    return [...kinds.values()];
  }

  async #lookAtNew(measurement: SurveyedMeasurement): Promise<void> {
    const { seriesFieldSet } = this.index.arrays;
    const sparse = this.sets.sparse.get(measurement.name);
    if (!sparse || !this.#hasTime(measurement)) return;
    if (sparse.newFields.length === 0 && measurement.members.every((series) => seriesFieldSet[series])) return;
    const { series, choice } = this.#seriesOf(measurement);
    // Users are waiting for these paths.
    const options = { choice, atOnce: 2, signal: this.options.signal };
    const knownOf = ({ tags }: SeriesName) => sparse.bySeries.get(tagsIdentity(tags));

    const newFields = new Set(sparse.newFields);
    const known = series.filter(knownOf);
    const newColumns = measurement.columns.filter(({ rawField }) => newFields.has(rawField));
    const gained = await readWrittenFields(this.client, known, newColumns, options);
    sparse.newFields = [];
    this.hasChanges ||= newFields.size > 0;
    this.#record(
      known,
      gained.map((own, i) => [...own, ...knownOf(known[i]!)!]),
    );

    for (const batch of chunks(
      series.filter((one) => !knownOf(one)),
      this.#batchSize(measurement),
    )) {
      if (!this.#hasTime(measurement)) return;
      this.#record(batch, await readWrittenFields(this.client, batch, measurement.columns, options));
    }
  }

  async #lookAgain(measurement: SurveyedMeasurement): Promise<void> {
    const { name, columns } = measurement;
    if (!this.#hasTime(measurement, { isNew: false })) return;
    const { series, choice } = this.#seriesOf(measurement);
    const size = this.#batchSize(measurement);
    let position = this.#next?.measurement === name && this.#next.position < series.length ? this.#next.position : 0;
    for (; position < series.length && this.#hasTime(measurement, { isNew: false }); position += size) {
      const batch = series.slice(position, position + size);
      // A batch that fails must not hold up the round.
      this.#next = { measurement: name, position: position + size };
      const options = { choice, signal: this.options.signal };
      const found = await readWrittenFields(this.client, batch, columns, options).catch((error: unknown) => {
        // They may have gained any field.
        for (const { tags } of batch) this.sets.sparse.get(name)!.bySeries.delete(tagsIdentity(tags));
        this.hasChanges = true;
        throw error;
      });
      this.#record(batch, found);
    }
    if (position < series.length) return;
    const sparse = this.#measurements.filter((one) => this.sets.sparse.has(one.name));
    this.#next = { measurement: sparse[(sparse.indexOf(measurement) + 1) % sparse.length]!.name, position: 0 };
  }

  #seriesOf({ members }: SurveyedMeasurement) {
    const all = Array.from(members, (series) => this.index.series(series));
    const choice = new SeriesChoice(all);
    return { series: choice.sorted(all), choice };
  }

  /** Larger batches share more statements, and smaller ones overrun the allowance by less. */
  #batchSize({ name, columns }: SurveyedMeasurement): number {
    const { allowedMs, needed } = this.options;
    const affordable = needed.has(name) ? Infinity : Math.floor((allowedMs * PAIRS_PER_MS) / columns.length);
    return Math.min(BATCH.mostSeries, Math.max(BATCH.fewestSeries, affordable));
  }

  #record(series: readonly SeriesName[], found: readonly Iterable<string>[]): void {
    for (const [i, { measurement, tags }] of series.entries()) {
      const { bySeries } = this.sets.sparse.get(measurement)!;
      const [identity, set] = [tagsIdentity(tags), this.sets.intern(found[i]!)];
      this.hasChanges ||= bySeries.get(identity) !== set;
      bySeries.set(identity, set);
    }
  }
}

function sizeOf({ fields, members }: SurveyedMeasurement): string {
  return `${fields} ${members.length}`;
}

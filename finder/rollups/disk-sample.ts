import { groupBy } from '../../src/base/collections.js';
import { DAY, type Seconds, WEEK } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { wallClock } from '../clock.js';
import { readTables, type ReplyName, type TableRead } from '../influx/float-tables.js';
import { allOf, call, timeWithin, typedField } from '../influx/influxql.js';
import { halves, isTooLarge, readInParts } from '../influx/read-in-parts.js';
import type { SeriesName } from '../influx/series-key.js';
import { noPoints, type PointLists } from '../reads/raw-points.js';
import { type FieldKey, readFieldKeys } from '../schema/fields.js';
import type { RollupServer } from '../schema/rollup-places.js';
import { ROW_STATS } from '../schema/rollup-row.js';
import { floatBits, integerBits } from './encoded-size.js';
import { looseFilter } from './loose-filter.js';
import { edgeOf, measurementsOf } from './measurements.js';
import type { RowKind } from './row-kind.js';

const FIELDS = 400;
const FIELDS_EACH = 6;
const SERIES_EACH = 2;
const POINTS_EACH = 1500;
const FEWEST_ROWS = 3;
/** A column's entry in the index, and the headers of its blocks, spread over its values. */
const OVERHEAD_BITS = 1;

/** The newest points of one field of one series. */
interface SampledField {
  readonly series: ReplyName;
  readonly key: FieldKey;
  readonly read: Omit<TableRead, 'columns'>;
  readonly points: PointLists;
  /** How many of the database's fields it stands for. */
  readonly weight: number;
}

/** What some data takes on InfluxDB's disk. */
export interface DiskUse {
  readonly bytesPerDay: number;
  /** For what the raw data holds in a span now. */
  bytesIn(span: Span): Promise<number>;
}

/** Estimates disk use from the newest points of a few series. It needs only the right to read. */
export class DiskSample {
  private constructor(
    private readonly server: RollupServer,
    private readonly fields: readonly SampledField[],
  ) {}

  /** It is empty if there is no data, or one of InfluxDB's limits forbids looking. */
  static async take(server: RollupServer, policies: readonly (string | undefined)[]): Promise<DiskSample> {
    const fields: SampledField[] = [];
    try {
      for (const policy of policies) fields.push(...(await samplePolicy(server, policy)));
    } catch (error) {
      if (isTooLarge(error, { afterTimeouts: true })) return new DiskSample(server, []);
      throw error;
    }
    return new DiskSample(server, fields);
  }

  get isEmpty(): boolean {
    return this.fields.length === 0;
  }

  raw(): DiskUse {
    return this.#use(0, ({ key, points: { times, values } }) => {
      const bits = key.type === 'float' ? floatBits(values) : integerBits(values);
      return { bits: bits + timeBits(times, 1), entries: times.length };
    });
  }

  /** `kindOf` gives nothing for a field that has no rows. */
  rollup(every: Seconds, kindOf: (series: SeriesName, field: string) => RowKind | undefined): DiskUse {
    return this.#use(every, ({ series, key, points }) => {
      const kind = kindOf(series, key.field);
      if (!kind) return { bits: 0, entries: 1 };
      const span = { start: points.times[0]!, end: points.times.at(-1)! + 1 };
      const rows = Array.from(kind.compute(points, span), ([start, row]) => ({ start, row: kind.storedForm(row) }));
      let bits = 0;
      for (const stat of ROW_STATS) {
        const own = rows.filter(({ row }) => row[stat] !== undefined);
        bits += floatBits(own.map(({ row }) => row[stat]!));
        bits += timeBits(
          own.map(({ start }) => start),
          every,
        );
      }
      // A series that has only just begun has too few rows to tell how they compress.
      if (rows.length < FEWEST_ROWS)
        bits = 64 * rows.flatMap(({ row }) => Object.keys(row).filter((stat) => stat !== 'count')).length;
      return { bits, entries: rows.length };
    });
  }

  /** An entry is a point, or a row. There is at most one for each point, and one for each `every`. */
  #use(every: Seconds, sizeOf: (field: SampledField) => { bits: number; entries: number }): DiskUse {
    const sizes = this.fields.map((field) => {
      const { bits, entries } = sizeOf(field);
      const { times } = field.points;
      const distance = (times.at(-1)! - times[0]!) / (times.length - 1);
      return { bytes: (field.weight * bits) / 8 / entries, distance: Math.max(every, distance) };
    });
    return {
      bytesPerDay: sizes.reduce((sum, { bytes, distance }) => sum + (bytes * DAY) / distance, 0),
      bytesIn: async (span) => {
        const counts = await this.#count(span);
        const most = (span.end - span.start) / every;
        return sizes.reduce((sum, { bytes }, i) => sum + bytes * Math.min(counts[i]!, most), 0);
      },
    };
  }

  async #count(span: Span): Promise<number[]> {
    const { client, signal } = this.server;
    const counts = this.fields.map(() => 0);
    const countPart = async ({ start, end }: Span): Promise<void> => {
      const reads = this.fields.map(({ read, key }) => ({
        ...read,
        columns: [call('count', typedField(key.field, 'float'))],
        where: allOf([timeWithin(start, end), read.where]),
      }));
      for (const [i, tables] of (await readTables(client, reads, { signal })).entries()) {
        const own = tables.find(({ series }) => series.identity === this.fields[i]!.series.identity);
        own?.forEach(0, (_, count) => (counts[i]! += count));
      }
    };
    if (span.start < span.end) await readInParts(span, countPart, { byTime: halves });
    return counts;
  }
}

function timeBits(times: readonly Seconds[], unit: Seconds): number {
  return integerBits(times.map((time) => time / unit)) + OVERHEAD_BITS * times.length;
}

/** At most so many items, evenly spread. */
function spread<Item>(items: readonly Item[], most: number): Item[] {
  const count = Math.min(most, items.length);
  return Array.from({ length: count }, (_, i) => items[Math.floor(((i + 0.5) * items.length) / count)]!);
}

async function samplePolicy(server: RollupServer, policy: string | undefined): Promise<SampledField[]> {
  const { client, signal, capabilities } = server;
  const numbers = (await readFieldKeys(client, { policy }, signal)).filter(
    ({ type }) => type !== 'string' && type !== 'boolean',
  );
  const all = groupBy(numbers, ({ measurement }) => measurement);
  const most = Math.ceil(FIELDS / Math.min(FIELDS_EACH, numbers.length / all.length));
  const chosen = spread(all, most || 0).map((own) => ({ keys: spread(own, FIELDS_EACH), fields: own.length }));
  const measurements = measurementsOf(chosen.flatMap(({ keys }) => keys));
  const newest = await edgeOf(server, { db: client.settings.db, policy }, measurements, 'newest', {
    start: 0,
    end: wallClock() + 1,
  });
  if (newest === undefined) return [];
  const when = timeWithin(newest - Math.min(WEEK, capabilities.longestQuery), newest + 1);

  const sampled: SampledField[] = [];
  for (const { keys, fields } of chosen) {
    const common = { policy, measurement: keys[0]!.measurement };
    const newestOf = { ...common, columns: keys.map(({ field }) => typedField(field, 'float')), newestFirst: true };
    const [listed = []] = await readTables(client, [{ ...newestOf, where: when, limit: 1 }], { signal });
    const some = spread(listed, SERIES_EACH).map(({ series }) => ({ series, where: looseFilter([series]) }));
    const reads = some.map(({ where }) => ({ ...newestOf, where: allOf([when, where]), limit: POINTS_EACH }));
    const weight = (all.length / chosen.length) * (fields / keys.length) * (listed.length / some.length);
    for (const [i, tables] of (await readTables(client, reads, { signal })).entries()) {
      const { series, where } = some[i]!;
      const table = tables.find((one) => one.series.identity === series.identity);
      for (const [position, key] of keys.entries()) {
        const points = noPoints();
        table?.forEach(position, (time, value) => {
          points.times.unshift(time);
          points.values.unshift(value);
        });
        if (points.times.length > 1) sampled.push({ series, key, read: { ...common, where }, points, weight });
      }
    }
  }
  return sampled;
}

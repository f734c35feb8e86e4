import { systemClock, wallClock } from '../../../finder/clock.js';
import {
  administrationOf,
  allOf,
  findPolicy,
  halves,
  horizonOf,
  InfluxClient,
  type InfluxError,
  isMissing,
  isPassing,
  isRefusal,
  noneIfMissing,
  type Policy,
  ql,
  readInParts,
  readPolicies,
  readTables,
  tagEquals,
  tagsIdentity,
  timeWithin,
  typedField,
} from '../../../finder/influx/index.js';
import { SILENT } from '../../../finder/observer.js';
import type { SectionSettings } from '../../../finder/settings.js';
import { backoff, sleep } from '../../../src/base/clock.js';
import { formatFieldKey, formatSeriesKey } from '../../../src/base/line-protocol.js';
import type { Seconds } from '../../../src/base/time.js';
import { ByteWriter } from '../../../src/graphite/formats/byte-writer.js';
import { DECIMAL_BYTES, putAscii, putDecimal, putTenDigits } from '../../../src/graphite/formats/decimal.js';
import type { Span } from '../../../src/graphite/series/grid.js';
import type { Destination } from './destination.js';
import type { WhisperHistory } from './whisper-file.js';

/** Some of one metric's points. */
export interface SeriesHistory extends WhisperHistory {
  readonly destination: Destination;
}

const RETRIES = 6;
/** A point this near the end of retention could expire between our check and InfluxDB's. */
const RETENTION_MARGIN: Seconds = 300;

/** The first server of one section. Writing a point again changes nothing, so every request may be retried. */
export class HistoryStore {
  readonly client: InfluxClient;
  policy: Policy | undefined;

  constructor({ connection }: SectionSettings) {
    this.client = new InfluxClient({ ...connection, urls: connection.urls.slice(0, 1) }, SILENT);
  }

  /** Creates the database if there is none, as the Graphite input does. */
  async open(): Promise<void> {
    try {
      this.policy = findPolicy(await readPolicies(this.client), undefined);
    } catch (error) {
      if (!isMissing(error)) throw error;
      if ((await this.client.capabilities()).createsDatabaseOnWrite) return;
      await (await administrationOf(this.client)).createDatabase({ db: this.client.settings.db }).run();
    }
  }

  async measurementsWithSlashes(): Promise<string[]> {
    const [listed = []] = await this.client.query([ql`SHOW MEASUREMENTS`]).catch(noneIfMissing);
    return listed
      .flatMap(({ values = [] }) => values.map(([name]) => String(name)))
      .filter((name) => name.includes('/'));
  }

  /** The oldest time that the default retention policy takes. */
  get oldestWritable(): Seconds {
    return horizonOf(this.policy, wallClock()) + RETENTION_MARGIN;
  }

  /** For each point, the value of a point that InfluxDB holds within its step, or NaN. One at its very time wins. */
  async read(list: readonly SeriesHistory[]): Promise<Float64Array[]> {
    const stored = list.map(({ times }) => new Float64Array(times.length).fill(NaN));
    const start = Math.min(...list.map(({ times }) => times[0]!));
    const end = Math.max(...list.map(({ times, steps }) => times.at(-1)! + steps.at(-1)!));
    const readPart = (span: Span) => retrying(() => this.#readBetween(list, span, stored));
    await readInParts({ start, end }, readPart, { byTime: halves });
    return stored;
  }

  /** Resolves once InfluxDB has acknowledged every point. */
  async write(list: readonly SeriesHistory[]): Promise<void> {
    const lines = formatLines(list).toString();
    if (lines.length > 0) await retrying(() => this.client.write(lines, { precision: 's' }));
  }

  async #readBetween(list: readonly SeriesHistory[], { start, end }: Span, stored: Float64Array[]): Promise<void> {
    const reads = list.map(({ destination: { measurement, tags, field }, times, steps }) => {
      const range = timeWithin(Math.max(start, times[0]!), Math.min(end, times.at(-1)! + steps.at(-1)!));
      const where = allOf([range, ...Array.from(tags, ([key, value]) => tagEquals(key, value))]);
      return { measurement, columns: [typedField(field, 'float')], where };
    });
    const replies = await readTables(this.client, reads, {}).catch(noneIfMissing);
    for (const [i, tables] of replies.entries()) {
      const series = list[i]!;
      const own = tables.find((table) => tagsIdentity(table.series.tags) === tagsIdentity(series.destination.tags));
      own?.forEach(0, (time, value) => noteStored(series, stored[i]!, time, value));
    }
  }
}

/** Whether InfluxDB refused these very points, so that others may still be written. */
export function isRefusalOfPoints(error: unknown): error is InfluxError {
  return isRefusal(error) && !isMissing(error) && !isPassing(error);
}

/** Line protocol, written straight into bytes: building it as strings took most of an import's CPU time. */
export function formatLines(list: readonly SeriesHistory[]): Buffer {
  const out = new ByteWriter();
  const prefixes = list.map(({ destination }) =>
    Buffer.from(`${formatSeriesKey(destination)} ${formatFieldKey(destination.field)}=`),
  );
  const longestRest = DECIMAL_BYTES + ' 0000000000\n'.length;
  out.reserve(list.reduce((size, { times }, k) => size + times.length * (prefixes[k]!.length + longestRest), 0));
  const { view } = out;
  for (const [k, { times, values }] of list.entries()) {
    for (let i = 0; i < times.length; i++) {
      out.raw(prefixes[k]!);
      let at = putAscii(view, putDecimal(view, out.length, values[i]!), ' ');
      if (times[i]! >= 1e9) {
        putTenDigits(view, at, times[i]!);
        at += 10;
      } else at = putAscii(view, at, String(times[i]));
      out.length = putAscii(view, at, '\n');
    }
  }
  return out.takeWhole();
}

function noteStored({ times, steps }: WhisperHistory, stored: Float64Array, time: Seconds, value: number): void {
  let [low, high] = [0, times.length];
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if (times[middle]! <= time) low = middle;
    else high = middle;
  }
  const isWithin = time >= times[low]! && time < times[low]! + steps[low]!;
  if (isWithin && (time === times[low] || Number.isNaN(stored[low]))) stored[low] = value;
}

async function retrying<Result>(request: () => Promise<Result>): Promise<Result> {
  for (let failures = 1; ; failures++) {
    try {
      return await request();
    } catch (error) {
      if (!isPassing(error) || failures > RETRIES) throw error;
      await sleep(systemClock, backoff(failures, { firstMs: 500, longestMs: 16_000 }));
    }
  }
}

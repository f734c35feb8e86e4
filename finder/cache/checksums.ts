import { groupBy } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Seconds } from '../../src/base/time.js';
import { FULL_CONTEXT } from '../../src/graphite/series/intervals.js';
import { isRefusal } from '../influx/influx-error.js';
import type { FieldSelection } from '../plan/field-selection.js';
import type { Buckets, ColumnRead } from '../plan/read-plan.js';
import type { RawPolicies } from '../plan/section-layout.js';
import type { BucketReader } from '../reads/bucket-reader.js';
import type { Chunk, Checksum } from './block.js';

/** The raw data that some chunks come from. */
export interface ChecksumSource {
  readonly reader: BucketReader;
  readonly selections: readonly FieldSelection[];
  readonly policies: RawPolicies;
  /** Whether a chunk also depends on the points on either side of it. */
  readonly hasContext: boolean;
  /** Set if a whole chunk tells its own checksum: how many points each of its values stands for, as their mean. */
  readonly pointsPerValue?: number | undefined;
}

export const NO_CHECKSUM: Checksum = { count: NaN, sum: NaN };

/** Sums of the same points differ by about this share of their magnitude, if they are added in another order. */
const ROUNDING = 64 * Number.EPSILON;
const MOST_TIMES_USUAL = 1e6;

/** Whether `isUnchanged` can be true of a chunk. */
export function canCheck(chunk: Chunk, source: ChecksumSource, chunkLength: Seconds): boolean {
  return !Number.isNaN(chunk.count) || tellsChecksum(chunk, source, chunkLength);
}

/** An empty bucket could have been filled, and the count be what the others would give if none of them lacked a point. */
function tellsChecksum(
  { start, end, values }: Chunk,
  { pointsPerValue }: ChecksumSource,
  chunkLength: Seconds,
): boolean {
  return pointsPerValue !== undefined && end - start === chunkLength && !values.includes(NaN);
}

/** A first view takes no checksums, which would slow it by half. Points, and a steady sender's means, need none. */
export function isUnchanged(chunk: Chunk, now: Checksum, source: ChecksumSource, chunkLength: Seconds): boolean {
  if (!Number.isNaN(chunk.count)) return chunk.count === now.count && chunk.sum === now.sum;
  if (!tellsChecksum(chunk, source, chunkLength)) return false;
  const { values } = chunk;
  let [sum, magnitude] = [0, 0];
  for (let i = 0; i < values.length; i++) {
    sum += values[i]!;
    magnitude += Math.abs(values[i]!);
  }
  const weight = source.pointsPerValue!;
  const isNear = Math.abs(weight * sum - now.sum) <= ROUNDING * weight * magnitude;
  return now.count === weight * values.length && isNear && Number.isFinite(magnitude);
}

/** The checksums of some chunks, which are the buckets. */
export interface ChecksumRead extends Buckets {
  readonly source: ChecksumSource;
}

export interface Checksums {
  /** For each read, one for each chunk. */
  readonly checksums: readonly (readonly Checksum[])[];
  /** When the oldest of the queries that were shared with other requests was sent, and the last reply came. */
  readonly sharedSince: Seconds;
  readonly answeredAt: Seconds;
}

export async function readChecksums(reads: readonly ChecksumRead[], queryContext: QueryContext): Promise<Checksums> {
  const columnReads = new Map(reads.map((read) => [read, columnsOf(read)]));
  const columns = new Map<ColumnRead, Float64Array>();
  let [sharedSince, answeredAt] = [Infinity, -Infinity];
  const readSection = async (own: readonly ChecksumRead[]): Promise<void> => {
    const asked = own.flatMap((read) => columnReads.get(read)!);
    const reply = await own[0]!.source.reader.read(asked, queryContext);
    asked.forEach((read, i) => columns.set(read, reply.values[i]!));
    sharedSince = Math.min(sharedSince, reply.sharedSince);
    answeredAt = Math.max(answeredAt, reply.answeredAt);
  };
  try {
    await Promise.all(groupBy(reads, ({ source }) => source.reader).map(readSection));
  } catch (error) {
    // A sum can overflow where the buckets do not. They are then read again.
    if (!isRefusal(error)) throw error;
    return { checksums: reads.map(() => []), sharedSince, answeredAt };
  }
  const checksums = reads.map((read) => {
    const own = withoutCoarse(totals(columnReads.get(read)!.map((column) => columns.get(column)!)));
    return read.source.hasContext ? withNeighbours(own) : own;
  });
  return { checksums, sharedSince, answeredAt };
}

/** A count and a sum for each series and policy. */
function columnsOf({ source: { selections, policies, hasContext }, step, ...span }: ChecksumRead): ColumnRead[] {
  const margin = hasContext ? step : 0;
  const [start, end] = [span.start - margin, span.end + margin];
  return selections.flatMap(({ section, measurement, series, field, type }) =>
    policies.flatMap((policy) =>
      (['count', 'sum'] as const).map((aggregation) => {
        return { section, policy, measurement, series, field, type, aggregation, step, start, end };
      }),
    ),
  );
}

function totals(columns: readonly Float64Array[]): Checksum[] {
  return Array.from(columns[0]!, (_, chunk) => {
    let [count, sum] = [0, 0];
    for (let i = 0; i < columns.length; i += 2) {
      count += columns[i]![chunk]! || 0;
      sum += columns[i + 1]![chunk]! || 0;
    }
    return { count, sum };
  });
}

/** One huge point makes a sum too coarse to show a change of the others, so its chunk gets no checksum. */
function withoutCoarse(checksums: readonly Checksum[]): Checksum[] {
  const sizes = Float64Array.from(checksums, ({ sum }) => Math.abs(sum)).filter((size) => size > 0);
  const largest = Math.min(Number.MAX_SAFE_INTEGER, MOST_TIMES_USUAL * (sizes.sort()[sizes.length >> 2] ?? 0));
  return checksums.map((checksum) => (Math.abs(checksum.sum) <= largest ? checksum : NO_CHECKSUM));
}

/**
 * The neighbours have weights of their own, so that a point which moves between them shows. Where one has few points,
 * the chunk may depend on some that are further away, and gets no checksum.
 */
function withNeighbours(checksums: readonly Checksum[]): Checksum[] {
  return checksums.slice(1, -1).map((own, i) => {
    const [before, after] = [checksums[i]!, checksums[i + 2]!];
    if (Math.min(before.count, after.count) < FULL_CONTEXT) return NO_CHECKSUM;
    return { count: before.count / 2 + own.count + 2 * after.count, sum: before.sum / 2 + own.sum + 2 * after.sum };
  });
}

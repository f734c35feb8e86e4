import { chunks, getOrInsert } from '../../src/base/collections.js';
import { type Nanos, SECOND } from '../../src/tick/data/time.js';
import { noneIfMissing } from '../influx/policies.js';
import { readInParts } from '../influx/read-in-parts.js';
import type { PointInput, SeriesTime, StoredSeries, TimeSpan } from './point-source.js';
import { ReadFailure, type ReadRequest, type RunRead } from './stretch-reader.js';

/** More are read faster by reading their whole measurement. */
const MOST_NAMED = 2000;
const NAMED_PER_READ = 500;

/** A series that may have points which a task has not read, from `from` on. */
export interface LateSeries {
  readonly input: PointInput;
  readonly stored: StoredSeries;
  readonly from: Nanos;
}

/** The time of each series' last point in the span. A series may be listed more than once. */
export async function findLatest(input: PointInput, whole: TimeSpan, run: RunRead): Promise<SeriesTime[]> {
  const read = (span: TimeSpan) =>
    run(input, (signal) => input.source.latest(input.selection, span, signal)).catch(noneIfMissing);
  const byTime = ({ from, until }: TimeSpan): TimeSpan[] => {
    const middle = (from + until) / 2n;
    return until - from > SECOND
      ? [
          { from, until: middle },
          { from: middle, until },
        ]
      : [];
  };
  if (whole.from >= whole.until) return [];
  try {
    return (await readInParts(whole, read, { byTime, afterTimeouts: true })).flat();
  } catch (error) {
    throw new ReadFailure(input, error);
  }
}

/** Series that are about as late share a read, so that one that was away for a day does not lengthen the others'. */
export function planLateReads(late: Iterable<LateSeries>, until: Nanos): ReadRequest[] {
  const groups = new Map<PointInput, Map<number, LateSeries[]>>();
  for (const each of late) {
    const ageClass = Math.floor(Math.log2(Math.max(Number((until - each.from) / SECOND), 16)) / 2);
    getOrInsert(
      getOrInsert(groups, each.input, () => new Map<number, LateSeries[]>()),
      ageClass,
      () => [],
    ).push(each);
  }
  return [...groups].flatMap(([input, byAge]) =>
    [...byAge.values()].flatMap((group): ReadRequest[] => {
      const from = group.reduce((first, each) => (each.from < first ? each.from : first), until);
      if (group.length > MOST_NAMED) return [{ input, from }];
      return chunks(group, NAMED_PER_READ).map((some) => ({ input, from, among: some.map(({ stored }) => stored) }));
    }),
  );
}

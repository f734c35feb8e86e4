import type { Seconds } from '../../src/base/time.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import { bucketCount, type Buckets, gaps } from '../plan/read-plan.js';
import type { WhisperPropagation } from '../plan/whisper-propagation.js';
import type { WhisperMethod } from '../settings.js';
import type { PointLists } from './raw-points.js';

// What a whisper file would hold, had it been sent the stored points.

/** Marks a bucket that has points, but fewer than `xFilesFactor` asks for. InfluxDB cannot store an infinity. */
export const TOO_FEW_POINTS = -Infinity;

const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value);

/** Of the known values of a bucket that has `slots` of them in all. Ties go to the earlier value. */
export const METHODS: Readonly<Record<WhisperMethod, (values: readonly number[], slots: number) => number>> = {
  average: (values) => total(values) / values.length,
  sum: total,
  last: (values) => values.at(-1)!,
  max: (values) => values.reduce((a, b) => Math.max(a, b)),
  min: (values) => values.reduce((a, b) => Math.min(a, b)),
  avg_zero: (values, slots) => total(values) / slots,
  absmax: (values) => values.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a)),
  absmin: (values) => values.reduce((a, b) => (Math.abs(b) < Math.abs(a) ? b : a)),
};

/** The slots of one archive that have a value, oldest first. */
interface Archive extends PointLists {
  /** For each, the coarsest archive that it may have been imported from, by position. */
  readonly importedFrom: number[];
}

/** Fills the finest archive, and each coarser one from the one before it. */
export function propagateLikeWhisper(points: PointLists, rule: WhisperPropagation, buckets: Buckets): Float64Array {
  let archive = finestArchive(points, rule);
  for (let level = 1; level < rule.archives.length; level++) archive = propagate(archive, level, rule);
  const values = gaps(bucketCount(buckets));
  const bucketOf = (time: Seconds): number => Math.floor((time - buckets.start) / buckets.step);
  for (const time of points.times) if (time >= buckets.start) values[bucketOf(time)] = TOO_FEW_POINTS;
  archive.times.forEach((time, i) => {
    if (time >= buckets.start) values[bucketOf(time)] = archive.values[i]!;
  });
  return values;
}

/** The last point of a slot replaces the others. */
function finestArchive({ times, values }: PointLists, { archives }: WhisperPropagation): Archive {
  const archive: Archive = { times: [], values: [], importedFrom: [] };
  times.forEach((time, i) => {
    const slot = alignDown(time, archives[0]!.step);
    const next = times[i + 1] ?? Infinity;
    if (next < slot + archives[0]!.step) return;
    // An imported point is on its archive's grid, alone in its step, and follows no finer points.
    const previous = times[i - 1] ?? time;
    const level = archives.findLastIndex(
      ({ step, importedBefore }) =>
        time < importedBefore &&
        time % step === 0 &&
        next >= time + step &&
        (previous % step === 0 || previous < time - step),
    );
    archive.times.push(slot);
    archive.values.push(values[i]!);
    archive.importedFrom.push(level);
  });
  return archive;
}

function propagate(finer: Archive, level: number, { method, xFilesFactor, archives }: WhisperPropagation): Archive {
  const { step } = archives[level]!;
  const slots = step / archives[level - 1]!.step;
  const coarser: Archive = { times: [], values: [], importedFrom: [] };
  for (let from = 0, to = 0; from < finer.times.length; from = to) {
    const slot = alignDown(finer.times[from]!, step);
    while (finer.times[to]! < slot + step) to++;
    const isImported = finer.importedFrom[from]! >= level;
    if (!isImported && (to - from) / slots < xFilesFactor) continue;
    coarser.times.push(slot);
    coarser.values.push(isImported ? finer.values[from]! : METHODS[method](finer.values.slice(from, to), slots));
    coarser.importedFrom.push(isImported ? finer.importedFrom[from]! : 0);
  }
  return coarser;
}

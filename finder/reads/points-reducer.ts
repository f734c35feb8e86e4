import { setMaxListeners } from 'node:events';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import { concatenated, floats } from '../../src/base/floats.js';
import type { QueryContext } from '../../src/base/query-context.js';
import { Semaphore } from '../../src/base/semaphore.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import { isPointAggregation } from '../../src/graphite/series/need.js';
import type { Points as TransformedPoints } from '../../src/graphite/series/points.js';
import { reduceAll } from '../../src/graphite/series/reducers.js';
import { transformsKey } from '../../src/graphite/series/transform.js';
import { bucketCount, type TransformedStatistic } from '../plan/read-plan.js';
import { aggregatePoints } from './point-aggregates.js';
import { type PointsRead, readSeries } from './points-in-context.js';
import { asLists, mergePoints, type PointsQuery } from './raw-points.js';
import type { PointsSupplier } from './read-points.js';
import { foldInto, transformedPoints } from './transformed-points.js';
import { propagateLikeWhisper } from './whisper.js';

/** Points are held only until their query's buckets are made, so this bounds the memory however long the range. */
const POINTS_PER_QUERY = 150_000;
const LARGE_QUERY_POINTS = 20_000;
const QUERIES_AT_ONCE = 3;

/** For each point of the longest stretch: the replies that are under way, and one series' columns. */
export const BYTES_PER_HELD_POINT = QUERIES_AT_ONCE * 24 + 64;

const KEEP_A_CONSTANT = ['mean', 'min', 'max', 'first', 'last'];
/** For one series' values at a time. */
const SCRATCH = new Float64Array(2 ** 18);

/** A stretch of one read, and the part of the read's result that it fills. */
interface ReadStretch extends PointsRead {
  readonly output: Float64Array;
}

/** Computes buckets here from the stored points: one array for each read. */
export async function reducePoints(
  reads: readonly PointsRead[],
  supplier: PointsSupplier,
  queryContext: QueryContext,
): Promise<Float64Array[]> {
  if (reads.length === 0) return [];
  const outputs = await mapWithPauses(reads, queryContext.budget, (read) => floats(bucketCount(read)));
  const pieces = reads.flatMap((read, i) => cutByTime(read, outputs[i]!));
  const atOnce = new Semaphore(QUERIES_AT_ONCE);
  // A failure ends the other queries too.
  const failed = new AbortController();
  const own = { ...queryContext, signal: AbortSignal.any([queryContext.signal, failed.signal]) };
  // Every batch that waits or runs listens to it.
  setMaxListeners(0, own.signal);
  const run = (batch: readonly ReadStretch[]): Promise<void> => {
    const largeQueries = supplier.largeQueries(batch[0]!.source.selections[0]!.section);
    const work = () => reduceBatch(batch, supplier, own);
    const isLarge = batch.reduce((sum, piece) => sum + expectedPoints(piece), 0) > LARGE_QUERY_POINTS;
    return atOnce.run(isLarge ? () => largeQueries.run(work, own) : work, own);
  };
  try {
    await Promise.all(intoBatches(pieces).map(run));
  } catch (error) {
    failed.abort();
    throw error;
  }
  return outputs;
}

/** The times of the points that a read's buckets come from. */
function spanOf({ source: { statistic }, start, end }: PointsRead): Span {
  return (statistic.kind === 'transformed' ? statistic.stretch : undefined) ?? { start, end };
}

function expectedPoints(read: PointsRead): number {
  const { source } = read;
  const { start, end } = spanOf(read);
  return source.selections.reduce((sum, { series }) => sum + series.length, 0) * ((end - start) / source.interval);
}

function cutByTime(whole: PointsRead, output: Float64Array): ReadStretch[] {
  const { source, start, end, step } = whole;
  const { statistic } = source;
  if (statistic.kind === 'transformed' && statistic.stretch) return [{ source, start, end, step, output }];
  const length = Math.max(step, alignDown(((end - start) * POINTS_PER_QUERY) / expectedPoints(whole), step));
  const pieces: ReadStretch[] = [];
  for (let from = start; from < end; from += length) {
    const to = Math.min(end, from + length);
    pieces.push({
      source,
      start: from,
      end: to,
      step,
      output: output.subarray((from - start) / step, (to - start) / step),
    });
  }
  return pieces;
}

/** Pieces of one span share statements, and those of one series share its points. */
function intoBatches(pieces: readonly ReadStretch[]): ReadStretch[][] {
  const seriesOf = ({ source: { selections } }: ReadStretch): string =>
    `${selections.length} ${selections[0]!.field}\n${selections[0]!.series[0]!.identity}`;
  const batches: ReadStretch[][] = [];
  let room = 0;
  for (const ofSpan of groupBy(pieces, (piece) => `${spanOf(piece).start} ${spanOf(piece).end}`)) {
    for (const ofSeries of groupBy(ofSpan, seriesOf)) {
      const points = Math.min(...ofSeries.map(expectedPoints));
      if (batches.length === 0 || points > room) {
        batches.push([]);
        room = POINTS_PER_QUERY;
      }
      room -= points;
      batches.at(-1)!.push(...ofSeries);
    }
  }
  return batches;
}

async function reduceBatch(batch: readonly ReadStretch[], supplier: PointsSupplier, queryContext: QueryContext) {
  // Pieces that differ only in how they fold their points, or that follow each other, share them.
  const groups = groupBy(batch, (piece) => `${pointsKey(piece)} ${seriesKey(piece)}`).flatMap(touching);
  const lines = new Set(groups.filter((pieces) => pieces.every(isConstant)));
  const others = groups.filter((pieces) => !lines.has(pieces));
  await Promise.all([fillConstants([...lines], supplier, queryContext), reduceGroups(others, supplier, queryContext)]);
}

/** Whether all of a piece's buckets have one value, which the values of one stored series give without their times. */
function isConstant({ source: { statistic, selections, isEmpty } }: ReadStretch): boolean {
  if (statistic.kind !== 'transformed' || !statistic.stretch || isEmpty) return false;
  const { transforms, fold } = statistic;
  const keepsValue =
    (fold.kind === 'held' || fold.kind === 'aggregation') && KEEP_A_CONSTANT.includes(fold.aggregation);
  const isOneSeries = selections.length === 1 && selections[0]!.series.length * selections[0]!.policies.length === 1;
  return transforms.length === 1 && transforms[0]!.line !== undefined && keepsValue && isOneSeries;
}

async function fillConstants(
  groups: readonly ReadStretch[][],
  supplier: PointsSupplier,
  queryContext: QueryContext,
): Promise<void> {
  const statistics = groups.map(([piece]) => piece!.source.statistic as TransformedStatistic);
  const queries = statistics.map(({ stretch, interval }, i): PointsQuery => {
    const selection = groups[i]![0]!.source.selections[0]!;
    return {
      selection,
      policy: selection.policies[0],
      start: stretch!.start,
      end: stretch!.end,
      cacheInterval: interval,
    };
  });
  await mapWithPauses(await supplier.read(queries, queryContext), queryContext.budget, (stored, i) => {
    const values = concatenated(
      stored.map((piece) => piece.values),
      SCRATCH,
    );
    const value = reduceAll(statistics[i]!.transforms[0]!.line!, values);
    for (const { output } of groups[i]!) output.fill(value);
  });
}

async function reduceGroups(
  groups: readonly ReadStretch[][],
  supplier: PointsSupplier,
  queryContext: QueryContext,
): Promise<void> {
  if (groups.length === 0) return;
  const reads = groups.map((pieces) => {
    const { source, step } = pieces[0]!;
    return {
      source,
      step,
      start: spanOf(pieces[0]!).start,
      end: Math.max(...pieces.map((piece) => spanOf(piece).end)),
    };
  });
  const series = await readSeries(reads, supplier, queryContext);
  await mapWithPauses(groups, queryContext.budget, (pieces, i) => {
    let points: TransformedPoints | undefined;
    for (const piece of pieces) {
      const { statistic } = piece.source;
      if (statistic.kind === 'transformed') {
        points ??= transformedPoints(series[i]!, statistic, pieces);
        piece.output.set(foldInto(points, piece, statistic.fold));
      } else if (statistic.kind === 'whisper') {
        piece.output.set(propagateLikeWhisper(mergePoints(series[i]!.map(asLists), false), statistic, piece));
      } else {
        piece.output.set(aggregatePoints(series[i]!, statistic.aggregation, piece));
      }
    }
  });
}

/** The pieces in time order, cut wherever one does not reach the next. */
function touching(pieces: readonly ReadStretch[]): ReadStretch[][] {
  const groups: ReadStretch[][] = [];
  for (const piece of pieces.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    const open = groups.at(-1);
    if (open && spanOf(open.at(-1)!).end >= spanOf(piece).start) open.push(piece);
    else groups.push([piece]);
  }
  return groups;
}

function pointsKey(piece: ReadStretch): string {
  const { statistic } = piece.source;
  const { start, end } = spanOf(piece);
  if (statistic.kind !== 'transformed') return `${start} ${end} ${piece.step} ${statistic.kind}`;
  const { transforms, fold, stretch, interval, configuredInterval } = statistic;
  const isPlain =
    fold.kind === 'aggregation' && (fold.aggregation === 'weight' || isPointAggregation(fold.aggregation));
  return [
    stretch?.start,
    stretch?.end,
    interval,
    configuredInterval,
    isPlain || (fold.kind === 'slots' ? fold.kind : JSON.stringify(fold)),
    transformsKey(transforms),
  ].join();
}

function seriesKey({ source: { selections } }: ReadStretch): string {
  let key = '';
  for (const { section, type, field, policies, series } of selections) {
    key += `\n\n${section} ${type} ${policies.join()}\n${field}`;
    for (const { identity } of series) key += `\n${identity}`;
  }
  return key;
}

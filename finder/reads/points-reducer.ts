import { setMaxListeners } from 'node:events';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import { Semaphore } from '../../src/base/semaphore.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import { bucketCount, type Buckets, gaps, type PointsSource, type Statistic } from '../plan/read-plan.js';
import { longestDistance, STEADY_RUN } from '../plan/spacing.js';
import { aggregatePoints, aggregateRate } from './point-aggregates.js';
import { mergePoints, type Points, type PointsQuery, type PointsReader } from './raw-points.js';
import { propagateLikeWhisper } from './whisper.js';

/** Points are held only until their query's buckets are made, so this bounds the memory however long the range. */
const POINTS_PER_QUERY = 150_000;
const LARGE_QUERY_POINTS = 20_000;
const QUERIES_AT_ONCE = 3;

export interface PointsRead extends Buckets {
  readonly source: PointsSource;
}

/** A stretch of one read, and the part of the read's result that it fills. */
interface Piece extends PointsRead {
  readonly output: Float64Array;
}

/** Computes buckets here from the stored points: one array for each read. */
export async function reducePoints(
  reads: readonly PointsRead[],
  readers: readonly PointsReader[],
  scope: QueryScope,
): Promise<Float64Array[]> {
  if (reads.length === 0) return [];
  const outputs = await mapWithPauses(reads, scope.budget, (read) => gaps(bucketCount(read)));
  const pieces = reads.flatMap((read, i) => cutByTime({ ...read, output: outputs[i]! }));
  const atOnce = new Semaphore(QUERIES_AT_ONCE);
  // A failure ends the other queries too.
  const failed = new AbortController();
  const own = { ...scope, signal: AbortSignal.any([scope.signal, failed.signal]) };
  // Every batch that waits or runs listens to it.
  setMaxListeners(0, own.signal);
  const run = (batch: readonly Piece[]): Promise<void> => {
    const { largeQueries } = readers[batch[0]!.source.selections[0]!.section]!;
    const work = () => reduceBatch(batch, readers, own);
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

function expectedPoints({ source, start, end }: PointsRead): number {
  return source.selections.reduce((sum, { series }) => sum + series.length, 0) * ((end - start) / source.interval);
}

function cutByTime(whole: Piece): Piece[] {
  const { start, end, step, output } = whole;
  const length = Math.max(step, alignDown(((end - start) * POINTS_PER_QUERY) / expectedPoints(whole), step));
  const pieces: Piece[] = [];
  for (let from = start; from < end; from += length) {
    const to = Math.min(end, from + length);
    pieces.push({
      ...whole,
      start: from,
      end: to,
      output: output.subarray((from - start) / step, (to - start) / step),
    });
  }
  return pieces;
}

/** Pieces of one span share statements, and those of one series share its points. */
function intoBatches(pieces: readonly Piece[]): Piece[][] {
  const seriesOf = ({ source: { selections } }: Piece): string =>
    `${selections.length} ${selections[0]!.field}\n${selections[0]!.series[0]!.identity}`;
  const batches: Piece[][] = [];
  let room = 0;
  for (const ofSpan of groupBy(pieces, ({ start, end }) => `${start} ${end}`)) {
    for (const ofSeries of groupBy(ofSpan, seriesOf)) {
      const points = expectedPoints(ofSeries[0]!);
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

async function reduceBatch(batch: readonly Piece[], readers: readonly PointsReader[], scope: QueryScope) {
  const queries = batch.map((piece) => piece.source.selections.map((selection) => queriesOf(piece, selection)));
  // An aggregate's number of points is only a guess, so they count against the limit.
  const isCharged = batch.some(({ source }) => source.statistic.kind === 'aggregate');
  const results = new Map<PointsQuery, ReadonlyMap<string, Points>>();
  for (const own of groupBy(queries.flat(2), ({ selection }) => selection.section)) {
    const points = await readers[own[0]!.selection.section]!.read(own, scope, isCharged);
    own.forEach((query, i) => results.set(query, points[i]!));
  }
  await mapWithPauses(batch, scope.budget, (piece, i) => {
    const pointsOf = (own: readonly PointsQuery[], identity: string): Points =>
      mergePoints(
        own.map((query) => results.get(query)!.get(identity)!),
        true,
      );
    const series = queries[i]!.flatMap((own) =>
      own[0]!.selection.series.map(({ identity }) => pointsOf(own, identity)),
    );
    piece.output.set(reduce(piece.source.statistic, series, piece));
  });
}

/** A rate needs the points just before the first bucket, and so does telling an imported point from a lone one. */
function queriesOf({ source, start, end, step }: Piece, selection: PointsSource['selections'][0]): PointsQuery[] {
  const { statistic } = source;
  let before: Seconds = statistic.kind === 'whisper' ? step : 0;
  const isNear = statistic.kind !== 'rate' || statistic.spacing.isRegular;
  if (statistic.kind === 'rate') before = Math.ceil((isNear ? STEADY_RUN : 1) * longestDistance(statistic.spacing));
  return selection.policies.flatMap((policy): PointsQuery[] =>
    isNear
      ? [{ selection, policy, start: start - before, end }]
      : [
          { selection, policy, start: start - before, end: start, limit: { count: 1, from: 'newest' } },
          { selection, policy, start, end },
        ],
  );
}

function reduce(statistic: Statistic, series: readonly Points[], buckets: Buckets): Float64Array {
  if (statistic.kind === 'rate') return aggregateRate(series[0]!, statistic, buckets);
  if (statistic.kind === 'whisper') return propagateLikeWhisper(mergePoints(series, false), statistic, buckets);
  return aggregatePoints(series, statistic.aggregation, buckets);
}

import type { QueryContext } from '../../src/base/query-context.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import {
  FULL_CONTEXT,
  indexAt,
  lacksContext,
  LONGEST_CONTEXT,
  NEAR_TIME,
  type TimeSide,
  STEADY_CONTEXT,
} from '../../src/graphite/series/intervals.js';
import type { Buckets, PointsSource } from '../plan/read-plan.js';
import { joinStored, mergeStored, type PointsQuery, type StoredPoints } from './raw-points.js';
import type { PointsSupplier } from './read-points.js';

export interface PointsRead extends Buckets {
  readonly source: PointsSource;
}

const NO_POINTS: StoredPoints = { times: new Float64Array(), values: new Float64Array() };
const SHORT_READ = 20 * STEADY_CONTEXT;

type StoredSelection = PointsSource['selections'][0];
type Stretch = Omit<PointsQuery, 'selection' | 'policy'>;

/** One stored series of one read. */
interface SeriesOfRead {
  readonly read: PointsRead;
  readonly selection: StoredSelection;
  /** What has been read. */
  readonly span: Span;
  points: StoredPoints;
}

/**
 * For each read, the points of each of its stored series, and as many on either side as its statistic depends on.
 * A margin is enough for a steady sender. The others are asked for more in a second round.
 */
export async function readSeries(
  reads: readonly PointsRead[],
  supplier: PointsSupplier,
  queryContext: QueryContext,
): Promise<StoredPoints[][]> {
  // An aggregate's number of points is only a guess, so they count against the limit.
  const isCharged = reads.some(({ source }) => source.statistic.kind === 'aggregate');
  const fill = async (wanted: readonly { slot: SeriesOfRead; stretches: readonly Stretch[] }[]): Promise<void> => {
    const queries: PointsQuery[] = [];
    for (const { slot, stretches } of wanted) {
      const { selection } = slot;
      for (const { start, end, limit, cacheInterval } of stretches) {
        for (const policy of selection.policies) queries.push({ selection, policy, start, end, limit, cacheInterval });
      }
    }
    const replies = await supplier.read(queries, queryContext, isCharged);
    let at = 0;
    for (const { slot, stretches } of wanted) {
      const own = replies.slice(at, (at += stretches.length * slot.selection.policies.length));
      slot.points = mergeStored([slot.points, ...own.map(joinStored)]);
    }
  };

  const slots = reads.map((read) =>
    (read.source.isEmpty ? [] : read.source.selections).flatMap((selection) =>
      selection.series.map((one): SeriesOfRead => {
        return {
          read,
          selection: selection.series.length === 1 ? selection : { ...selection, series: [one] },
          span: withMargin(read),
          points: NO_POINTS,
        };
      }),
    ),
  );
  await fill(
    slots.flat().map((slot) => {
      const { source } = slot.read;
      const { start, end } = slot.span;
      // A refresh reads little but the margin, which is then worth keeping too.
      const isShort = end - start < SHORT_READ * source.interval;
      const isKept = source.statistic.kind === 'transformed' && (source.isCached || isShort);
      return { slot, stretches: [{ start, end, cacheInterval: isKept ? source.statistic.interval : undefined }] };
    }),
  );
  const lacking = slots
    .flat()
    .map((slot) => ({ slot, stretches: [...further(slot, 'before'), ...further(slot, 'after')] }));
  await fill(lacking.filter(({ stretches }) => stretches.length > 0));
  return slots.map((own) => own.map(({ points }) => points));
}

function withMargin({ source: { statistic }, start, end, step }: PointsRead): Span {
  // Telling an imported point from a lone one takes the points just before it.
  if (statistic.kind !== 'transformed') return { start: statistic.kind === 'whisper' ? start - step : start, end };
  const margin = Math.min(LONGEST_CONTEXT, Math.ceil(STEADY_CONTEXT * statistic.interval));
  return { start: start - margin, end: end + margin };
}

function further({ read, span, points: { times } }: SeriesOfRead, side: TimeSide): Stretch[] {
  const { statistic, clock } = read.source;
  if (statistic.kind !== 'transformed' || (side === 'after' && span.end > clock)) return [];
  const hasPoints = indexAt(times, read.end) > indexAt(times, read.start);
  const showsGaps = statistic.fold.kind === 'slots' || statistic.transforms.some(({ fillsGaps }) => fillsGaps);
  if (!hasPoints && !showsGaps) return [];
  // The config's interval decides every gap, so only a run of closer points could still matter.
  if (statistic.configuredInterval && times.length * statistic.configuredInterval <= span.end - span.start) return [];
  if (!lacksContext(times, read, side)) return [];
  const cacheInterval = statistic.interval;
  if (side === 'before') {
    const near = alignDown(span.start - NEAR_TIME, 60);
    return [
      { start: near, end: span.start, cacheInterval },
      { start: near - LONGEST_CONTEXT, end: near, limit: { count: FULL_CONTEXT, from: 'newest' } },
    ];
  }
  const near = alignUp(span.end + NEAR_TIME, 60);
  const far = { start: near, end: near + LONGEST_CONTEXT, limit: { count: FULL_CONTEXT, from: 'oldest' } } as const;
  return [{ start: span.end, end: near, cacheInterval }, ...(near > clock ? [] : [far])];
}

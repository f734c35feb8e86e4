import { chunks } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { Place } from '../influx/capabilities.js';
import type { InfluxClient, QueryOptions } from '../influx/client.js';
import { allOf, identifier, inPolicy, ql, type Ql, select, timeWithin } from '../influx/influxql.js';
import type { ReplySeries } from '../influx/reply.js';
import type { SectionSettings } from '../settings.js';
import { namedPolicies } from './policies.js';
import { isManaged, type Rollup } from './rollup.js';

const STATEMENTS_PER_QUERY = 200;

/** A policy that holds some of a section's points. */
export interface PointsPlace extends Place {
  /** How long after its timestamp a row's last point may lie. */
  readonly rowLength: Seconds;
  /** Set for a rollup in format 2, whose rows have many fields for each raw one, and always a count or a sum. */
  readonly hasCounts?: boolean;
}

/** Everywhere that a series can have points. Undefined if a rollup keeps them under another measurement's name. */
export function placesOf(settings: SectionSettings, rollups: readonly Rollup[]): PointsPlace[] | undefined {
  if (settings.rollups.some((rollup) => !isManaged(rollup) && rollup.measurement !== '{measurement}')) return undefined;
  if (rollups.some(({ place }) => place.overflow)) return undefined;
  const named = new Set(namedPolicies(settings));
  // A policy that is chosen by the step holds rows of up to that step.
  const rowLength = Math.max(0, ...settings.retentionPolicies.map(([step]) => step));
  const raw = named.size > 0 ? Array.from(named, (policy) => ({ policy, rowLength })) : [{ rowLength }];
  return [
    ...raw,
    ...rollups
      .filter(({ place }) => !place.isHidden)
      .map(({ place: { db, policy, format }, every }) => ({
        db,
        policy,
        rowLength: every,
        hasCounts: format === 2,
      })),
  ];
}

export interface EdgeQuery {
  readonly measurements: readonly { readonly name: string; readonly where?: Ql | undefined }[];
  readonly edge: 'oldest' | 'newest';
  readonly span: Span;
}

/** Reports each series that has points in the span, with the time of its oldest or newest, once for each place. */
export async function readEdges(
  client: InfluxClient,
  places: readonly PointsPlace[],
  { measurements, edge, span }: EdgeQuery,
  options: Pick<QueryOptions, 'signal' | 'trace'>,
  found: (series: ReplySeries, time: Seconds) => void,
): Promise<void> {
  const newestFirst = edge === 'newest';
  const locate = await client.locator(options.signal);
  for (const { rowLength, hasCounts, ...place } of places) {
    const { db, policy } = locate(place);
    const when = timeWithin(span.start - rowLength, span.end);
    // One statement has one type for each field name, so each measurement gets its own.
    const statements = measurements.map(({ name, where }) =>
      select({
        columns: [hasCounts ? ql`/^(count|sum)_/` : ql`*`],
        from: [inPolicy(policy, identifier(name))],
        where: allOf([when, where]),
        perSeries: true,
        newestFirst,
        limit: 1,
      }),
    );
    for (const batch of chunks(statements, STATEMENTS_PER_QUERY)) {
      await client.stream(batch, { ...options, db }, () => ({
        kind: 'rows',
        take(_, series) {
          const time = series.values?.[0]?.[0];
          if (typeof time === 'number') found(series, newestFirst ? time + rowLength : time);
        },
      }));
    }
  }
}

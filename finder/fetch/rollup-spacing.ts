import type { QueryScope } from '../../src/base/scope.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import { separateSelections } from '../plan/field-selection.js';
import type { Leaf } from '../plan/leaf.js';
import { detectSpacing, type Spacing } from '../plan/spacing.js';
import type { Points, PointsQuery, PointsReader } from '../reads/raw-points.js';
import type { Rollup } from '../schema/rollup.js';

const ROWS = 12;
const PARTS = ['count', 'rises', 'riseTime', 'falls', 'fallTime', 'interval', 'irregular'] as const;
type Rows = Partial<Record<(typeof PARTS)[number], Points>>;

/**
 * How far apart the points of some leaves were, by the last rows that the finest rollup has of each in its range.
 * The leaves are of one section. Undefined where no rollup tells.
 */
export async function spacingFromRollups(
  requests: readonly { readonly leaf: Leaf; readonly range: TimeRange }[],
  rollups: readonly Rollup[],
  reader: PointsReader,
  scope: QueryScope,
): Promise<(Spacing | undefined)[]> {
  const spacings: (Spacing | undefined)[] = requests.map(() => undefined);
  let open = [...requests.keys()];
  for (const rollup of rollups.filter(({ managed }) => managed).toSorted((a, b) => a.every - b.every)) {
    const read = async (positions: readonly number[], parts: readonly (keyof Rows)[]): Promise<Rows[]> => {
      const queries = positions.flatMap((i) => parts.map((part) => queryOf(requests[i]!, rollup, part)));
      const replies = await reader.read(queries, scope, false);
      const points = queries.map(({ selection }, i) => replies[i]!.get(selection.series[0]!.identity)!);
      return positions.map((_, i) => Object.fromEntries(parts.map((part, j) => [part, points[i * parts.length + j]])));
    };
    // Most series with no raw points in a range have no rows there either.
    const counts = await read(open, ['count']);
    const hasRows = counts.map(({ count }) => count!.times.length > 0);
    const found = open.filter((_, i) => hasRows[i]);
    const rows = rollup.place.format === 2 ? await read(found, PARTS) : counts.filter((_, i) => hasRows[i]);
    found.forEach((position, i) => (spacings[position] = fromChanges(rows[i]!) ?? fromCounts(rows[i]!.count!)));
    open = open.filter((_, i) => !hasRows[i]);
  }
  return spacings;
}

function queryOf({ leaf, range }: { leaf: Leaf; range: TimeRange }, rollup: Rollup, part: keyof Rows): PointsQuery {
  const own = separateSelections(leaf)[0]!;
  const { db, policy } = rollup.place;
  const selection = { ...own, ...rollup.stored(own, part), type: 'float' as const };
  const limit = { count: ROWS, from: 'newest' } as const;
  return { selection, db, policy, start: range.from - ROWS * rollup.every, end: range.until + 1, limit };
}

/** What the middle one of the rows says, by interval. A series' first rows had too few points to judge by. */
function fromChanges(rows: Rows): Spacing | undefined {
  const spacings = (rows.rises?.times ?? []).flatMap((time): Spacing[] => {
    const part = (name: keyof Rows): number => rows[name]!.values[rows[name]!.times.indexOf(time)] ?? 0;
    if (part('interval') > 0) return [{ interval: part('interval'), isRegular: part('irregular') === 0 }];
    const changes = part('rises') + part('falls');
    const interval = Number(((part('riseTime') + part('fallTime')) / changes).toFixed(3));
    return changes > 0 ? [{ interval, isRegular: true }] : [];
  });
  const regular = spacings.filter(({ isRegular }) => isRegular);
  const usual = regular.length >= spacings.length / 2 ? regular : spacings.filter(({ isRegular }) => !isRegular);
  return usual.sort((a, b) => a.interval - b.interval)[usual.length >> 1];
}

/** Format 1 has only counts. Neighbouring rows of a regular series differ by a point at most. */
function fromCounts({ times, values }: Points): Spacing | undefined {
  if (values.every((count) => count === 1)) {
    const spacing = detectSpacing(times);
    return spacing.isRegular ? spacing : undefined;
  }
  // The first and the last may be cut short.
  const inner = values.slice(1, -1);
  if (inner.length === 0 || Math.max(...inner) - Math.min(...inner) > 1) return undefined;
  const interval = (times.at(-1)! - times[1]!) / inner.reduce((sum, count) => sum + count);
  return Number.isFinite(interval) ? { interval: Math.round(interval) || interval, isRegular: true } : undefined;
}

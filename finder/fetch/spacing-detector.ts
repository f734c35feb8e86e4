import { LRUCache } from 'lru-cache';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import type { TimeRange } from '../../src/graphite/series/grid.js';
import { separateSelections } from '../plan/field-selection.js';
import { fieldIdentity, type Leaf } from '../plan/leaf.js';
import type { RawPolicies } from '../plan/section-layout.js';
import type { Sample } from '../plan/series-plan.js';
import { changesInterval, detectSpacing, endsAtOtherInterval, type Spacing } from '../plan/spacing.js';
import { mergePoints, type PointsQuery } from '../reads/raw-points.js';
import { spacingFromRollups } from './rollup-spacing.js';
import type { Section } from './section.js';

const SAMPLE = 20;
const FIELDS_SAMPLED = 10;
/** An interval beyond the range's length is never used, so this many ranges hold enough points of any that is. */
const RANGES_BACK = 10;
const REMEMBER_MS = 900_000;
/** A series with few points is new, and will soon show more. */
const REMEMBER_YOUNG_MS = 10_000;
const LIVE: Seconds = 120;

export interface SampleRequest {
  readonly leaf: Leaf;
  readonly range: TimeRange;
  readonly policies: RawPolicies;
  /** Sample the start of the range too, and not only its end. */
  readonly bothEnds: boolean;
}

/** Finds, and remembers, how far apart the points of a leaf are. */
export class SpacingDetector {
  readonly #known = new LRUCache<string, { sample: Sample; from: Seconds }>({
    maxSize: 32_000_000,
    sizeCalculation: (_, key) => key.length + 200,
    ttl: REMEMBER_MS,
  });

  constructor(private readonly sections: readonly Pick<Section, 'points' | 'layout'>[]) {}

  recall(request: SampleRequest, clock: Seconds): Sample | undefined {
    const known = this.#known.get(keyOf(request, clock));
    // What was sampled from a later start does not tell where the raw data begins.
    return known && (!request.bothEnds || known.from <= request.range.from) ? known.sample : undefined;
  }

  /** Whether a sample is known, and will be forgotten within so many seconds. */
  expiresWithin(request: SampleRequest, clock: Seconds, time: Seconds): boolean {
    const key = keyOf(request, clock);
    return this.#known.has(key) && this.#known.getRemainingTTL(key) < time * 1000;
  }

  /** One sample for each request. Of several series in one leaf, the densest decides. */
  async detect(requests: readonly SampleRequest[], clock: Seconds, scope: QueryScope): Promise<Sample[]> {
    const samples = new Map<SampleRequest, Sample>();
    const detectIn = async (own: readonly SampleRequest[]): Promise<void> => {
      const ends = await this.#readEnds(own, RANGES_BACK, scope);
      const expired = await this.#spacingOfExpired(own, ends, scope);
      await mapWithPauses(own, scope.budget, (request, i) => {
        const sample = { ...sampleOf(ends[i]!), ...(expired.get(request) && { spacing: expired.get(request)! }) };
        samples.set(request, sample);
        if (scope.noCache) return;
        const isYoung = !expired.get(request) && ends[i]!.newest.every(({ length }) => length < SAMPLE / 2);
        const ttl = isYoung ? REMEMBER_YOUNG_MS : REMEMBER_MS;
        this.#known.set(keyOf(request, clock), { sample, from: request.range.from }, { ttl });
      });
    };
    await Promise.all(groupBy(requests, ({ leaf }) => leaf.fields[0].section).map(detectIn));
    return requests.map((request) => samples.get(request)!);
  }

  /** Where too few raw points are left to tell, rollups may. */
  async #spacingOfExpired(requests: readonly SampleRequest[], ends: readonly Ends[], scope: QueryScope) {
    const { layout, points } = this.sections[requests[0]!.leaf.fields[0].section]!;
    const lacking = requests.filter((_, i) => ends[i]!.newest.every(({ length }) => length < SAMPLE / 4));
    const spacings = await spacingFromRollups(lacking, layout.rollups, points, scope);
    return new Map(lacking.map((request, i) => [request, spacings[i]]));
  }

  async #readEnds(requests: readonly SampleRequest[], rangesBack: number, scope: QueryScope): Promise<Ends[]> {
    const queries = await mapWithPauses(requests, scope.budget, (request) => ({
      newest: queriesOf(request, 'newest', rangesBack),
      oldest: request.bothEnds ? queriesOf(request, 'oldest', 0) : undefined,
    }));
    const all = queries.flatMap(({ newest, oldest = [] }) => [...newest, ...oldest].flat());
    const replies = await this.sections[requests[0]!.leaf.fields[0].section]!.points.read(all, scope, false);
    const replyTo = new Map(all.map((query, i) => [query, replies[i]!]));
    const timesOf = (ofPolicies: readonly PointsQuery[]): Seconds[] => {
      const lists = ofPolicies.map((query) => replyTo.get(query)!.get(query.selection.series[0]!.identity)!);
      const { times } = mergePoints(lists, true);
      return ofPolicies[0]!.limit!.from === 'newest' ? times.slice(-SAMPLE) : times.slice(0, SAMPLE);
    };
    return mapWithPauses(queries, scope.budget, ({ newest, oldest }) => ({
      newest: newest.map(timesOf),
      oldest: oldest?.map(timesOf),
    }));
  }
}

/** For each sampled field of a leaf, the times of its points at the end of the range, and at the start. */
interface Ends {
  readonly newest: readonly Seconds[][];
  readonly oldest: readonly Seconds[][] | undefined;
}

/** For each sampled field, a query for each policy. */
function queriesOf({ leaf, range, policies }: SampleRequest, from: 'newest' | 'oldest', rangesBack: number) {
  const start = range.from - rangesBack * (range.until - range.from);
  const limit = { count: SAMPLE, from };
  return separateSelections(leaf)
    .filter(({ section }) => section === leaf.fields[0].section)
    .slice(0, FIELDS_SAMPLED)
    .map((selection) =>
      policies.map((policy): PointsQuery => ({ selection, policy, start, end: range.until + 1, limit })),
    );
}

function densest(samples: readonly Seconds[][]): Spacing {
  const filled = samples.filter(({ length }) => length > 1);
  const spacings = (filled.length > 0 ? filled : [[]]).map(detectSpacing);
  return spacings.sort((a, b) => Number(b.isRegular) - Number(a.isRegular) || a.interval - b.interval)[0]!;
}

function sampleOf({ newest, oldest }: Ends): Sample {
  const atEnd = densest(newest);
  if (!oldest) return { spacing: atEnd };
  const atStart = densest(oldest);
  const firstTime = Math.min(...oldest.map((times) => times[0] ?? Infinity));
  const spacing = atEnd.isRegular || !atStart.isRegular ? atEnd : atStart;
  if (!spacing.isRegular) return { spacing, firstTime };
  // Where one interval does not hold for every point, rates must go by the real distances.
  const irregular = { interval: spacing.interval, isRegular: false };
  const differs = ({ interval }: Spacing): boolean => Math.abs(interval - spacing.interval) > 0.05 * spacing.interval;
  const hasChanged =
    (atStart.isRegular && differs(atStart)) ||
    (newest.length === 1 && endsAtOtherInterval(newest[0]!, spacing.interval)) ||
    [...newest, ...oldest].some(changesInterval);
  if (hasChanged) return { spacing: irregular, firstTime, intervalChanges: true };
  const senders = newest.length > 1 ? newest.filter(({ length }) => length >= SAMPLE / 2).map(detectSpacing) : [];
  return { spacing: senders.some(differs) ? irregular : spacing, firstTime };
}

/** A series may have changed its interval, so what was true at one time says nothing of another. */
function keyOf({ leaf, range: { from, until }, policies, bothEnds }: SampleRequest, clock: Seconds): string {
  const scale = Math.round(Math.log2(until - from));
  const when = Math.abs(until - clock) < LIVE ? 'live' : Math.floor(until / Math.max(LIVE, 2 ** scale / 16));
  const [first] = leaf.fields;
  return `${when} ${scale} ${bothEnds} ${first.section} ${policies.join()} ${leaf.fields.length} ${fieldIdentity(first)}`;
}

import { LRUCache } from 'lru-cache';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import { HOUR, type Seconds } from '../../src/base/time.js';
import { alignDown, RANGE_SLACK, type Span, type TimeRange } from '../../src/graphite/series/grid.js';
import { usualInterval } from '../../src/graphite/series/intervals.js';
import { coveringIntervals, rollupsOfLeaf } from '../plan/expiry.js';
import { type FieldSelection, pooled, separateSelections } from '../plan/field-selection.js';
import { fieldIdentity } from '../plan/leaf.js';
import { horizon, type PlanContext, policiesFor, type RawPolicies, sectionOf } from '../plan/section-layout.js';
import type { Description, SelectedLeaf } from '../plan/series-plan.js';
import { mergePoints, type PointLists, type PointsQuery } from '../reads/raw-points.js';
import { readNearEndFirst } from '../reads/read-points.js';
import { intervalOfRows } from '../reads/rows-as-points.js';
import type { Rollup } from '../schema/rollup.js';
import type { RowStat } from '../schema/rollup-row.js';
import type { Section } from './section.js';

const SAMPLE = 32;
/** The fewest points that can make a run. */
const RUN = 4;
const FIELDS_SAMPLED = 10;
/** An interval beyond the range's length is never used, so this many ranges hold enough points of any that is. */
const RANGES_BACK = 10;
const LONGEST_MEMORY: Seconds = 900;
/** An answer about the newest points is soon out of date. */
const LIVE_MEMORY: Seconds = 10;
const LIVE: Seconds = 120;
/** InfluxDB allows no shorter one, so newer raw data has not expired. */
const SHORTEST_POLICY: Seconds = HOUR;

/** One thing to find out of a leaf, from a few of its points. */
interface LeafProbe<Answer> {
  /** With the leaf, it decides the answer. */
  readonly key: string;
  readonly lifetime: Seconds;
  /** Groups of queries. The points of each group are merged. */
  queries(): PointsQuery[][];
  answer(groups: readonly PointLists[]): Answer;
}

interface PointSample {
  readonly interval: Seconds | undefined;
  /** The times of its last few points. */
  readonly newest: readonly Seconds[];
}

/** What earlier fetches have been told. */
export class ProbeCache extends LRUCache<string, { readonly answer: unknown }> {
  constructor(readonly longestLifetime: Seconds) {
    super({ maxSize: 32_000_000, sizeCalculation: (_, key) => key.length + 200, ttl: LONGEST_MEMORY * 1000 });
  }
}

/**
 * Finds out what the plans of one fetch must know of their data. Each question names times that are rounded from the
 * range, so a refresh asks the same one, and a remembered answer is the one that InfluxDB would give.
 */
export class Describer {
  constructor(
    private readonly sections: readonly Section[],
    private readonly answers: ProbeCache,
    private readonly context: PlanContext,
    private readonly queryContext: QueryContext,
  ) {}

  async describe(leaves: readonly SelectedLeaf[]): Promise<SelectedLeaf[]> {
    const [samples, expiries, ends] = await Promise.all([
      this.#samples(leaves),
      this.#expiries(leaves),
      this.#ask(leaves, (one) => this.#lastPoint(one)),
    ]);
    const ofRollups = await this.#ask(leaves, (one, i) =>
      samples[i] && !samples[i].interval ? this.#rollupSample(one, expiries[i]!.expired) : undefined,
    );
    const gaugeRows = await this.#ask(leaves, (one, i) => this.#gaugeRows(one, expiries[i]!));
    const described = leaves.map(({ leaf, request }, i): SelectedLeaf => {
      const { expired, rawFrom } = expiries[i]!;
      const sample = ofRollups[i]?.newest.length ? ofRollups[i] : samples[i];
      const isSilent = leaf.isEmpty === true || (sample && !expired && !(sample.newest.at(-1)! >= request.from));
      const interval = sectionOf(leaf, this.context).rules.interval(leaf.path) ?? sample?.interval;
      const until = request.need && request.until > this.context.now ? (ends[i] ?? this.context.now) : undefined;
      return {
        leaf,
        request,
        description: { interval, expired, rawFrom, isSilent, until, hasGaugeRows: gaugeRows[i] },
      };
    });
    return this.#likeNeighbours(described);
  }

  /** A series with no points takes its neighbours' step, so that it does not coarsen or shift what it is combined with. */
  #likeNeighbours(all: SelectedLeaf[]): SelectedLeaf[] {
    if (!all.some(({ description }) => description.isSilent)) return all;
    const typical = (some: readonly SelectedLeaf[]): Description | undefined =>
      groupBy(
        some.flatMap(({ description }) => (description.isSilent ? [] : description)),
        ({ interval, expired }) => `${interval} ${expired?.rollup}`,
      ).sort((a, b) => b.length - a.length)[0]?.[0];
    const ofAll = typical(all);
    const models = new Map(
      groupBy(all, ({ request }) => request).map((own) => [own[0]!.request, typical(own) ?? ofAll]),
    );
    return all.map((one) => {
      const { leaf, request, description } = one;
      const model = description.isSilent ? models.get(request) : undefined;
      if (!model) return one;
      const interval = sectionOf(leaf, this.context).rules.interval(leaf.path) ?? model.interval;
      return { leaf, request, description: { ...description, interval, expired: model.expired } };
    });
  }

  /** The newest points before a rounded time; for a series that has hardly any in the range by then, up to its end. */
  async #samples(leaves: readonly SelectedLeaf[]): Promise<(PointSample | undefined)[]> {
    const rounded = await this.#ask(leaves, (one) => {
      const { rules } = sectionOf(one.leaf, this.context);
      if (one.leaf.isEmpty || rules.isWhisper || rules.interval(one.leaf.path) !== undefined) return undefined;
      const { length, until } = roundedRange(sampledRange(one));
      return this.#sample(one, { start: until - length, end: until }, `${until}`, LONGEST_MEMORY);
    });
    const exact = await this.#ask(leaves, (one, i) => {
      const range = sampledRange(one);
      if (!rounded[i] || rounded[i].newest.at(-RUN)! > range.from) return undefined;
      const span = { start: range.until - RANGES_BACK * roundedRange(range).length, end: range.until + 1 };
      const isLive = Math.abs(range.until - this.context.clock) < LIVE;
      return this.#sample(one, span, isLive ? 'live' : `to ${span.end}`, isLive ? LIVE_MEMORY : LONGEST_MEMORY);
    });
    return rounded.map((sample, i) => exact[i] ?? sample);
  }

  /** Of several series on one path, the densest decides. */
  #sample(one: SelectedLeaf, span: Span, when: string, lifetime: Seconds): LeafProbe<PointSample> {
    const policies = this.#policies(one);
    return {
      key: `sample ${when} ${span.end - span.start} ${policies.join()}`,
      lifetime,
      queries: () =>
        ownSelections(one)
          .slice(0, FIELDS_SAMPLED)
          .map((selection) => policies.map((policy) => ({ selection, policy, ...span, limit: newest(SAMPLE) }))),
      answer(groups) {
        const lists = groups.map(({ times }) => times.slice(-SAMPLE));
        const intervals = lists.flatMap((times) => usualInterval(times) ?? []);
        // The series that are not sampled may have points at any time.
        const times = one.leaf.fields.length > FIELDS_SAMPLED ? Array<Seconds>(RUN).fill(Infinity) : lists.flat();
        const interval = intervals.length > 0 ? Math.min(...intervals) : undefined;
        return { interval, newest: times.sort((a, b) => a - b).slice(-RUN) };
      },
    };
  }

  /** Where only rollups have a series' points, the counts of their last rows tell its interval. */
  #rollupSample(one: SelectedLeaf, expired: Description['expired']): LeafProbe<PointSample> | undefined {
    const { leaf, request } = one;
    const { clock } = this.context;
    if (!expired && request.from >= horizon(sectionOf(leaf, this.context), this.#policies(one), clock))
      return undefined;
    const rollups = rollupsOfLeaf(leaf, this.context);
    const { length, until } = roundedRange(sampledRange(one));
    const span = { start: until - length, end: until };
    return {
      key: `rows ${until} ${length}`,
      lifetime: LONGEST_MEMORY,
      queries: () =>
        [undefined, 'gaps' as const].flatMap((stat) =>
          rollups.map((rollup) =>
            stat && !rollup.managed ? [] : [rowsQuery(rollup, ownSelections(one)[0]!, span, newest(SAMPLE), stat)],
          ),
        ),
      answer(groups) {
        const found = groups.findIndex(({ times }) => times.length > 0);
        if (found < 0) return { interval: undefined, newest: [] };
        const { managed, every } = rollups[found]!;
        const [counts, gaps] = [groups[found]!, groups[rollups.length + found]!];
        return { interval: managed ? intervalOfRows(counts, gaps, every) : undefined, newest: [Infinity] };
      },
    };
  }

  /**
   * Data also goes without its policy's duration saying so: shards are dropped, policies are made anew, and InfluxDB 2
   * calls every policy endless. So a series that begins late is read from a rollup if that has rows from before.
   */
  async #expiries(leaves: readonly SelectedLeaf[]): Promise<Pick<Description, 'expired' | 'rawFrom'>[]> {
    const { context } = this;
    const firstTimes = (one: SelectedLeaf, key: string, queries: (span: Span) => PointsQuery[][]) => {
      const { from, length } = roundedRange(one.request);
      return {
        key: `${key} ${from} ${length}`,
        lifetime: LONGEST_MEMORY,
        queries: () => queries({ start: from, end: from + 2 * length }),
        answer: (groups: readonly PointLists[]) => groups.map(({ times }) => times[0] ?? Infinity),
      };
    };
    const retainedFrom = leaves.map((one) => {
      const { leaf, request } = one;
      const isSafe = leaf.isEmpty === true || request.from > context.clock - SHORTEST_POLICY;
      if (isSafe || rollupsOfLeaf(leaf, context).length === 0) return undefined;
      return horizon(sectionOf(leaf, context), this.#policies(one), context.clock);
    });
    const raw = await this.#ask(leaves, (one, i) => {
      if (retainedFrom[i] === undefined) return undefined;
      const policies = this.#policies(one);
      return firstTimes(one, `raw ${policies.join()}`, (span) => [
        pooled(ownSelections(one)).flatMap((selection) =>
          policies.map((policy) => ({ selection, policy, ...span, limit: OLDEST })),
        ),
      ]);
    });
    const rawFromOf = (i: number): Seconds =>
      Math.min(Math.max(raw[i]![0]!, retainedFrom[i]!), context.clock - SHORTEST_POLICY);
    const rows = await this.#ask(leaves, (one, i) => {
      const rollups = raw[i] ? rollupsOfLeaf(one.leaf, context) : [];
      if (!rollups.some(({ every }) => one.request.from + every <= rawFromOf(i))) return undefined;
      return firstTimes(one, 'rollups', (span) =>
        rollups.map((rollup) =>
          pooled(ownSelections(one)).map((selection) => rowsQuery(rollup, selection, span, OLDEST)),
        ),
      );
    });
    return leaves.map(({ leaf, request }, i) => {
      const starts = rows[i];
      if (!starts) return {};
      const rollups = rollupsOfLeaf(leaf, context);
      const rawFrom = rawFromOf(i);
      // The finest that reaches back as far as any does. One that was added later has no rows for the oldest times.
      const begun = Math.min(...rollups.map(({ every }, n) => starts[n]! + every));
      const reaching = rollups.filter(({ every }, n) => starts[n]! <= Math.min(begun, request.until, rawFrom - every));
      if (request.from >= retainedFrom[i]!) return { expired: reaching[0] && { rawFrom, rollup: reaching[0].every } };

      const covering = coveringIntervals(leaf, 1, request.from, rawFrom, context);
      const rollup = reaching.find(({ every }) => covering.includes(every))?.every;
      if (rollup !== undefined && rollup !== covering[0]) return { expired: { rawFrom, rollup } };
      const earliest = Math.min(...starts);
      const isYoung =
        earliest >= retainedFrom[i]! && earliest <= request.until && earliest + rollups.at(-1)!.every > rawFrom;
      return { rawFrom: isYoung ? -Infinity : rawFrom };
    });
  }

  #gaugeRows(one: SelectedLeaf, expiry: Pick<Description, 'expired' | 'rawFrom'>): LeafProbe<boolean> | undefined {
    const { leaf, request } = one;
    const rawFrom = expiry.expired?.rawFrom ?? expiry.rawFrom ?? -Infinity;
    if (rawFrom <= request.from || !request.need?.transforms.some(({ rate }) => rate)) return undefined;
    const rollups = rollupsOfLeaf(leaf, this.context).filter(({ managed }) => managed);
    const { from, until } = roundedRange({ from: request.from, until: Math.min(request.until, rawFrom) });
    const spanOf = ({ every }: Rollup): Span => ({ start: alignDown(from, every), end: until + every });
    return {
      key: `gauge ${from} ${until}`,
      lifetime: LONGEST_MEMORY,
      queries: () =>
        rollups.map((rollup) =>
          pooled(ownSelections(one)).map((selection) => rowsQuery(rollup, selection, spanOf(rollup), OLDEST, 'gauge')),
        ),
      answer: (groups) => groups.some(({ times }) => times.length > 0),
    };
  }

  /** A function must invent nothing after now, but it sees the points that are stored there. */
  #lastPoint(one: SelectedLeaf): LeafProbe<Seconds> | undefined {
    const { need, until } = one.request;
    const { now } = this.context;
    if (!need || one.leaf.isEmpty || until <= now + RANGE_SLACK) return undefined;
    const span = { start: now, end: until + 1, limit: newest(1) };
    return {
      key: '',
      lifetime: 0,
      queries: () => [
        pooled(ownSelections(one)).flatMap((selection) =>
          this.#policies(one).map((policy) => ({ selection, policy, ...span })),
        ),
      ],
      answer: ([points]) => Math.floor(points!.times.at(-1) ?? now),
    };
  }

  #policies({ leaf, request }: SelectedLeaf): RawPolicies {
    const section = sectionOf(leaf, this.context);
    return policiesFor(section, request.need ? 1 : section.rules.step(request.view), request.from, this.context.clock);
  }

  /** Answers each leaf's question, if it has one, from memory or in one batch. */
  async #ask<Answer>(
    leaves: readonly SelectedLeaf[],
    questionOf: (leaf: SelectedLeaf, position: number) => LeafProbe<Answer> | undefined,
  ): Promise<(Answer | undefined)[]> {
    const { answers, queryContext } = this;
    const ahead = queryContext.renewsWithin;
    const open: { position: number; key: string; question: LeafProbe<Answer>; queries: PointsQuery[][] }[] = [];
    const results = await mapWithPauses(leaves, queryContext.budget, (one, position) => {
      const question = questionOf(one, position);
      if (!question) return undefined;
      const { fields } = one.leaf;
      const key = `${question.key} ${fields[0].section} ${fields.length} ${fieldIdentity(fields[0])}`;
      const isUsable = !queryContext.noCache && (ahead === 0 || answers.getRemainingTTL(key) > ahead * 1000);
      const known = isUsable ? answers.get(key) : undefined;
      if (!known) open.push({ position, key, question, queries: question.queries() });
      return known?.answer as Answer | undefined;
    });
    if (open.length === 0) return results;

    const readers = this.sections.map(({ points }) => points);
    const replies = await readNearEndFirst(
      open.flatMap(({ queries }) => queries.flat()),
      readers,
      queryContext,
    );
    await mapWithPauses(open, queryContext.budget, ({ position, key, question, queries }) => {
      const pointsOf = (query: PointsQuery) =>
        query.selection.series.map(({ identity }) => replies.get(query)!.get(identity)!);
      const answer = question.answer(queries.map((group) => mergePoints(group.flatMap(pointsOf), true)));
      const lifetime = Math.min(question.lifetime, answers.longestLifetime);
      if (lifetime > 0 && !queryContext.noCache) answers.set(key, { answer }, { ttl: Math.ceil(lifetime * 1000) });
      results[position] = answer;
    });
    return results;
  }
}

const OLDEST = { count: 1, from: 'oldest' } as const;
const newest = (count: number) => ({ count, from: 'newest' }) as const;

/** The view decides a path's step, so that a series and its shifts get the same. */
function sampledRange({ request }: SelectedLeaf): TimeRange {
  return request.need ? request : request.view;
}

/** The range with its ends rounded down, by at most a sixteenth of it, and its length rounded up. */
function roundedRange({ from, until }: TimeRange): TimeRange & { readonly length: Seconds } {
  const length = 2 ** Math.ceil(Math.log2(Math.max(32, until - from)));
  const unit = Math.min(1024, length / 32);
  return { from: alignDown(from, unit), until: alignDown(until, unit), length };
}

function ownSelections({ leaf }: SelectedLeaf): FieldSelection[] {
  return separateSelections(leaf).filter(({ section }) => section === leaf.fields[0].section);
}

function rowsQuery(
  rollup: Rollup,
  raw: FieldSelection,
  span: Span,
  limit: PointsQuery['limit'],
  stat?: RowStat,
): PointsQuery {
  const { db, policy } = rollup.place;
  const stored = rollup.stored(raw, stat ?? rollup.statOfEveryRow);
  const series = raw.series.map((one) => ({
    ...one,
    identity: stored.measurement + one.identity.slice(one.measurement.length),
  }));
  return { selection: { ...raw, ...stored, series, type: 'float' }, db, policy, ...span, limit };
}

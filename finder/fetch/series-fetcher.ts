import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import { HOUR, type Seconds } from '../../src/base/time.js';
import { alignDown, alignUp, gridFor } from '../../src/graphite/series/grid.js';
import type { Series } from '../../src/graphite/series/series.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import { LATEST_TIME } from '../influx/influxql.js';
import { replacementFor, rollupsOfLeaf } from '../plan/expiry.js';
import { separateSelections } from '../plan/field-selection.js';
import type { Leaf } from '../plan/leaf.js';
import { bucketCount } from '../plan/read-plan.js';
import { needToMeet, policiesForNeed } from '../plan/resolve-need.js';
import { resolveSeries } from '../plan/resolve-series.js';
import { type PlanContext, policiesFor, sectionOf } from '../plan/section-layout.js';
import type { Sample, SelectedLeaf, SeriesPart, SeriesPlan, StepContext } from '../plan/series-plan.js';
import { UNKNOWN_SPACING } from '../plan/spacing.js';
import { mergePoints, type PointsQuery } from '../reads/raw-points.js';
import { assemble, type LoadedSeries, takesFill, toSeries } from './assemble.js';
import { alignEmptySeries } from './empty-series.js';
import { isEmpty } from './fill.js';
import type { Storage } from './load-buckets.js';
import type { SampleRequest, SpacingDetector } from './spacing-detector.js';
import { traceSeries } from './explain.js';

/** InfluxDB allows no shorter one, so newer raw data has not expired. */
const SHORTEST_POLICY: Seconds = HOUR;
/** Of the series that show no gaps, so many are sampled. The others are too only if one of those needs another step. */
const SPOT_CHECKS = 32;
const NO_POINTS: Sample = { spacing: UNKNOWN_SPACING, firstTime: Infinity };
/** What V8 spends on one series' plan, cache keys and reads. */
const BYTES_PER_PLAN = 3000;

/** One batch of requests on its way from selected leaves to series. Each stage makes a new list from the last. */
export class SeriesFetcher {
  readonly #context: PlanContext & StepContext;

  constructor(
    private readonly storage: Storage,
    private readonly spacings: SpacingDetector,
    private readonly scope: QueryScope,
    clock: Seconds,
  ) {
    const sections = storage.sections.map(({ layout }) => layout);
    this.#context = { sections, clock, now: scope.now, pointsToSpare: scope.budget.limits.points / 3 };
  }

  async fetch(requests: readonly FetchRequest[], leaves: readonly (readonly Leaf[])[]): Promise<Series[][]> {
    const { budget } = this.scope;
    const selected = requests.flatMap((request, i) =>
      leaves[i]!.map((leaf): SelectedLeaf => ({ leaf, request, siblings: leaves[i]!.length })),
    );
    budget.chargeBytes(selected.length * BYTES_PER_PLAN);
    const plans = await mapWithPauses(await this.#withSamples(selected), budget, (one) =>
      resolveSeries(one, this.#context),
    );
    budget.chargeSharedPoints(pointsOf(plans.filter(({ selected }) => selected.leaf.isEmpty)));
    budget.chargePoints(pointsOf(plans.filter(({ selected }) => !selected.leaf.isEmpty)));
    let loaded: readonly LoadedSeries[] = await this.#load(plans);
    loaded = await this.#followIntervals(loaded);
    loaded = await this.#reachFurtherBack(loaded);
    loaded = alignEmptySeries(loaded, (plan) => resolveSeries({ ...plan.selected, sample: undefined }, this.#context));
    loaded = await this.#withLastKnown(loaded);
    if (this.scope.trace.enabled)
      traceSeries(
        loaded.map(({ plan }) => plan),
        this.scope.trace,
      );

    const series = (await mapWithPauses(loaded, budget, (one) => this.#finish(one))).values();
    return leaves.map((own) => own.map(() => series.next().value).filter((one) => one !== undefined));
  }

  /** Takes some of a request's leaves as far as the loader, and renews what is known of them for another `ahead` seconds. */
  async warmCache(request: FetchRequest, leaves: readonly Leaf[], siblings: number, ahead: Seconds): Promise<void> {
    const selected = leaves.map((leaf): SelectedLeaf => ({ leaf, request, siblings }));
    const { clock } = this.#context;
    const expiring = selected.filter((one) => this.spacings.expiresWithin(this.#sampleRequest(one), clock, ahead));
    if (expiring.length > 0) await this.#sample(expiring);
    const plans = (await this.#withSamples(selected)).map((one) => resolveSeries(one, this.#context));
    await this.#reachFurtherBack(await this.#load(plans));
  }

  /** Adds what is remembered of each leaf's spacing. A need cannot be planned without it, so for those it is read. */
  async #withSamples(selected: readonly SelectedLeaf[]): Promise<readonly SelectedLeaf[]> {
    const recalled = await mapWithPauses(selected, this.scope.budget, (one) => {
      const { rules } = sectionOf(one.leaf, this.#context);
      if (one.leaf.isEmpty) return { ...one, sample: NO_POINTS };
      if (this.scope.noCache || (!rules.detectsIntervals && rules.retentionPolicies.length === 0)) return one;
      const { leaf, request, siblings } = one;
      return { leaf, request, siblings, sample: this.spacings.recall(this.#sampleRequest(one), this.#context.clock) };
    });
    const unknown = recalled.filter((one) => !one.sample && needToMeet(one, this.#context));
    return unknown.length === 0 ? recalled : replaced(recalled, unknown, await this.#sample(unknown));
  }

  #sampleRequest(selected: SelectedLeaf): SampleRequest {
    const { leaf, request } = selected;
    if (needToMeet(selected, this.#context)) {
      return { leaf, range: request, policies: policiesForNeed(selected, this.#context), bothEnds: true };
    }
    // The view decides, so that a series and its shifts get one step.
    const section = sectionOf(leaf, this.#context);
    const policies = policiesFor(section, section.rules.step(request.view), request.from, this.#context.clock);
    return { leaf, range: request.view, policies, bothEnds: false };
  }

  async #sample(selected: readonly SelectedLeaf[]): Promise<SelectedLeaf[]> {
    const requests = selected.map((one) => this.#sampleRequest(one));
    const samples = await this.spacings.detect(requests, this.#context.clock, this.scope);
    return selected.map((one, i) => ({ ...one, sample: samples[i] }));
  }

  async #load(plans: readonly SeriesPlan[]): Promise<LoadedSeries[]> {
    const { budget } = this.scope;
    const partsOf = ({ selected, parts, exact }: SeriesPlan): readonly SeriesPart[] =>
      selected.leaf.isEmpty ? [] : [...parts, ...(exact?.countParts ?? [])];
    for (const plan of plans) {
      if (!plan.exact) continue;
      const buckets = partsOf(plan).reduce((sum, part) => sum + bucketCount(part), 0);
      budget.chargePoints(Math.max(0, buckets - plan.grid.length));
    }
    const columns = (await this.storage.loader.load(plans.flatMap(partsOf), this.#context, this.scope)).values();
    return mapWithPauses(plans, budget, (plan) =>
      assemble(
        plan,
        partsOf(plan).map(() => columns.next().value!),
      ),
    );
  }

  /** Resolves some series anew, and loads those whose buckets change. */
  async #revise(all: readonly LoadedSeries[], old: readonly LoadedSeries[], selected: readonly SelectedLeaf[]) {
    const plans = await mapWithPauses(selected, this.scope.budget, (one) => resolveSeries(one, this.#context));
    const changed = plans.flatMap((plan, i) => (plan.exact || plan.grid.step !== old[i]!.plan.grid.step ? i : []));
    if (changed.length === 0) return all;
    const loaded = await this.#load(changed.map((i) => plans[i]!));
    return replaced(
      all,
      changed.map((i) => old[i]!),
      loaded,
    );
  }

  /** Raises the step of series whose points are further apart than it, or do not divide it. */
  async #followIntervals(all: readonly LoadedSeries[]): Promise<readonly LoadedSeries[]> {
    const unknown = all.filter(({ plan }) => plan.followsData && !plan.selected.sample);
    if (unknown.length === 0) return all;
    const shapes = await mapWithPauses(unknown, this.scope.budget, ({ values }) => shapeOf(values));
    const gappy = unknown.filter((_, i) => shapes[i] === 'gappy');
    const full = unknown.filter((_, i) => shapes[i] === 'full');
    const stride = Math.ceil(full.length / SPOT_CHECKS);
    const checked = full.filter((_, i) => i % stride === 0);
    const resample = async (list: readonly LoadedSeries[], some: readonly LoadedSeries[]) =>
      some.length === 0 ? list : this.#revise(list, some, await this.#sample(some.map(({ plan }) => plan.selected)));

    let revised = await resample(all, [...gappy, ...checked]);
    if (revised === all) return all;
    const kept = new Set(revised);
    if (checked.some((one) => !kept.has(one)))
      revised = await resample(
        revised,
        full.filter((_, i) => i % stride > 0),
      );
    const raised = revised.filter((one, i) => one !== all[i]).length;
    this.scope.trace.record(() => ({
      kind: 'note',
      text: `${raised} series have points that do not fit the range's step`,
    }));
    return revised;
  }

  /**
   * Data also goes without its policy's duration saying so: shards are dropped, policies are made anew, and InfluxDB 2
   * calls every policy endless. So a series that begins late is read from a rollup if that has points from before.
   */
  async #reachFurtherBack(all: readonly LoadedSeries[]): Promise<readonly LoadedSeries[]> {
    if (this.#context.sections.every(({ rollups }) => rollups.length === 0)) return all;
    let revised = all;
    for (let round = 0, open = all; open.length > 0; round++) {
      const found = await mapWithPauses(open, this.scope.budget, (one) => ({ one, probe: this.#probeOf(one, round) }));
      const probed = found.flatMap(({ one, probe }) => (probe ? { one, probe } : []));
      if (probed.length === 0) break;
      const earlier = await this.#load(probed.map(({ probe }) => probe));
      const reaching = probed.filter((_, i) => !isEmpty(earlier[i]!.values));
      const selected = reaching.map(({ one, probe }) => ({
        ...one.plan.selected,
        olderRollup: probe.selected.olderRollup,
      }));
      revised = await this.#revise(
        revised,
        reaching.map(({ one }) => one),
        selected,
      );
      open = probed.filter((_, i) => isEmpty(earlier[i]!.values)).map(({ one }) => one);
    }
    return revised;
  }

  /** The whole buckets before a series' first raw point, from its `n`th rollup. Undefined if there is no need. */
  #probeOf({ plan, values }: LoadedSeries, n: number): SeriesPlan | undefined {
    const { selected, grid, exact, parts } = plan;
    const { leaf, request, sample } = selected;
    const intervals = rollupsOfLeaf(leaf, this.#context).map(({ every }) => every);
    const isServed = exact
      ? parts.some(({ rawFrom }) => rawFrom > request.from)
      : intervals.some((every) => grid.step % every === 0);
    const olderRollup = intervals[n];
    if (leaf.isEmpty || isServed || olderRollup === undefined) return undefined;

    const firstValue = values.findIndex((value) => !Number.isNaN(value));
    const firstTime = exact ? sample!.firstTime! : firstValue < 0 ? Infinity : grid.start + firstValue * grid.step;
    const step = alignUp(exact ? plan.configuredStep : grid.step, olderRollup);
    const end = Math.min(firstTime, alignUp(request.until + 1, step), this.#context.clock - SHORTEST_POLICY);
    const before = { ...request, need: undefined, until: alignDown(end, step) - 1 };
    if (before.until < gridFor(request, step).start) return undefined;
    const probe = resolveSeries({ ...selected, request: before, olderRollup }, this.#context);
    this.scope.budget.chargePoints(probe.grid.length);
    return probe;
  }

  async #withLastKnown(all: readonly LoadedSeries[]): Promise<readonly LoadedSeries[]> {
    if (this.#context.sections.every(({ rules }) => rules.fill !== 'last_known')) return all;
    const open = all.filter(({ plan, values }) => {
      const { fill } = sectionOf(plan.selected.leaf, this.#context).rules;
      return fill === 'last_known' && Number.isNaN(values[0]) && takesFill(plan, fill);
    });
    const queries = open.map(({ plan: { selected, grid, parts } }) =>
      separateSelections(selected.leaf).flatMap((selection) =>
        (parts[0]?.policies ?? []).map((policy): PointsQuery => {
          const limit = { count: 1, from: 'newest' } as const;
          return { selection, policy, start: -LATEST_TIME, end: grid.start, limit };
        }),
      ),
    );
    const points = new Map<PointsQuery, Parameters<typeof mergePoints>[0][0]>();
    for (const own of groupBy(queries.flat(), ({ selection }) => selection.section)) {
      const replies = await this.storage.sections[own[0]!.selection.section]!.points.read(own, this.scope);
      own.forEach((query, i) => points.set(query, replies[i]!.get(query.selection.series[0]!.identity)!));
    }
    const lastOf = (own: readonly PointsQuery[]) =>
      mergePoints(
        own.map((query) => points.get(query)!),
        false,
      ).values.at(-1);
    return replaced(
      all,
      open,
      open.map((one, i) => ({ ...one, lastKnown: lastOf(queries[i]!) })),
    );
  }

  #finish(loaded: LoadedSeries): Series | undefined {
    const { selected, parts, warnings, exact, grid } = loaded.plan;
    const { trace, now } = this.scope;
    const section = sectionOf(selected.leaf, this.#context);
    for (const warning of warnings) trace.warnings.add(warning);
    if (exact?.mayShareBuckets && !loaded.isEmpty && loaded.counts?.some((count) => count > 1)) {
      const { by } = selected.request.need!;
      trace.warnings.add(
        `${by} is approximate: it needs every point, but some fall into the same ${grid.step} s and were taken as one`,
      );
    }
    for (const part of section.rollups.length > 0 ? parts : []) {
      const replacement = replacementFor(part, this.#context);
      if (replacement) trace.warnings.add(replacement.warning);
    }
    return toSeries(loaded, section.rules.fill, now);
  }
}

function pointsOf(plans: readonly SeriesPlan[]): number {
  return plans.reduce((sum, { grid }) => sum + grid.length, 0);
}

/** The list with each of `old` replaced by the item of `fresh` at the same position. */
function replaced<Item>(list: readonly Item[], old: readonly Item[], fresh: readonly Item[]): Item[] {
  const replacements = new Map(old.map((item, i) => [item, fresh[i]!]));
  return list.map((item) => replacements.get(item) ?? item);
}

/** The newest bucket is often still empty, which is no gap. */
function shapeOf(values: Float64Array): 'empty' | 'gappy' | 'full' {
  if (isEmpty(values)) return 'empty';
  return values.subarray(0, -1).some(Number.isNaN) ? 'gappy' : 'full';
}

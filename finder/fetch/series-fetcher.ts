import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryContext } from '../../src/base/query-context.js';
import { TooManyPoints } from '../../src/graphite/series/need.js';
import type { Series } from '../../src/graphite/series/series.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import { replacementFor } from '../plan/expiry.js';
import type { Leaf } from '../plan/leaf.js';
import { NeedRange } from '../plan/need-range.js';
import { bucketCount } from '../plan/read-plan.js';
import { resolveSeries } from '../plan/resolve-series.js';
import { type PlanContext, sectionOf } from '../plan/section-layout.js';
import { partsOf, type SelectedLeaf, type SeriesPart, type SeriesPlan } from '../plan/series-plan.js';
import { ShortCutPlanner } from '../plan/short-cut.js';
import { BYTES_PER_HELD_POINT } from '../reads/points-reducer.js';
import { assemble, type LoadedBuckets, emptyIn, shownValues, toSeries } from './assemble.js';
import { type ProbeCache, Describer } from './describer.js';
import { traceSeries } from './explain.js';
import { applyFill, fillOf, lastKnownValues } from './fill.js';
import type { BucketLoader } from './load-buckets.js';
import type { Section } from './section.js';

/** What V8 spends on one series' plan, cache keys and reads. */
const BYTES_PER_PLAN = 3000;

/** One batch of requests on its way from selected leaves to series: describe, plan and load, each once. */
export class SeriesFetcher {
  constructor(
    private readonly sections: readonly Section[],
    private readonly loader: BucketLoader,
    private readonly answers: ProbeCache,
    private readonly context: PlanContext,
    private readonly queryContext: QueryContext,
  ) {}

  async fetch(requests: readonly FetchRequest[], leaves: readonly (readonly Leaf[])[]): Promise<Series[][]> {
    const { budget, trace, now } = this.queryContext;
    const selected = requests.flatMap((request, i) => leaves[i]!.map((leaf) => ({ leaf, request, description: {} })));
    budget.chargeBytes(selected.length * BYTES_PER_PLAN);

    const planned = await this.#plan(await this.#describe(selected));
    this.#charge(planned);
    if (trace.enabled) traceSeries(planned, trace);
    const { plans, columns } = await this.#fallBack(planned, await this.#load(planned.flatMap(partsOf)));

    const loaded = await mapWithPauses(plans, budget, (plan) => ({ plan, values: assemble(plan, columns) }));
    const lastKnown = await lastKnownValues(loaded, this.sections, this.context, this.queryContext);
    const results = new Map(requests.map((request): [FetchRequest, Series[]] => [request, []]));
    await mapWithPauses(loaded, budget, ({ plan, values }) => {
      this.#warn(plan);
      const shown = shownValues(plan, values, now);
      if (!shown) return;
      const filled = applyFill(shown, fillOf(plan, this.context), lastKnown.get(plan));
      results.get(plan.selected.request)!.push(toSeries(plan, filled, columns));
    });
    return requests.map((request) => results.get(request)!);
  }

  async #describe(selected: readonly SelectedLeaf[]): Promise<readonly SelectedLeaf[]> {
    const { sections, answers, context, queryContext } = this;
    const sampled = await new Describer(sections, answers, context, queryContext).describe(selected);
    await this.loader.readAhead(sampled);
    if (!sampled.some(({ request }) => request.need?.transforms.length)) return sampled;

    const asked = await mapWithPauses(sampled, queryContext.budget, (one) => {
      const { need } = one.request;
      if (!need?.transforms.length || sectionOf(one.leaf, context).rules.isWhisper) return [];
      return new ShortCutPlanner(new NeedRange(one, need, context)).factParts();
    });
    const parts = asked.flat().map(([, part]) => part);
    queryContext.budget.chargeBytes(bucketsOf(parts) * Float64Array.BYTES_PER_ELEMENT);
    const columns = await this.#load(parts);
    return sampled.map(({ leaf, request, description }, i) => {
      const periods = Object.fromEntries(asked[i]!.map(([fact, part]) => [fact, columns.get(part)!]));
      return { leaf, request, description: { ...description, periods } };
    });
  }

  #plan(described: readonly SelectedLeaf[]): Promise<SeriesPlan[]> {
    return mapWithPauses(described, this.queryContext.budget, (one) => resolveSeries(one, this.context));
  }

  /** Extra points can make up for missing ones in a period's count. Where an empty bucket shows that, it has failed. */
  async #fallBack(planned: readonly SeriesPlan[], columns: LoadedBuckets) {
    const plans = await mapWithPauses(planned, this.queryContext.budget, (plan) => {
      const { selected } = plan;
      const emptyBuckets = plan.kind === 'need' && selected.description.periods?.count ? emptyIn(plan, columns) : [];
      if (emptyBuckets.length === 0) return plan;
      return resolveSeries({ ...selected, description: { ...selected.description, emptyBuckets } }, this.context);
    });
    const replaced = plans.filter((plan, i) => plan !== planned[i]);
    if (replaced.length === 0) return { plans, columns };
    return { plans, columns: new Map([...columns, ...(await this.#load(replaced.flatMap(partsOf)))]) };
  }

  /** Charges the request for all that the plans will load, before any of it is read. */
  #charge(plans: readonly SeriesPlan[]): void {
    const { budget } = this.queryContext;
    let [kept, shared, held, mostHeld] = [0, 0, 0, 0];
    for (const plan of plans) {
      const parts = partsOf(plan);
      if (parts.length === 0) shared += plan.grid.length;
      else kept += Math.max(plan.grid.length, bucketsOf(parts));
      if (plan.kind === 'path' || parts.length === 0) continue;
      held += Math.max(0, plan.heldPoints - plan.grid.length);
      mostHeld = Math.max(mostHeld, plan.heldPoints);
    }
    const total = budget.points + kept + shared + held;
    if (total > budget.limits.points) refuseIfPointsAreNeeded(plans, total, budget.limits.points);
    budget.chargeSharedPoints(shared + Math.ceil(held));
    budget.chargePoints(kept);
    budget.chargeBytes(mostHeld * BYTES_PER_HELD_POINT);
  }

  async #load(parts: readonly SeriesPart[]): Promise<LoadedBuckets> {
    const columns = parts.length > 0 ? await this.loader.load(parts) : [];
    return new Map(parts.map((part, i) => [part, columns[i]!]));
  }

  #warn(plan: SeriesPlan): void {
    const { leaf, description } = plan.selected;
    const { warnings } = this.queryContext.trace;
    // Nothing about a series without points is approximate.
    for (const warning of description.isSilent ? [] : plan.warnings) warnings.add(warning);
    for (const part of sectionOf(leaf, this.context).rollups.length > 0 ? partsOf(plan) : []) {
      const warning = replacementFor(part, this.context)?.warning;
      if (warning) warnings.add(warning);
    }
  }
}

function bucketsOf(parts: readonly SeriesPart[]): number {
  return parts.reduce((sum, part) => sum + bucketCount(part), 0);
}

/** Names the function that needs the points, and a step whose means would take a quarter of the limit at most. */
function refuseIfPointsAreNeeded(plans: readonly SeriesPlan[], total: number, limit: number): void {
  const needy = plans.find(
    (plan) => plan.kind === 'need' && (plan.heldPoints > 0 || plan.selected.request.need!.kind === 'points'),
  );
  if (!needy) return;
  const seconds = plans.reduce((sum, { grid }) => sum + grid.end - grid.start, 0);
  throw new TooManyPoints(needy.selected.request.need!.by, Math.ceil(total), limit, (4 * seconds) / limit);
}

import { hash } from 'node:crypto';
import { groupBy, mapWithPauses } from '../../src/base/collections.js';
import { wallClock } from '../clock.js';
import type { QueryScope } from '../../src/base/scope.js';
import { alignDown, alignUp, gridFor } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import { Series } from '../../src/graphite/series/series.js';
import type { FetchRequest } from '../../src/graphite/store/series-store.js';
import type { BlockCache, Cacheable } from '../cache/block-cache.js';
import { gaps } from '../plan/read-plan.js';
import { coarserSteps, standInFor, stepWithData } from '../plan/expiry.js';
import type { Aggregation } from '../settings.js';
import { computeJobs } from '../plan/plan-read.js';
import { applyFill, isEmpty } from './fill.js';
import { IntervalDetector, type Sampled, stepForInterval } from './spacing-detector.js';
import { type Job, type Leaf, sourceIdentity } from '../plan/leaf.js';

/** One series on its way. Its step may still rise. */
interface Wanted extends Sampled {
  readonly request: FetchRequest;
  readonly aggregation: Aggregation;
  /** The step by the config alone. */
  readonly baseStep: Seconds;
  readonly followsData: boolean;
  interval: Seconds | undefined;
  step: Seconds;
  values: Float64Array;
}

const NOT_LOADED = new Float64Array();
/** InfluxDB allows no shorter one, so newer raw data has not expired. */
const SHORTEST_POLICY: Seconds = 3600;

/** Gives leaves their step and aggregation, and turns them into series through the cache. */
export class SeriesFetcher {
  readonly #intervals = new IntervalDetector();

  constructor(private readonly cache: BlockCache) {}

  async fetch(requests: readonly FetchRequest[], leaves: readonly (readonly Leaf[])[], scope: QueryScope) {
    const { budget } = scope;
    const byRequest: Wanted[][] = [];
    for (const [i, request] of requests.entries()) {
      byRequest.push(await mapWithPauses(leaves[i]!, budget, (leaf) => this.#want(leaf, request, scope)));
    }
    const all = byRequest.flat();
    await this.#load(all, scope);
    await this.#followIntervals(all, scope);
    await this.#reachFurtherBack(all, scope);
    alignEmpty(byRequest);

    const results: Series[][] = [];
    for (const wanted of byRequest) results.push(await mapWithPauses(wanted, budget, seriesOf));
    return results;
  }

  #want(leaf: Leaf, request: FetchRequest, { budget, noCache }: QueryScope): Wanted {
    const { paths } = leaf.sources[0].section;
    const { view } = request;
    const floor = paths.interval(leaf.path);
    const baseStep = Math.max(paths.step(view), floor ?? 0);
    const wanted: Wanted = {
      leaf,
      request,
      view,
      policy: paths.policy(baseStep),
      aggregation: request.consolidation ?? paths.aggregation(leaf.path),
      baseStep,
      followsData: paths.detectsIntervals && floor === undefined,
      interval: undefined,
      step: baseStep,
      values: NOT_LOADED,
    };
    if (wanted.followsData && !noCache) wanted.interval = this.#intervals.recall(wanted);
    wanted.step = stepOf(wanted);
    budget.chargePoints(gridFor(request, wanted.step).length);
    return wanted;
  }

  async #load(wanted: readonly Wanted[], scope: QueryScope): Promise<void> {
    const jobs = await mapWithPauses(wanted, scope.budget, (one) => jobOf(one, scope));
    const values = await this.cache.load(jobs, scope, computeJobs);
    wanted.forEach((one, i) => (one.values = values[i]!));
  }

  /** A step finer than the data would make `derivative` all gaps, so series that show gaps get their own. */
  async #followIntervals(all: readonly Wanted[], scope: QueryScope): Promise<void> {
    const unknown = all.filter(({ followsData, interval }) => followsData && interval === undefined);
    const hasGaps = await mapWithPauses(unknown, scope.budget, ({ values }) => showsGaps(values));
    const gappy = unknown.filter((_, i) => hasGaps[i]);
    if (gappy.length === 0) return;
    const intervals = await this.#intervals.detect(gappy, scope);
    const raised = gappy.filter((wanted, i) => {
      const before = wanted.step;
      wanted.interval = intervals[i];
      return (wanted.step = stepOf(wanted)) !== before;
    });
    if (raised.length === 0) return;
    scope.trace.record(() => ({
      kind: 'note',
      text: `${raised.length} series have points further apart than the step`,
    }));
    await this.#load(raised, scope);
  }

  /**
   * Data also goes without its policy's duration saying so: shards are dropped, policies are made anew, and InfluxDB 2
   * calls every policy endless. So a series that begins late takes a rollup's step if that has points from before.
   */
  async #reachFurtherBack(all: readonly Wanted[], scope: QueryScope): Promise<void> {
    let open = all.filter(({ leaf }) => leaf.sources[0].section.rollups.length > 0);
    for (let round = 0; open.length > 0; round++) {
      const found = await mapWithPauses(open, scope.budget, (wanted) => trialOf(wanted, round, scope));
      open = open.filter((_, i) => found[i]);
      const trials = found.filter((trial) => trial !== undefined);
      if (trials.length === 0) return;
      await this.#load(trials, scope);
      const raised: Wanted[] = [];
      const stillOpen: Wanted[] = [];
      for (const [i, wanted] of open.entries()) {
        const { step, values } = trials[i]!;
        if (isEmpty(values)) stillOpen.push(wanted);
        else {
          wanted.step = step;
          raised.push(wanted);
        }
      }
      open = stillOpen;
      if (raised.length > 0) await this.#load(raised, scope);
    }
  }
}

/** The whole buckets before a series' first point, at the step of its `n`th rollup. Undefined if there are none. */
function trialOf(wanted: Wanted, n: number, { budget }: QueryScope): Wanted | undefined {
  const step = coarserSteps(wanted.leaf, wanted.step)[n];
  if (step === undefined) return undefined;
  const { request } = wanted;
  const firstPoint = firstPointAt(wanted);
  const end = Math.min(firstPoint ?? alignUp(request.until + 1, step), wallClock() - SHORTEST_POLICY);
  const before = { ...request, until: alignDown(end, step) - 1 };
  if (before.until < gridFor(request, step).start) return undefined;
  budget.chargePoints(gridFor(before, step).length);
  return { ...wanted, step, request: before };
}

function stepOf({ leaf, request, baseStep, interval = 0 }: Wanted): Seconds {
  return stepWithData(leaf, stepForInterval(baseStep, interval, request.view), request.from, wallClock());
}

function firstPointAt({ request, step, values }: Wanted): Seconds | undefined {
  const first = values.findIndex((value) => !Number.isNaN(value));
  return first < 0 ? undefined : gridFor(request, step).start + first * step;
}

/** The newest bucket is often still empty, which says nothing. */
function showsGaps(values: Float64Array): boolean {
  for (let i = 0; i < values.length - 1; i++) if (Number.isNaN(values[i])) return !isEmpty(values);
  return false;
}

function jobOf({ leaf, request, aggregation, step }: Wanted, { trace }: QueryScope): Job & Cacheable {
  const { start, end } = gridFor(request, step);
  const { sources } = leaf;
  const identity =
    sources.length === 1 ? sourceIdentity(sources[0]) : hash('sha256', sources.map(sourceIdentity).join('\n\n'));
  // An integral's buckets depend on where the query begins and ends.
  const key = aggregation === 'integral' ? undefined : `${step} ${aggregation} ${identity}`;
  const job = { leaf, aggregation, step, start, end, key, shared: sources[0].section.shared };
  const standIn = standInFor(job, wallClock());
  if (standIn) {
    const shown = standIn === 'none' ? 'it is empty there' : `the ${standIn} is shown there`;
    trace.warnings.add(`Part of the range is older than the raw data and no rollup keeps its ${aggregation}: ${shown}`);
  }
  return job;
}

/** A series with no points takes its neighbours' step, so that it does not coarsen or shift what it is combined with. */
function alignEmpty(byRequest: readonly Wanted[][]): void {
  const all = byRequest.flat();
  if (all.every(({ step, baseStep }) => step === baseStep)) return;
  const empty = new Set(all.filter(({ followsData, values }) => followsData && isEmpty(values)));
  const commonStep = (neighbours: readonly Wanted[]): Seconds | undefined =>
    groupBy(
      neighbours.filter((one) => !empty.has(one)),
      ({ step }) => step,
    ).sort((a, b) => b.length - a.length)[0]?.[0]?.step;
  const ofBatch = commonStep(all);
  for (const siblings of byRequest) {
    const step = commonStep(siblings) ?? ofBatch;
    for (const wanted of siblings.filter((one) => empty.has(one))) {
      wanted.step = Math.max(step ?? 0, stepOf({ ...wanted, interval: 0 }));
      wanted.values = gaps(gridFor(wanted.request, wanted.step).length);
    }
  }
}

function seriesOf({ leaf, request, step, values }: Wanted): Series {
  const { start } = gridFor(request, step);
  const { fill } = leaf.sources[0].section.settings;
  return new Series({ name: leaf.name, tags: leaf.tags, start, step, values: applyFill(values, fill) });
}

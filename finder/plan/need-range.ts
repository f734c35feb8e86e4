import type { Seconds } from '../../src/base/time.js';
import { withPlainRates } from '../../src/graphite/series/counter.js';
import { gridFor, type Grid, type Span } from '../../src/graphite/series/grid.js';
import { IRREGULAR_HOLD } from '../../src/graphite/series/intervals.js';
import { gridOf, type Need } from '../../src/graphite/series/need.js';
import { type Transform, withRounding } from '../../src/graphite/series/transform.js';
import { coveringIntervals, stepForRollups } from './expiry.js';
import type { Buckets, Statistic } from './read-plan.js';
import { stepOf } from './resolve-step.js';
import { horizon, type PlanContext, policiesFor, type RawPolicies, sectionOf } from './section-layout.js';
import type { SelectedLeaf, SeriesPart } from './series-plan.js';

/** Where a need's points are, and the grid that they go onto. */
export class NeedRange {
  readonly policies: RawPolicies;
  /** Only rollups have what is older. */
  readonly rawFrom: Seconds;
  /** The interval of the finest rollup that has the part of the range before that, if there is such a part. */
  readonly olderRollup: Seconds | undefined;
  readonly interval: Seconds;
  /** The path's entry in `intervals`. */
  readonly configuredInterval: Seconds | undefined;
  /** Whisper would stamp each point with the start of its interval. Irregular points count by their own times. */
  readonly slot: Seconds;
  readonly drawnStep: Seconds;
  /** The times of the points that the range takes in. */
  readonly stored: Span;
  readonly grid: Grid;
  /** The need's, in the form that suits this range. */
  readonly transforms: readonly Transform[];

  constructor(
    readonly selected: SelectedLeaf,
    readonly need: Need,
    readonly context: PlanContext,
  ) {
    const { leaf, request, description } = selected;
    const { expired, rawFrom, interval, until = request.until } = description;
    const section = sectionOf(leaf, context);
    // A need goes by the finest policy that has the range, whatever the step.
    this.policies = policiesFor(section, 1, request.from, context.clock);
    this.rawFrom = expired?.rawFrom ?? rawFrom ?? horizon(section, this.policies, context.clock);
    const rollups = expired ? [expired.rollup] : coveringIntervals(leaf, 1, request.from, this.rawFrom, context);
    this.olderRollup = rollups[0];
    this.interval = interval ?? IRREGULAR_HOLD;
    this.configuredInterval = section.rules.interval(leaf.path);
    this.slot = interval !== undefined || need.kind === 'points' ? Math.ceil(this.interval) : 1;
    this.drawnStep = stepForRollups(stepOf(selected, section), rollups);

    const range = { from: request.from, until: Math.max(request.from, until) };
    const { start, end } = gridFor(range, this.slot);
    this.stored = { start, end };
    const slots = { kind: 'fixed', step: stepForRollups(this.slot, rollups.slice(0, 1)), anchor: 0 } as const;
    const layout = need.kind === 'points' ? slots : need.layout;
    this.grid = gridOf(layout, { range, span: this.stored, slot: this.slot }, this.drawnStep);
    const drawsEachPoint = this.drawnStep === interval && section.rollups.length === 0;
    this.transforms = drawsEachPoint
      ? withRounding(need.transforms, this.grid.step !== interval)
      : withPlainRates(need.transforms);
  }

  part({ start, end, step }: Buckets, statistic: Statistic, isReusable: boolean, interval = this.interval): SeriesPart {
    const { selected, policies, rawFrom } = this;
    return { leaf: selected.leaf, statistic, start, end, step, policies, rawFrom, interval, isReusable };
  }
}

import { isDeepStrictEqual } from 'node:util';
import { getOrInsert } from '../../../src/base/collections.js';
import { Failure } from '../../../src/base/failure.js';
import type { Expression } from '../../../src/graphite/target/expression.js';
import { parseTarget } from '../../../src/graphite/target/parse-target.js';
import { DAY, MINUTE, type Nanos } from '../../../src/tick/data/time.js';
import type { Rendered, Sources } from '../../../src/tick/queries/sources.js';

/** Their result at one step depends only on their input at that step, and never on the range. */
const STEP_BY_STEP = new Set(
  `absolute alias aliasByMetric aliasByNode aliasByTags aliasSub asPercent averageSeries averageSeriesWithWildcards avg
   diffSeries divideSeries exclude grep group groupByNode groupByNodes groupByTags invert maxSeries minSeries
   multiplySeries offset removeAboveValue removeBelowValue scale seriesByTag sum sumSeries sumSeriesWithWildcards`.split(
    /\s+/,
  ),
);
const FIRST_REACH = 16n * MINUTE;
const LONGEST_REACH = DAY;

function isStepByStep(expression: Expression): boolean {
  if (expression.kind !== 'call') return true;
  return (
    STEP_BY_STEP.has(expression.name) &&
    [...expression.args, ...expression.keywords.map(({ value }) => value)].every(isStepByStep)
  );
}

function cut({ series, warnings }: Rendered, from: Nanos, until: Nanos): Rendered {
  const within = series.map((each) => ({
    ...each,
    points: each.points.filter(({ time }) => time >= from && time < until),
  }));
  return { series: within, warnings };
}

/** The runs of one `graphite()`, cut from renders of longer stretches. */
class RenderAhead {
  #stretch: { readonly rendered: Rendered | undefined; readonly from: Nanos; readonly until: Nanos } | undefined;
  /** How far a stretch goes beyond the run that it starts with. */
  #reach = FIRST_REACH;

  constructor(
    private readonly render: (from: Nanos, until: Nanos, period?: Nanos) => Promise<Rendered>,
    private readonly end: Nanos,
  ) {}

  async answer(from: Nanos, until: Nanos): Promise<Rendered> {
    const last = this.#stretch;
    // Two nodes may have the same target and period, and different offsets.
    if (last && from < last.from) return this.render(from, until);
    if (!last || until > last.until) {
      const left = this.end - until - ((this.end - until) % MINUTE);
      const reach = this.#reach < left ? this.#reach : left;
      this.#stretch = {
        rendered: reach > 0n ? await this.#renderStretch(from, until, reach) : undefined,
        from,
        until: until + reach,
      };
    }
    const stretch = this.#stretch!;
    return stretch.rendered ? cut(stretch.rendered, from, until) : this.render(from, until);
  }

  /** Which series a path matches can depend on the range, so a stretch is used only if both its ends equal their own renders. */
  async #renderStretch(from: Nanos, until: Nanos, reach: Nanos): Promise<Rendered | undefined> {
    const whole = await this.render(from, until + reach, until - from).catch((error: unknown) => {
      if (!(error instanceof Failure && error.kind === 'over-limit')) throw error;
    });
    const agreesAt = async (shift: Nanos): Promise<boolean> => {
      const own = await this.render(from + shift, until + shift);
      return whole !== undefined && isDeepStrictEqual(own.series, cut(whole, from + shift, until + shift).series);
    };
    if (whole && (await agreesAt(0n)) && (await agreesAt(reach))) {
      if (2n * this.#reach <= LONGEST_REACH) this.#reach *= 2n;
      return whole;
    }
    if (this.#reach > FIRST_REACH) this.#reach /= 2n;
    return undefined;
  }
}

/** Answers the runs of a batch task up to `end`, which must come in order, from fewer renders where the target allows. */
export function renderAhead(render: Sources['graphite'], end: Nanos, depth: number): Sources['graphite'] {
  const readers = new Map<string, RenderAhead | null>();
  return (target, from, until) => {
    const reader = getOrInsert(readers, `${until - from} ${target}`, () =>
      isStepByStep(parseTarget(target, depth).expression)
        ? new RenderAhead((...span) => render(target, ...span), end)
        : null,
    );
    return reader ? reader.answer(from, until) : render(target, from, until);
  };
}

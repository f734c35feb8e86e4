import { getOrInsert } from '../../base/collections.js';
import type { SeriesList } from '../functions/api/context.js';
import {
  SeriesInput,
  seriesInputsOf,
  type BoundCall,
  type BoundFetch,
  type BoundExpression,
} from '../functions/api/definition.js';
import type { FunctionRegistry } from '../functions/registry.js';
import { Failure, messageOf } from '../../base/failure.js';
import type { QueryContext } from '../../base/query-context.js';
import type { OddNames } from '../paths/odd-names.js';
import { mapValues } from '../series/derive.js';
import type { TimeRange } from '../series/grid.js';
import { checkNameLengths } from '../series/names.js';
import { type Seconds, MINUTE } from '../../base/time.js';
import type { Series } from '../series/series.js';
import type { EventSource } from '../store/event-source.js';
import type { SeriesStore } from '../store/series-store.js';
import { parseTarget } from '../target/parse-target.js';
import { TargetFailure } from '../target/target-failure.js';
import { excerpt } from '../../base/excerpt.js';
import { type Need, needKey, TooManyPoints } from '../series/need.js';
import type { ReducerName } from '../series/reducers.js';
import { Binder, type BindingOptions } from './bind.js';
import { CallContext, type Evaluator } from './call-context.js';
import { checkCustomResult, nameChecker } from './check-result.js';
import { coarserTarget } from './coarser-target.js';
import { Fetcher } from './fetcher.js';
import { type Frame, SharedState } from './frame.js';
import { BY_STEP, countedRoute, type CountedRoute, finishRoute, type NeedRoute, routeNeed } from './need-routing.js';
import { RepeatedCalls } from './repeated-calls.js';
import { Summaries, summaryNeed } from './summaries.js';

export interface RenderRequest {
  readonly range: TimeRange;
  /** The range whose step is used, if it is not `range`. */
  readonly view?: TimeRange;
  readonly zone: string;
  /** The configured zone, if `tz` has overridden it. */
  readonly serverZone?: string;
  /** The `template[name]` parameters. */
  readonly template?: ReadonlyMap<string, string>;
  readonly xFilesFactor?: number;
  /** What the results must meet. Unset: they are drawn. */
  readonly need?: Need | undefined;
  readonly store: SeriesStore;
  readonly events?: EventSource;
  readonly functions: FunctionRegistry;
  /** The string fields that are read as if no series had them. */
  readonly hiddenFields?: readonly string[] | undefined;
  readonly queryContext: QueryContext;
}

/** Look-backs and targets that functions build can multiply calls without ever yielding a series. */
const MIN_CALL_LIMIT = 100_000;

/** The evaluation of one request's targets. */
export class Evaluation implements Evaluator {
  readonly queryContext: QueryContext;
  readonly zone: string;
  readonly serverZone: string;
  readonly step: Seconds;
  readonly events: EventSource | undefined;
  readonly store: SeriesStore;
  readonly hiddenFields: readonly string[];
  /** What was wrong with the first target that was cut short. */
  firstDropped: TargetFailure | undefined;
  readonly #view: TimeRange;
  readonly #binding: BindingOptions;
  readonly #fetcher: Fetcher;
  readonly #meetsNeeds: boolean;
  /** Nested filters would otherwise evaluate their inputs twice at every level. */
  readonly #forSummaries = new Map<BoundExpression, Map<string, Promise<SeriesList>>>();
  readonly #repeated = new RepeatedCalls();
  readonly #oddNames: OddNames | undefined;
  #calls = 0;
  #hasEnded = false;

  constructor(
    {
      range,
      view = range,
      zone,
      serverZone = zone,
      template,
      store,
      events,
      functions,
      hiddenFields = [],
      queryContext,
    }: RenderRequest,
    /** Called when the request is cancelled or late. */
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.queryContext = queryContext;
    this.zone = zone;
    this.serverZone = serverZone;
    this.step = store.stepFor?.(view) ?? MINUTE;
    this.events = events;
    this.store = store;
    this.hiddenFields = hiddenFields;
    this.#view = view;
    this.#oddNames = store.oddNames;
    this.#meetsNeeds = store.meetsNeeds ?? false;
    this.#binding = {
      now: queryContext.now,
      zone,
      functions,
      template,
      targetBytes: queryContext.budget.limits.targetBytes,
    };
    this.#fetcher = new Fetcher(store, queryContext);
  }

  async evaluateTargets(targets: readonly string[], frame: Frame): Promise<SeriesList[]> {
    const { budget } = this.queryContext;
    if (frame.nesting > budget.limits.depth) {
      throw new Failure('over-limit', `its targets are nested more than ${budget.limits.depth} deep (limits.depth)`);
    }
    const expressions: BoundExpression[] = [];
    for (const target of targets) {
      if (budget.due) await this.pause();
      expressions.push(this.#prepare(target));
    }
    this.#repeated.note(expressions);
    const results: Promise<SeriesList>[] = [];
    for (const [i, expression] of expressions.entries()) {
      if (budget.due) await this.pause();
      results.push(this.evaluate(expression, frame).catch((error: unknown) => advise(error, targets[i]!, expression)));
    }
    return Promise.all(results);
  }

  /** Starts every fetch that the expression is sure to need before it returns. */
  evaluate(expression: BoundExpression, frame: Frame): Promise<SeriesList> {
    if (expression.kind === 'given') return Promise.resolve(expression.list);
    const limit = Math.max(MIN_CALL_LIMIT, this.queryContext.budget.limits.series) * 2;
    if (++this.#calls > limit) {
      throw new Failure('over-limit', `The request evaluates more than ${limit} paths and calls (limits.series)`);
    }
    if (expression.kind === 'fetch') return this.#fetch(expression, frame);
    const shared = this.#repeated.shared(expression, frame) ?? {};
    return (
      shared.list?.then((list) => this.#fetcher.chargeAgain(list)) ?? (shared.list = this.#call(expression, frame))
    );
  }

  bindGiven(name: string, lists: readonly SeriesList[], caller: BoundCall): BoundExpression {
    return new Binder(caller.target, this.#binding).bindGiven(name, lists, caller.offset);
  }

  /** `budget.pause()`, except that it never settles once the answer is decided, so no plug-in can catch and go on. */
  pause(): Promise<void> {
    return new Promise((resume) => {
      if (this.#hasEnded) return;
      this.queryContext.budget.pause().then(() => {
        if (!this.#hasEnded) resume();
      }, this.onFailure);
    });
  }

  /** After one target fails, the others stop at their next step. */
  end(): void {
    this.#hasEnded = true;
  }

  #prepare(target: string): BoundExpression {
    const { targetBytes, depth } = this.queryContext.budget.limits;
    if (Buffer.byteLength(target) > targetBytes) {
      throw new Failure('over-limit', `A target is longer than ${targetBytes} bytes (limits.target_bytes)`);
    }
    if (target.trim() === '') return { kind: 'given', offset: 0, list: [] };
    const { expression, dropped } = parseTarget(target, depth, this.#oddNames);
    if (dropped) {
      // Dots at the end are what an empty Grafana variable leaves, and no mistake in the target.
      if (/[^.\s]/.test(target.slice(dropped.offset))) this.firstDropped ??= dropped.fault;
      this.queryContext.trace.warnings.add(
        `Ignored "${excerpt(target.slice(dropped.offset), 40)}": ${dropped.fault.message}`,
      );
    }
    return new Binder(target, this.#binding).bind(expression);
  }

  #fetch({ selector, pathExpression }: BoundFetch, frame: Frame): Promise<SeriesList> {
    const { range, need, shared } = frame;
    const request = { selector, from: range.from, until: range.until, view: this.#view };
    const fetched = this.#fetcher.fetch(need ? { ...request, need } : request);
    return shared.inOrder(false, fetched, async (list) => {
      const changes = { pathExpression, xFilesFactor: shared.xFilesFactor };
      const labelled: Series[] = [];
      for (const series of list) {
        if (labelled.length % 256 === 0 && this.queryContext.budget.due) await this.pause();
        labelled.push(series.with(changes));
      }
      return labelled;
    });
  }

  #call(call: BoundCall, frame: Frame): Promise<SeriesList> {
    if (!this.#isRouted(call)) return this.#callBy(BY_STEP, call, frame);
    const { need, range, shared } = frame;
    const route = routeNeed(call, need, range, shared.xFilesFactor === 0);
    const counted = route.kind === 'points' && need && countedRoute(call, need, range, shared.xFilesFactor === 0);
    return counted ? this.#callByCounts(counted, route, call, frame) : this.#callBy(route, call, frame);
  }

  /** Series that a function hands to another cannot be evaluated again, and their need is that function's business. */
  #isRouted(call: BoundCall): boolean {
    return this.#meetsNeeds && seriesInputsOf(call)[0]?.expression.kind !== 'given';
  }

  /** Asks for the counts first, and then for buckets or, where the counts leave those in doubt, for the points. */
  async #callByCounts(route: CountedRoute, plain: NeedRoute, call: BoundCall, frame: Frame): Promise<SeriesList> {
    const counts = await this.#callBy(route.counts, call, frame);
    const later = { ...frame, shared: new SharedState(frame.shared.xFilesFactor) };
    if (counts.some(({ values, sampling }) => !sampling || values.includes(Infinity)))
      return this.#callBy(plain, call, later);
    const list = await this.#callBy(route.values, call, later);
    if (!route.isRatio) return list;
    return list.map((series, n) => {
      const values = mapValues(series.values, (sum, i) => sum / counts[n]!.values[i]!);
      return series.with({ values, sampling: { ...series.sampling!, aggregation: 'mean' } });
    });
  }

  #callBy(route: NeedRoute, call: BoundCall, frame: Frame): Promise<SeriesList> {
    const { definition } = call;
    const inner = route.inner === frame.need ? frame : { ...frame, need: route.inner };
    const inputs = seriesInputsOf(call).filter(
      (input) => !input.lazy || (input.expression.kind === 'call' && input.expression.carriesOver),
    );
    const forSummaries = this.#isRouted(call) ? this.#evaluateForSummaries(call, frame) : [];
    const lists = Promise.all([
      ...inputs.map((input) => this.evaluate(input.expression, inner)),
      ...forSummaries.map(({ list }) => list),
    ]);
    return frame.shared.inOrder(definition.carriesOver === true, lists, (evaluated) => {
      const byReducer = forSummaries.map(({ reducer }, i) => [reducer, evaluated[inputs.length + i]!] as const);
      const summaries = byReducer.length > 0 ? new Summaries(evaluated[0]!, new Map(byReducer)) : undefined;
      const context = new CallContext(this, call, frame, route, summaries);
      return this.#run(call, route, context, new Map(inputs.map((input, i) => [input, evaluated[i]!])));
    });
  }

  #evaluateForSummaries(call: BoundCall, frame: Frame): { reducer: ReducerName; list: Promise<SeriesList> }[] {
    const { range, nesting, shared } = frame;
    return [...new Set(call.definition.summaries?.(call.args, frame.need))].map((reducer) => {
      const need = summaryNeed(reducer, call);
      const { expression } = seriesInputsOf(call)[0]!;
      const known = getOrInsert(this.#forSummaries, expression, () => new Map<string, Promise<SeriesList>>());
      const list = getOrInsert(known, `${range.from} ${range.until} ${needKey(need)}`, () =>
        this.evaluate(expression, { range, need, nesting, shared: new SharedState(shared.xFilesFactor) }),
      );
      return { reducer, list };
    });
  }

  async #run(
    call: BoundCall,
    route: NeedRoute,
    context: CallContext,
    lists: ReadonlyMap<SeriesInput, SeriesList>,
  ): Promise<SeriesList> {
    if (this.#hasEnded || this.queryContext.budget.due) await this.pause();
    const fill = (value: unknown): unknown => {
      if (Array.isArray(value)) return value.map(fill);
      if (!(value instanceof SeriesInput)) return value;
      return value.lazy ? context.lazy(value.expression, lists.get(value)) : context.acceptInput(lists.get(value)!);
    };
    try {
      // Each list is checked as it is received, but a function may join them.
      if (lists.size > 1 && !call.definition.names) checkNameLengths([...lists.values()].flat());
      const args = Object.fromEntries(Object.entries(call.args).map(([key, value]) => [key, fill(value)]));
      const result = await call.definition.run(args, context);
      if (call.isCustom) checkCustomResult(result);
      result.forEach(nameChecker(this.queryContext.budget.limits, call.definition.names === 'wrapped'));
      context.chargeFor(result);
      if (!context.isSampled) return result;
      const layout = route.kind === 'points' && route.outer?.kind !== 'points' ? route.outer?.layout : undefined;
      if (layout?.kind === 'fixed') {
        // Its buckets may be finer than the points.
        this.queryContext.budget.chargePoints(
          (result.length * (context.range.until - context.range.from)) / layout.step,
        );
      }
      return await context.map(result, (series) => finishRoute(series, call, route, context));
    } catch (error) {
      throw attributedToCall(error, call);
    }
  }
}

/** Adds to a refusal a target that would be answered. */
function advise(error: unknown, target: string, expression: BoundExpression): never {
  const coarser = error instanceof TooManyPoints && coarserTarget(target, expression, error.step);
  if (!coarser) throw error;
  throw new Failure(
    'over-limit',
    `${error.message}. Shorten the range, or, for an answer from coarser points, ask for ${excerpt(coarser, 2000)}`,
  );
}

/** Adds the call's position to a failure that the call caused. Storage failures and our own bugs pass through. */
function attributedToCall(error: unknown, { name, target, offset, isCustom }: BoundCall): unknown {
  if (error instanceof TargetFailure || error instanceof TooManyPoints) return error;
  if (error instanceof Failure) {
    const isOwn = error.kind === 'bad-request' || error.kind === 'over-limit';
    return isOwn ? new TargetFailure(`${name}: ${error.message}`, target, offset, error.kind) : error;
  }
  if (!isCustom) return error;
  const reason = `The custom function ${name} failed: ${excerpt(messageOf(error), 200)}`;
  return Object.assign(new TargetFailure(reason, target, offset, 'plug-in'), { cause: error });
}

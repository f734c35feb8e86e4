import type { FunctionContext, LazySeriesList, SeriesList } from '../functions/api/context.js';
import { type BoundCall, type BoundExpression, seriesInputsOf } from '../functions/api/definition.js';
import { badRequest } from '../../base/failure.js';
import type { QueryContext } from '../../base/query-context.js';
import type { TimeRange } from '../series/grid.js';
import { checkNameLengths } from '../series/names.js';
import { Series } from '../series/series.js';
import type { Seconds } from '../../base/time.js';
import { movedNeed, type Need, type OwnNeed } from '../series/need.js';
import { GridPoints } from '../series/points.js';
import { reduceAll, REDUCERS, type ReducerName } from '../series/reducers.js';
import { isAggregated } from '../series/resample.js';
import type { EventSource } from '../store/event-source.js';
import type { Selector, SeriesStore } from '../store/series-store.js';
import { EARLIEST, LATEST } from '../time/parse-time.js';
import { checkLengths, nameChecker } from './check-result.js';
import { countPoints } from './fetcher.js';
import { SharedState, type Frame } from './frame.js';
import { completeNeed, type NeedRoute, type SeenInputs } from './need-routing.js';
import type { Summaries } from './summaries.js';

/** What a call needs from the evaluation of its request. */
export interface Evaluator {
  readonly queryContext: QueryContext;
  readonly zone: string;
  readonly serverZone: string;
  readonly step: Seconds;
  readonly events: EventSource | undefined;
  readonly store: SeriesStore;
  readonly hiddenFields: readonly string[];
  evaluate(expression: BoundExpression, frame: Frame): Promise<SeriesList>;
  evaluateTargets(targets: readonly string[], frame: Frame): Promise<SeriesList[]>;
  bindGiven(name: string, lists: readonly SeriesList[], caller: BoundCall): BoundExpression;
  pause(): Promise<void>;
}

/** The context of one call. The budget is charged only for the series and points by which its output exceeds its input. */
export class CallContext implements FunctionContext, SeenInputs {
  isSampled = false;
  standInInterval: Seconds | undefined;
  #paidSeries = 0;
  #paidPoints = 0;

  constructor(
    private readonly evaluator: Evaluator,
    private readonly boundCall: BoundCall,
    private readonly frame: Frame,
    private readonly route: NeedRoute,
    private readonly summaries: Summaries | undefined,
  ) {}

  get need(): Need | undefined {
    return this.route.inner;
  }

  get range(): TimeRange {
    return this.frame.range;
  }

  get now(): Seconds {
    return this.evaluator.queryContext.now;
  }

  get zone(): string {
    return this.evaluator.zone;
  }

  get serverZone(): string {
    return this.evaluator.serverZone;
  }

  get step(): Seconds {
    return this.evaluator.step;
  }

  get callText(): string {
    return this.boundCall.text;
  }

  get stacks(): Map<string, Float64Array> {
    return this.frame.shared.stacks;
  }

  get xFilesFactor(): number {
    return this.frame.shared.xFilesFactor;
  }

  set xFilesFactor(value: number) {
    this.frame.shared.xFilesFactor = value;
  }

  async map<Item, Result>(
    items: readonly Item[],
    change: (item: Item, index: number) => Result | Promise<Result>,
  ): Promise<Result[]> {
    const { budget } = this.evaluator.queryContext;
    const checkName = nameChecker(budget.limits, this.boundCall.definition.names === 'wrapped');
    const results: Result[] = [];
    for (let i = 0; i < items.length; i++) {
      if (budget.due) await this.evaluator.pause();
      const result = change(items[i]!, i);
      results.push(result instanceof Promise ? await result : result);
      checkName(results[i]);
      budget.chargeResult(newPoints(results[i], items[i]));
    }
    return results;
  }

  pause(): Promise<void> {
    return this.evaluator.queryContext.budget.due ? this.evaluator.pause() : Promise.resolve();
  }

  allocate(length: number): Float64Array {
    length = Math.max(length, 0);
    const covered = Math.min(length, this.#paidPoints);
    this.evaluator.queryContext.budget.chargePoints(length - covered);
    this.#paidPoints -= covered;
    return new Float64Array(length).fill(NaN);
  }

  async evaluate(targets: readonly string[], need = this.#needOfTargets()): Promise<SeriesList[]> {
    const frame = { ...this.#inner(this.range, need), nesting: this.frame.nesting + 1 };
    return (await this.evaluator.evaluateTargets(targets, frame)).map((list) => this.acceptInput(list));
  }

  call(name: string, lists: readonly SeriesList[]): Promise<SeriesList> {
    return this.#evaluate(this.evaluator.bindGiven(name, lists, this.boundCall), this.#inner(this.range, this.need));
  }

  fetch(selector: Selector, pathExpression: string): Promise<SeriesList> {
    const frame = this.#inner(this.range, this.need);
    return this.#evaluate({ kind: 'fetch', offset: this.boundCall.offset, selector, pathExpression }, frame);
  }

  inputWith(own: OwnNeed, range = this.range): Promise<SeriesList> {
    const need = completeNeed(own, this.boundCall.name);
    return this.#evaluate(seriesInputsOf(this.boundCall)[0]!.expression, this.#inner(range, need));
  }

  transformed(series: Series): Float64Array {
    if (this.route.kind === 'transformed' && series.sampling) return series.values;
    const { definition, args } = this.boundCall;
    return definition.transform!(args, this.range)!.apply(new GridPoints(series)).values;
  }

  summary(series: Series, reducer: ReducerName): number {
    return this.summaries ? this.summaries.of(series, reducer) : reduceAll(REDUCERS[reducer], series.values);
  }

  warn(message: string): void {
    this.evaluator.queryContext.trace.warnings.add(message);
  }

  async latestTexts(list: SeriesList, field: string): Promise<readonly (string | undefined)[]> {
    const { store, hiddenFields, queryContext } = this.evaluator;
    if (hiddenFields.includes(field)) return [];
    return (await store.latestTexts?.(list, field, queryContext)) ?? [];
  }

  storedField(series: Series): string | undefined {
    return this.evaluator.store.fieldOf?.(series);
  }

  eventTimes(tags: readonly string[] | undefined): Promise<readonly Seconds[]> {
    const { events, queryContext } = this.evaluator;
    if (!events) throw badRequest('no store for events is set up');
    return events.times(this.range, tags, queryContext);
  }

  /** `known` is the list over the call's own range, if that has been evaluated already. */
  lazy(expression: BoundExpression, known: SeriesList | undefined): LazySeriesList {
    let inRange = known && Promise.resolve(this.acceptInput(known));
    const over = async (range: TimeRange, shift?: Seconds): Promise<SeriesList> => {
      if (!(range.from >= EARLIEST && range.until <= LATEST))
        throw badRequest('it reaches outside the years 1 to 9999');
      await this.pause();
      const need = this.need && movedNeed(this.need, shift ?? range.until - this.range.until);
      return this.#evaluate(expression, this.#inner(range, need));
    };
    const current = (): Promise<SeriesList> => (inRange ??= over(this.range));
    const withHistory = async (seconds: Seconds): Promise<SeriesList> => {
      const longer = over({ from: this.range.from - seconds, until: this.range.until });
      if (expression.kind !== 'call' || !expression.mayDropSeries) return longer;
      const [list, shown] = await Promise.all([longer, current()]);
      return shown.length > 0 ? list : [];
    };
    return { over, current, withHistory };
  }

  /** Checks an input's size, and notes that the budget has been charged for it already. */
  acceptInput(list: SeriesList): SeriesList {
    checkLengths(list, this.evaluator.queryContext.budget.limits);
    if (!this.boundCall.definition.names) checkNameLengths(list);
    this.#paidSeries += list.length;
    this.#paidPoints += countPoints(list);
    for (const series of this.need ? list : []) {
      this.isSampled ||= series.sampling !== undefined;
      if (!isAggregated(series)) continue;
      this.standInInterval = Math.min(this.standInInterval ?? Infinity, series.sampling!.interval);
    }
    return list;
  }

  chargeFor(output: SeriesList): void {
    this.evaluator.queryContext.budget.chargeSeries(Math.max(0, output.length - this.#paidSeries));
  }

  /** Its own inputs' need says nothing of further targets, unless the function runs on every point. */
  #needOfTargets(): Need | undefined {
    return this.route.kind === 'points' ? this.need : undefined;
  }

  async #evaluate(expression: BoundExpression, frame: Frame): Promise<SeriesList> {
    return this.acceptInput(await this.evaluator.evaluate(expression, frame));
  }

  #inner(range: TimeRange, need?: Need): Frame {
    return { range, need, shared: new SharedState(this.xFilesFactor), nesting: this.frame.nesting };
  }
}

/** How many points one step of `map` has allocated. A result that shares its input's values has none. */
function newPoints(result: unknown, input: unknown): number {
  const values = result instanceof Series ? result.values : result;
  const isShared = values === (input instanceof Series ? input.values : input);
  return values instanceof Float64Array && !isShared ? values.length : 0;
}

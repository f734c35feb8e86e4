import type { FunctionContext, LazySeriesList, SeriesList } from '../functions/context.js';
import type { CallPlan, Plan } from '../functions/definition.js';
import { badRequest } from '../../base/failure.js';
import type { QueryScope } from '../../base/scope.js';
import type { TimeRange } from '../series/grid.js';
import { checkReadable } from '../series/names.js';
import type { Seconds } from '../../base/time.js';
import type { EventSource } from '../store/event-source.js';
import type { Selector } from '../store/series-store.js';
import { EARLIEST, LATEST } from '../time/parse-time.js';
import { checkLengths, nameChecker } from './check-result.js';
import { countPoints } from './fetcher.js';
import { Carried, type Frame } from './frame.js';

/** What a call needs from the evaluation of its request. */
export interface Engine {
  readonly scope: QueryScope;
  readonly zone: string;
  readonly serverZone: string;
  readonly step: Seconds;
  readonly events: EventSource | undefined;
  evaluate(plan: Plan, frame: Frame): Promise<SeriesList>;
  evaluateTargets(targets: readonly string[], frame: Frame): Promise<SeriesList[]>;
  bindGiven(name: string, lists: readonly SeriesList[], caller: CallPlan): Plan;
  pause(): Promise<void>;
}

/** The context of one call. It also tracks how far the call's output outgrows its input, which is what it pays for. */
export class CallContext implements FunctionContext {
  #spareSeries = 0;
  #sparePoints = 0;

  constructor(
    private readonly engine: Engine,
    private readonly plan: CallPlan,
    private readonly frame: Frame,
  ) {}

  get range(): TimeRange {
    return this.frame.range;
  }

  get now(): Seconds {
    return this.engine.scope.now;
  }

  get zone(): string {
    return this.engine.zone;
  }

  get serverZone(): string {
    return this.engine.serverZone;
  }

  get step(): Seconds {
    return this.engine.step;
  }

  get callText(): string {
    return this.plan.text;
  }

  get stacks(): Map<string, Float64Array> {
    return this.frame.carried.stacks;
  }

  get xFilesFactor(): number {
    return this.frame.carried.xFilesFactor;
  }

  set xFilesFactor(value: number) {
    this.frame.carried.xFilesFactor = value;
  }

  async map<Item, Result>(
    items: readonly Item[],
    change: (item: Item, index: number) => Result | Promise<Result>,
  ): Promise<Result[]> {
    const { budget } = this.engine.scope;
    const checkName = nameChecker(budget.limits, this.plan.definition.names === 'wrapped');
    const results: Result[] = [];
    for (let i = 0; i < items.length; i++) {
      if (budget.due) await this.engine.pause();
      const result = change(items[i]!, i);
      results.push(result instanceof Promise ? await result : result);
      checkName(results[i]);
    }
    return results;
  }

  pause(): Promise<void> {
    return this.engine.scope.budget.due ? this.engine.pause() : Promise.resolve();
  }

  allocate(length: number): Float64Array {
    length = Math.max(length, 0);
    const covered = Math.min(length, this.#sparePoints);
    this.engine.scope.budget.chargePoints(length - covered);
    this.#sparePoints -= covered;
    return new Float64Array(length).fill(NaN);
  }

  async evaluate(targets: readonly string[]): Promise<SeriesList[]> {
    const frame = { ...this.#inner(this.range), nesting: this.frame.nesting + 1 };
    return (await this.engine.evaluateTargets(targets, frame)).map((list) => this.received(list));
  }

  call(name: string, lists: readonly SeriesList[]): Promise<SeriesList> {
    return this.#evaluate(this.engine.bindGiven(name, lists, this.plan), this.#inner(this.range));
  }

  fetch(selector: Selector, pathExpression: string): Promise<SeriesList> {
    const frame = { ...this.#inner(this.range), consolidation: this.frame.consolidation };
    return this.#evaluate({ kind: 'fetch', offset: this.plan.offset, selector, pathExpression }, frame);
  }

  eventTimes(tags: readonly string[] | undefined): Promise<readonly Seconds[]> {
    const { events, scope } = this.engine;
    if (!events) throw badRequest('no store for events is set up');
    return events.times(this.range, tags, scope);
  }

  /** `known` is the list over the call's own range, if that has been evaluated already. */
  lazy(plan: Plan, known: SeriesList | undefined): LazySeriesList {
    let inRange = known && Promise.resolve(known);
    const over = async (range: TimeRange): Promise<SeriesList> => {
      if (!(range.from >= EARLIEST && range.until <= LATEST))
        throw badRequest('it reaches outside the years 1 to 9999');
      await this.pause();
      return this.#evaluate(plan, this.#inner(range));
    };
    const current = (): Promise<SeriesList> => (inRange ??= over(this.range));
    const withHistory = async (seconds: Seconds): Promise<SeriesList> => {
      const longer = over({ from: this.range.from - seconds, until: this.range.until });
      if (plan.kind !== 'call' || !plan.selective) return longer;
      const [list, shown] = await Promise.all([longer, current()]);
      return shown.length > 0 ? list : [];
    };
    return { over, current, withHistory };
  }

  /** Notes an input, which has been paid for. */
  received(list: SeriesList): SeriesList {
    checkLengths(list, this.engine.scope.budget.limits);
    if (!this.plan.definition.names) checkReadable(list);
    this.#spareSeries += list.length;
    this.#sparePoints += countPoints(list);
    return list;
  }

  chargeFor(output: SeriesList): void {
    this.engine.scope.budget.chargeSeries(Math.max(0, output.length - this.#spareSeries));
  }

  async #evaluate(plan: Plan, frame: Frame): Promise<SeriesList> {
    return this.received(await this.engine.evaluate(plan, frame));
  }

  #inner(range: TimeRange): Frame {
    return { range, carried: new Carried(this.xFilesFactor), nesting: this.frame.nesting };
  }
}

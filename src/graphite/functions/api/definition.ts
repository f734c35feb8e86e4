import type { TimeRange } from '../../series/grid.js';
import type { Need, OwnNeed, PointAggregation } from '../../series/need.js';
import type { ReducerName } from '../../series/reducers.js';
import type { Transform } from '../../series/transform.js';
import type { Selector } from '../../store/series-store.js';
import type { Literal } from '../../target/expression.js';
import type { NowInZone } from '../../time/parse-time.js';
import type { FunctionContext, SeriesList } from './context.js';

/** The menus of Grafana's query editor. */
export type FunctionGroup =
  | 'Alias'
  | 'Calculate'
  | 'Combine'
  | 'Filter Data'
  | 'Filter Series'
  | 'Graph'
  | 'Sorting'
  | 'Special'
  | 'Transform'
  | 'Custom';

type Choice = string | number | boolean | null;

/** A parameter as `/functions` shows it. */
export interface ParamInfo {
  readonly type: string;
  readonly required?: boolean;
  readonly default?: Choice;
  readonly multiple?: boolean;
  readonly options?: readonly Choice[];
  readonly suggestions?: readonly Choice[];
}

/** A kind of parameter, which knows how to check and to describe itself. */
export interface Param<T> {
  readonly info: ParamInfo;
  /** The value when the argument is left out or is None. Without it, the argument is required. */
  readonly fallback?: { readonly value: T };
  /** Another name that it can be passed by. */
  readonly synonym?: string;
  /** Accepted for another server's sake, and left out of `/functions`. */
  readonly unlisted?: boolean;
  /** Checks one argument, and throws a Failure that says what it must be. */
  bind(argument: Argument, binding: BindingContext): T | SeriesInput;
}

export interface BindingContext extends NowInZone {
  /** Throws a Failure unless there is such a function, and it can be called with just that many series lists. */
  checkCallable(name: string, lists: number): void;
}

export type Params = Readonly<Record<string, Param<unknown>>>;

export type Args<P extends Params> = { readonly [K in keyof P]: P[K] extends Param<infer T> ? T : never };

/** Method syntax lets definitions with different parameters share a list. */
type Condition<P extends Params> = boolean | { test(args: Args<P>): boolean }['test'];

export interface FunctionDefinition<P extends Params = Params> {
  readonly name: string;
  readonly aliases?: readonly string[];
  readonly group: FunctionGroup;
  /** reStructuredText: paragraphs and double backticks. */
  readonly doc: string;
  readonly examples?: readonly string[];
  readonly params: P;
  /** graphite-web does not have it. */
  readonly extension?: boolean;
  /** It changes the context for what comes later in the request, so it runs in graphite-web's left-to-right order. */
  readonly carriesOver?: boolean;
  /** Whether it returns any series depends on their values. Filters and custom functions need not say so. */
  readonly mayDropSeries?: boolean;
  /**
   * It only wraps its inputs' names in further text, or replaces them, without reading them through. A text that
   * thousands of names share then stays in memory once, so their total length is not limited here.
   */
  readonly names?: 'wrapped' | 'replaced';
  /** Its result is only for a parameter of type `seriesLists`. */
  readonly returnsGroups?: boolean;
  /** Checks arguments against each other, before any fetch. Series arguments have no value yet. */
  check?(args: Args<P>, binding: BindingContext): void;

  // A function that declares none of the following runs on every stored point, and its result is then aggregated or
  // thinned. That is right for any function. The rest are quicker ways to the same answer, or define another.

  /** What it needs of the stored points behind its inputs when nothing is asked of its result. */
  needs?(args: Args<P>): OwnNeed | undefined;
  /** What its inputs must meet for its result to meet `need`, if anything will do. */
  passes?(need: Need, args: Args<P>): Need | undefined;
  /** What it does to the points of each series by itself. `run` gets the outcome from `context.transformed`. */
  transform?(args: Args<P>, range: TimeRange): Transform | undefined;
  /** The reducers that it will ask `context.summary` for, when its result must meet `need`. */
  summaries?(args: Args<P>, need: Need | undefined): readonly ReducerName[];
  /** It is defined by step: it runs on its inputs as they are drawn, unless a function around it needs the points. */
  readonly byStep?: Condition<P>;
  /** The reducer with which it combines series. The counts of their points can then show that a mean may pass. */
  combinedBy?(args: Args<P>): ReducerName | undefined;
  /** It sees the steps of an input that is defined by step. Built-in filters and sorts need not say so. */
  readonly acceptsSteps?: Condition<P>;
  /** Its result has a step of its own, and is never aggregated for another function. `needs` always applies. */
  readonly keepsInterval?: Condition<P>;
  /** How its result is thinned after it has run on every point. Unset: by the mean. */
  readonly thinning?: PointAggregation;

  run(args: Args<P>, context: FunctionContext): SeriesList | Promise<SeriesList>;
}

/** A checked expression that yields series. */
export type BoundExpression =
  BoundFetch | BoundCall | { readonly kind: 'given'; readonly offset: number; readonly list: SeriesList };

export interface BoundFetch {
  readonly kind: 'fetch';
  readonly offset: number;
  readonly selector: Selector;
  readonly pathExpression: string;
}

export interface BoundCall {
  readonly kind: 'call';
  readonly offset: number;
  readonly target: string;
  readonly name: string;
  readonly text: string;
  readonly definition: FunctionDefinition;
  readonly isCustom: boolean;
  /** Values, with a SeriesInput wherever series are still to come. */
  readonly args: Readonly<Record<string, unknown>>;
  /** True of this call or of one inside it. */
  readonly carriesOver: boolean;
  readonly mayDropSeries: boolean;
}

export type Argument = Literal | BoundExpression;

/** Stands for a series argument until it is evaluated. */
export class SeriesInput {
  constructor(
    readonly expression: BoundExpression,
    readonly lazy = false,
  ) {}
}

export function seriesInputsOf({ args }: BoundCall): SeriesInput[] {
  return Object.values(args)
    .flat()
    .filter((value) => value instanceof SeriesInput);
}

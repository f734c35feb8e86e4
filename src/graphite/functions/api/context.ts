import type { TimeRange } from '../../series/grid.js';
import type { Seconds } from '../../../base/time.js';
import type { Need, OwnNeed } from '../../series/need.js';
import type { ReducerName } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import type { Selector } from '../../store/series-store.js';

export type SeriesList = readonly Series[];

/** What a function may ask of the request that it runs in. */
export interface FunctionContext {
  /** The range being evaluated. Under a function that looks back or shifts, it is not the request's. */
  readonly range: TimeRange;
  readonly now: Seconds;
  readonly zone: string;
  /** The configured zone, which `tz` does not change. */
  readonly serverZone: string;
  /** The step that the store gives the request's range. */
  readonly step: Seconds;
  /** The default for new series. Only a function that `carriesOver` may set it. */
  xFilesFactor: number;
  /** The call as it was written. */
  readonly callText: string;
  /** Running totals by name, for a function that `carriesOver`. */
  readonly stacks: Map<string, Float64Array>;
  /** What the inputs were asked to meet. Those that do have a `sampling`. */
  readonly need: Need | undefined;

  /** `items.map(change)`, which lets other requests run in between and stops at the deadline. */
  map<Item, Result>(
    items: readonly Item[],
    change: (item: Item, index: number) => Result | Promise<Result>,
  ): Promise<Result[]>;
  /** Yields to the event loop, if the request has used up its time slice. */
  pause(): Promise<void>;
  /** An array of gaps. Whatever exceeds the size of the function's input counts against `limits.points`. */
  allocate(length: number): Float64Array;
  /** Evaluates further targets over the same range, in one batch. */
  evaluate(targets: readonly string[], need?: Need): Promise<SeriesList[]>;
  /** Calls a function by name, with one series list for each argument. */
  call(name: string, lists: readonly SeriesList[]): Promise<SeriesList>;
  fetch(selector: Selector, pathExpression: string): Promise<SeriesList>;
  /** The first series argument under another need. */
  inputWith(need: OwnNeed, range?: TimeRange): Promise<SeriesList>;
  /** An input's values after the function's `transform`, which the store may have applied already. */
  transformed(series: Series): Float64Array;
  /** A reducer's result over the whole range. It is that of the stored points, if `summaries` has named the reducer. */
  summary(series: Series, reducer: ReducerName): number;
  /** Tells the client something about an answer that is given all the same. */
  warn(message: string): void;
  /** For each series, the latest value of a string field of the stored series that it comes from. */
  latestTexts(list: SeriesList, field: string): Promise<readonly (string | undefined)[]>;
  /** The name of the field that a series comes from, unless it is a combination. */
  storedField(series: Series): string | undefined;
  eventTimes(tags: readonly string[] | undefined): Promise<readonly Seconds[]>;
}

/** A series list that its function evaluates over ranges of its own choice. */
export interface LazySeriesList {
  /** Over the context's range. */
  current(): Promise<SeriesList>;
  /** `shift` is how much later its buckets lie. Unset: as much as the range ends later. */
  over(range: TimeRange, shift?: Seconds): Promise<SeriesList>;
  /** From `seconds` before the context's range. Empty if a filter leaves nothing in the range itself. */
  withHistory(seconds: Seconds): Promise<SeriesList>;
}

import type { Point } from '../../src/tick/data/messages.js';
import type { Series } from '../../src/tick/data/series.js';
import type { Nanos } from '../../src/tick/data/time.js';
import type { Selection } from '../../src/tick/engine/definition.js';

export interface TimeSpan {
  readonly from: Nanos;
  /** Exclusive. */
  readonly until: Nanos;
}

/** One series of one cluster. */
export interface StoredSeries {
  /** Orders the series, whatever span was read. */
  readonly key: string;
  /** A hash of its cluster and key. */
  readonly id: number;
  readonly series: Series;
  /** Between two points that tasks were given one after the other. */
  shortestDistance: Nanos | undefined;
}

export interface SeriesPoints {
  readonly stored: StoredSeries;
  readonly points: readonly Point[];
}

export interface SeriesTime {
  readonly stored: StoredSeries;
  readonly time: Nanos;
}

export interface ReadOptions {
  /** Beyond about this many, the read rejects with `TooManyRows`. */
  readonly maxValues: number;
  /** The series that are wanted. Others may come too. Unset: all. */
  readonly among?: readonly StoredSeries[] | undefined;
  readonly signal: AbortSignal;
}

export interface ReadResult {
  readonly found: readonly SeriesPoints[];
  /** How much it holds, in the unit of `maxValues`. */
  readonly values: number;
}

/** The stored points of one cluster. */
export interface PointSource {
  /** Empty for the default cluster. */
  readonly cluster: string;
  read(selection: Selection, span: TimeSpan, options: ReadOptions): Promise<ReadResult>;
  /** The time of each series' last point in the span. */
  latest(selection: Selection, span: TimeSpan, signal: AbortSignal): Promise<SeriesTime[]>;
  /** How many values each field has in the span, by `measurement\nfield`. */
  count(selection: Selection, span: TimeSpan, signal: AbortSignal): Promise<Map<string, number>>;
}

/** What tasks select, on one cluster. */
export interface Origin {
  readonly source: PointSource;
  readonly selection: Selection;
}

export const selectionKey = ({ db, rp, measurement }: Selection): string => JSON.stringify([db, rp, measurement]);

export const originKey = ({ source, selection }: Origin): string => `${source.cluster}\n${selectionKey(selection)}`;

export const originsOf = (sources: readonly PointSource[], selections: readonly Selection[]): Origin[] =>
  sources.flatMap((source) => selections.map((selection) => ({ source, selection })));

export const earlier = (a: Nanos, b: Nanos): Nanos => (a < b ? a : b);
export const later = (a: Nanos, b: Nanos): Nanos => (a > b ? a : b);

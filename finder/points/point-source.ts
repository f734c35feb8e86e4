import type { Point } from '../../src/tick/data/messages.js';
import type { SeriesIdentity } from '../../src/tick/data/series.js';
import type { Nanos } from '../../src/tick/data/time.js';
import type { PointSelection } from '../../src/tick/engine/definition.js';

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
  readonly series: SeriesIdentity;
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
export interface TaskPointSource {
  /** Empty for the default cluster. */
  readonly cluster: string;
  read(selection: PointSelection, span: TimeSpan, options: ReadOptions): Promise<ReadResult>;
  /** The time of each series' last point in the span. */
  latest(selection: PointSelection, span: TimeSpan, signal: AbortSignal): Promise<SeriesTime[]>;
  /** How many values each field has in the span, by `measurement\nfield`. */
  count(selection: PointSelection, span: TimeSpan, signal: AbortSignal): Promise<Map<string, number>>;
  /** Differs once a series has gained a point in the span, or one of its numbers there has changed. */
  checksum(selection: PointSelection, span: TimeSpan, stored: StoredSeries, signal: AbortSignal): Promise<string>;
}

/** What tasks select, on one cluster. */
export interface PointInput {
  readonly source: TaskPointSource;
  readonly selection: PointSelection;
}

export const selectionKey = ({ db, rp, measurement }: PointSelection): string => JSON.stringify([db, rp, measurement]);

export const inputKey = ({ source, selection }: PointInput): string => `${source.cluster}\n${selectionKey(selection)}`;

export const inputsOf = (sources: readonly TaskPointSource[], selections: readonly PointSelection[]): PointInput[] =>
  sources.flatMap((source) => selections.map((selection) => ({ source, selection })));

export const earlier = (a: Nanos, b: Nanos): Nanos => (a < b ? a : b);
export const later = (a: Nanos, b: Nanos): Nanos => (a > b ? a : b);

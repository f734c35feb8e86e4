import type { TimeRange } from '../../../src/graphite/series/grid.js';
import type { AnsweredSeries } from './servers.js';

/** How many columns a chart in the report has. */
export const COLUMNS = 240;

/** Two lines thinned for one chart: for each column its least and its greatest value, or `NaN`. */
export interface Overlay extends TimeRange {
  readonly name: string;
  readonly old: ThinnedLine;
  readonly ours: ThinnedLine;
}

export interface ThinnedLine {
  readonly least: Float32Array;
  readonly greatest: Float32Array;
}

/** Keeps a comparison's memory from growing with the size of its answers. */
export function overlay(old: AnsweredSeries | undefined, ours: AnsweredSeries | undefined, range: TimeRange): Overlay {
  return { name: (old ?? ours)!.name, ...range, old: thin(old, range), ours: thin(ours, range) };
}

/** A point fills every column of its step, so a coarse line has no false gaps. The unfinished bucket is left out. */
function thin(line: AnsweredSeries | undefined, { from, until }: TimeRange): ThinnedLine {
  const [least, greatest] = [new Float32Array(COLUMNS).fill(NaN), new Float32Array(COLUMNS).fill(NaN)];
  const { start = 0, step = 0, values = [] } = line ?? {};
  const columnOf = (time: number): number => ((time - from) / (until - from)) * COLUMNS;
  values.forEach((value, i) => {
    const time = start + i * step;
    if (!Number.isFinite(value) || time + step > until) return;
    const first = Math.max(0, Math.round(columnOf(time)));
    const end = Math.min(COLUMNS, Math.max(first + 1, Math.round(columnOf(time + step))));
    for (let column = first; column < end; column++) {
      if (!(least[column]! <= value)) least[column] = value;
      if (!(greatest[column]! >= value)) greatest[column] = value;
    }
  });
  return { least, greatest };
}

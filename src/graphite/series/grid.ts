import type { Seconds } from '../../base/time.js';

export interface TimeRange {
  readonly from: Seconds;
  readonly until: Seconds;
}

export interface Grid {
  readonly start: Seconds;
  /** Exclusive. */
  readonly end: Seconds;
  readonly step: Seconds;
  readonly length: number;
}

export function alignDown(time: Seconds, step: Seconds): Seconds {
  return Math.floor(time / step) * step;
}

export function alignUp(time: Seconds, step: Seconds): Seconds {
  return Math.ceil(time / step) * step;
}

/** Whisper's grid: from the bucket after the one that holds `from` to the one that holds `until`, and never empty. */
export function gridFor({ from, until }: TimeRange, step: Seconds): Grid {
  const start = alignDown(from, step) + step;
  const end = Math.max(alignDown(until, step) + step, start + step);
  return { start, end, step, length: (end - start) / step };
}

/** Buckets from `start` up to `end`, both aligned to some step. */
export interface Span {
  readonly start: Seconds;
  readonly end: Seconds;
}

/** Grafana pads its ranges by a second or two, which must not put one just past a threshold. */
export const RANGE_SLACK: Seconds = 5;

import { emptyRecord, type FieldValue } from '../data/records.js';
import { modulo, type Nanos } from '../data/time.js';
import type { ReadSeries, TaskQuery } from './sources.js';
import { quoteName, type TaskSelect, type SelectedCall } from './select.js';

// InfluxQL's common aggregates, so that a backtest can read a long range once, and not once for each run.

type ReadPoint = ReadSeries['points'][number];

interface SelectedValue {
  readonly time: Nanos;
  readonly value: number;
}

const sum = (samples: readonly SelectedValue[]): number => samples.reduce((total, { value }) => total + value, 0);
const best = (isBetter: (a: SelectedValue, b: SelectedValue) => boolean) => (samples: readonly SelectedValue[]) =>
  samples.reduce((found, each) => (isBetter(each, found) ? each : found));
const min = best((a, b) => a.value < b.value);
const max = best((a, b) => a.value > b.value);

/** A selector gives one of its samples. Of equal values the earliest wins, and of equal times the highest. */
const FUNCTIONS: Readonly<Record<string, (samples: readonly SelectedValue[]) => SelectedValue | number>> = {
  count: (samples) => samples.length,
  sum,
  mean: (samples) => sum(samples) / samples.length,
  median(samples) {
    const sorted = Float64Array.from(samples, ({ value }) => value).sort();
    const [low, high] = [sorted[(sorted.length - 1) >> 1]!, sorted[sorted.length >> 1]!];
    return low + (high - low) / 2;
  },
  spread: (samples) => max(samples).value - min(samples).value,
  min,
  max,
  first: best((a, b) => a.time < b.time || (a.time === b.time && a.value > b.value)),
  last: best((a, b) => a.time > b.time || (a.time === b.time && a.value > b.value)),
};

export interface LocalQuery {
  /** Reads the points that it is worked out from. */
  readonly points: TaskSelect;
  /** Empty if it selects the points themselves. */
  readonly calls: readonly SelectedCall[];
  readonly fill: string;
}

/** Undefined for a query that only InfluxDB can answer. */
export function localQueryOf({ select, grouping }: TaskQuery): LocalQuery | undefined {
  const calls = select.isTimeless ? select.calls() : undefined;
  if (!calls?.every(({ name }) => Object.hasOwn(FUNCTIONS, name))) return undefined;
  if (new Set(calls.map(({ column }) => column)).size < calls.length) return undefined;
  const fill = grouping.fill ?? select.ownFill ?? 'null';
  // Without a function, a fill stands in for the fields that a point lacks.
  if (calls.length === 0 && (grouping.time || fill !== 'null')) return undefined;
  const fields = [...new Set(calls.map(({ field }) => `${quoteName(field)}::field`))];
  return { points: calls.length > 0 ? select.selecting(fields) : select, calls, fill };
}

/** One row from points in time order. Undefined if a field is absent or is no number. */
function aggregate(calls: readonly SelectedCall[], points: readonly ReadPoint[], start: Nanos, keepsTime: boolean) {
  const fields = emptyRecord<FieldValue>();
  let time = start;
  for (const { name, field, column } of calls) {
    const samples: SelectedValue[] = [];
    for (const point of points) {
      const value = point.fields[field];
      if (typeof value === 'number') samples.push({ time: point.time, value });
      else if (value !== undefined) return undefined;
    }
    if (samples.length === 0) return undefined;
    const result = FUNCTIONS[name]!(samples);
    fields[column] = typeof result === 'number' ? result : result.value;
    if (keepsTime && typeof result !== 'number') time = result.time;
  }
  return { time, fields };
}

function inBuckets({ calls, fill }: LocalQuery, { from, until, grouping }: TaskQuery, points: readonly ReadPoint[]) {
  const { length, offset } = grouping.time!;
  const rows: ReadPoint[] = [];
  for (let start = from - modulo(from - offset, length), next = 0; start < until; start += length) {
    const first = next;
    while (next < points.length && points[next]!.time < start + length) next++;
    if (next > first) {
      const row = aggregate(calls, points.slice(first, next), start, false);
      if (!row) return undefined;
      rows.push(row);
    } else if (fill !== 'none') {
      if (fill !== 'null' && Number.isNaN(Number(fill))) return undefined;
      const fields = emptyRecord<FieldValue>();
      for (const { name, column } of calls) if (fill !== 'null' || name === 'count') fields[column] = Number(fill) || 0;
      // InfluxDB cuts a fill to the type of the column, which the points do not tell.
      if (!Object.values(fields).every(Number.isInteger)) return undefined;
      if (Object.keys(fields).length > 0) rows.push({ time: start, fields });
    }
  }
  return rows;
}

/** What InfluxDB would answer, given the points of the run. Undefined where that cannot be told from them. */
export function answerFromPoints(
  local: LocalQuery,
  query: TaskQuery,
  found: readonly ReadSeries[],
): ReadSeries[] | undefined {
  const { calls } = local;
  if (calls.length === 0) return [...found];
  // A selector that stands alone keeps the time of its point.
  const isAlone = calls.every(({ name, field }) => name === calls[0]!.name && field === calls[0]!.field);
  const answer: ReadSeries[] = [];
  for (const { name, tags, points } of found) {
    const rows = query.grouping.time ? inBuckets(local, query, points) : aggregate(calls, points, query.from, isAlone);
    if (!rows) return undefined;
    answer.push({ name, tags, points: Array.isArray(rows) ? rows : [rows] });
  }
  return answer;
}

import type { ChartAnswer, ChartLine, ListedEvent } from '../../answers.js';
import { getJson, messageOf, postForm, type UrlParameters } from '../common/server.js';
import { timeZone } from '../common/time.js';
import { eventChoice } from './event-marks.js';
import type { ViewSpan, View } from './view.js';

const COLORS = [
  '#4c82ee',
  '#27a862',
  '#e5534d',
  '#a269dd',
  '#ee8a12',
  '#14a9bd',
  '#dd5ca7',
  '#a17a50',
  '#93a51c',
  '#7d8ba1',
];
/** A line with fewer steps than this in the range is drawn as stairs, since its points may all lie outside. */
const FEWEST_JOINED_STEPS = 4;

export interface Line extends ChartLine {
  readonly color: string;
  /** When each value was, as `/render` gives it. */
  readonly times: readonly number[];
  readonly isStepped: boolean;
}

export interface Results extends ChartAnswer {
  /** What was asked for. */
  readonly view: View;
  readonly lines: readonly Line[];
  readonly events: readonly ListedEvent[];
  readonly eventsFailure?: unknown;
  /** The server's clock less the browser's, in seconds. */
  readonly clockOffset: number;
}

export function renderParameters({ targets, from, until }: View): UrlParameters {
  return { target: targets, from, until, tz: timeZone() };
}

export async function loadResults(view: View, signal: AbortSignal): Promise<Results> {
  const askedAt = Date.now() / 1000;
  const answer = (await (await postForm('-/chart', renderParameters(view), signal)).json()) as ChartAnswer;
  const { span, seriesCount } = answer;
  const lines = answer.lines.map((line, i) => ({
    ...line,
    color: COLORS[i % COLORS.length]!,
    times: line.thinned?.times ?? line.values.map((_, at) => line.start + at * line.step),
    isStepped: line.step * FEWEST_JOINED_STEPS > span.until - span.from,
  }));
  const warnings = [...answer.warnings];
  if (seriesCount > lines.length) {
    warnings.push(`Only the first ${lines.length} series are drawn; try highestAverage or a sum.`);
  }
  const results = { ...answer, view, lines, warnings, events: [], clockOffset: answer.now - askedAt };
  const { isOn, tags, shows } = eventChoice(view);
  if (lines.length === 0 || !isOn) return results;
  try {
    const asked = { ...span, ...(tags.length > 0 && { tags: tags.join(' '), set: 'union' }) };
    return { ...results, events: (await getJson<ListedEvent[]>('events/get_data', asked, signal)).filter(shows) };
  } catch (error) {
    return { ...results, warnings: [...warnings, `Events are not shown: ${messageOf(error)}`], eventsFailure: error };
  }
}

/** Where a line is drawn. Thinned points go on a regular grid, so that lines can share their times. */
export function drawnPoints(
  line: Line,
  { from, until }: ViewSpan,
  values = line.values,
): [number[], (number | null)[]] {
  const { start, step, thinned, times } = line;
  if (!line.isStepped) return [values.map((_, i) => start + i * (thinned?.step ?? step)), [...values]];
  const inRange = [...times.keys()].filter((i) => times[i]! + step > from && times[i]! < until);
  const last = inRange.at(-1);
  if (last === undefined) return [[], []];
  return [
    [...inRange.map((i) => Math.max(from, times[i]!)), Math.min(until, times[last]! + step)],
    [...inRange, last].map((i) => values[i] ?? null),
  ];
}

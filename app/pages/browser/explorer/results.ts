import { getJson, messageOf, postForm, type Parameters } from '../common/server.js';
import type { Span, View } from './view.js';

/** More lines than this cannot be told apart, and make the page slow. */
const MAX_LINES = 200;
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

export interface Line {
  readonly name: string;
  readonly color: string;
  readonly times: number[];
  readonly values: (number | null)[];
}

export interface GraphiteEvent {
  readonly when: number;
  readonly what: string;
}

export interface Results {
  readonly lines: readonly Line[];
  readonly seriesCount: number;
  /** The time that the lines cover; none when they have no points. */
  readonly span?: Span;
  readonly events: readonly GraphiteEvent[];
  readonly warnings: readonly string[];
}

interface RenderedSeries {
  readonly target: string;
  readonly datapoints: readonly [number | null, number][];
}

export function renderParameters({ targets, from, until }: View): Parameters {
  return { target: targets, from, until, tz: Intl.DateTimeFormat().resolvedOptions().timeZone };
}

/** The header percent-encodes what is not ASCII. */
function warningOf({ headers }: Response): string {
  const bytes = (run: string) => Uint8Array.from(run.slice(1).split('%'), (hex) => parseInt(hex, 16));
  return (headers.get('Plumbago-Warning') ?? '').replace(/(?:%[89A-F][\dA-F])+/g, (run) =>
    new TextDecoder().decode(bytes(run)),
  );
}

export async function loadResults(view: View, maxDataPoints: number, signal: AbortSignal): Promise<Results> {
  const parameters = renderParameters(view);
  const response = await postForm('render', { ...parameters, format: 'json', maxDataPoints }, signal);
  const series = (await response.json()) as RenderedSeries[];
  const warnings = [warningOf(response)].filter(Boolean);
  if (series.length > MAX_LINES)
    warnings.push(`Only the first ${MAX_LINES} series are drawn; try highestAverage or a sum.`);

  const lines = series.slice(0, MAX_LINES).map(({ target, datapoints }, i) => ({
    name: target,
    color: COLORS[i % COLORS.length]!,
    times: datapoints.map(([, time]) => time),
    values: datapoints.map(([value]) => (Number.isFinite(value) ? value : null)),
  }));
  const ends = lines.flatMap(({ times }) => (times.length > 0 ? [times[0]!, times.at(-1)!] : []));
  const [from, until] = [Math.min(...ends), Math.max(...ends)];
  const span = from < until ? { from, until } : from === until ? { from: from - 30, until: until + 30 } : undefined;

  const events = !span
    ? []
    : await getJson<GraphiteEvent[]>(
        'events/get_data',
        { from: span.from, until: view.until, tz: parameters.tz },
        signal,
      ).catch((error: unknown) => {
        warnings.push(`Events are not shown: ${messageOf(error)}`);
        return [];
      });
  return { lines, seriesCount: series.length, span, events, warnings };
}

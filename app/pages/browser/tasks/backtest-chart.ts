import type { ChartOfAlert, Episode, Level, ShownSeries } from '../../task-answers.js';
import { element } from '../common/dom.js';
import { localTime } from '../common/time.js';
import { shortValue } from '../explorer/format.js';
import uPlot from '../vendor/uplot.js';

/** No reds or yellows, which are the levels'. */
const LINE_COLORS = ['#4c82ee', '#27a862', '#a269dd', '#14a9bd', '#dd5ca7', '#7d8ba1', '#93a51c', '#a17a50'];
/** From the mildest to the worst. */
export const SHADES: readonly (readonly [Level, string])[] = [
  ['INFO', '#4c82ee38'],
  ['WARNING', '#f0a81e4d'],
  ['CRITICAL', '#e5534d4d'],
];
const HEIGHT = 240;
/** The server thins each series to two points in each of this many buckets. */
const BUCKETS = 500;

export function groupName({ tags }: Pick<ShownSeries, 'tags'>): string {
  const pairs = Object.entries(tags).map(([name, value]) => `${name}=${value}`);
  return tags.target ?? (pairs.join(', ') || 'Ungrouped');
}

/** The points as columns, with a null where they stop for unusually long, so that no line is drawn across a silence. */
export function withGaps(points: ShownSeries['points'], bucketWidth: number): [number[], (number | null)[]] {
  const spacings = points
    .slice(1)
    .map(([time], i) => time - points[i]![0])
    .sort((a, b) => a - b);
  const longest = 3 * Math.max(bucketWidth, spacings[spacings.length >> 1] ?? 0);
  const drawn = points.flatMap((point, i): (readonly [number, number | null])[] => {
    const previous = points[i - 1]?.[0] ?? point[0];
    return point[0] - previous > longest ? [[(point[0] + previous) / 2, null], point] : [point];
  });
  return [drawn.map(([time]) => time), drawn.map(([, value]) => value)];
}

/** Each column of pixels gets the worst level of any episode in it, so a brief one still shows. */
function shade(plot: uPlot, episodes: readonly Episode[], end: number): void {
  const { left, top, width, height } = plot.bbox;
  const worst = new Int8Array(Math.ceil(width)).fill(-1);
  const columnAt = (time: number) => Math.min(worst.length - 1, Math.floor(plot.valToPos(time, 'x', true) - left));
  SHADES.forEach(([shaded], rank) => {
    for (const { level, from, until = end } of episodes) {
      const isInView = from <= plot.scales.x!.max! && until >= plot.scales.x!.min!;
      if (level === shaded && isInView) worst.fill(rank, Math.max(0, columnAt(from)), columnAt(until) + 1);
    }
  });
  plot.ctx.save();
  worst.forEach((rank, column) => {
    if (rank < 0) return;
    plot.ctx.fillStyle = SHADES[rank]![1];
    plot.ctx.fillRect(Math.round(left) + column, top, 1, height);
  });
  plot.ctx.restore();
}

function timeLabels(_: uPlot, ticks: number[], _axis: number, _space: number, step: number): string[] {
  const parts = ticks.map((tick) => localTime(tick).split(' ') as [string, string]);
  return parts.map(([date, time], i) => {
    if (step >= 86_400) return date;
    return time.slice(0, step < 60 ? 8 : 5) + (date === parts[i - 1]?.[0] ? '' : `\n${date}`);
  });
}

/** The series that one node judged, over the times at which its alerts would have been raised. */
export class BacktestChart {
  readonly #plot: uPlot;
  readonly #observer: ResizeObserver;

  constructor(
    parent: HTMLElement,
    series: readonly ShownSeries[],
    episodes: readonly Episode[],
    { from, until }: ChartOfAlert,
  ) {
    const fields = [...new Set(series.map(({ field }) => field))];
    const title = `${fields.join(', ')} at ${series[0]!.node}`;
    const figure = element('figure', {}, element('figcaption', { className: 'muted' }, title));
    parent.append(figure);
    const style = getComputedStyle(figure);
    const axis: uPlot.Axis = {
      stroke: () => style.color,
      font: `12px ${style.fontFamily}`,
      grid: { stroke: '#8892a62b', width: 1 },
      ticks: { show: false },
    };
    const columns = series.map(({ points }) => withGaps(points, (until - from) / BUCKETS));
    const lines = series.map((each, i): uPlot.Series => {
      const color = LINE_COLORS[i % LINE_COLORS.length]!;
      const [times, values] = columns[i]!;
      // A point between two gaps has no line to show it.
      const lone = times.filter((_, at) => values[at] !== null && (values[at - 1] ?? values[at + 1] ?? null) === null);
      return {
        label: groupName(each) + (fields.length > 1 ? ` ${each.field}` : ''),
        stroke: color,
        width: series.length > 12 ? 1 : 1.5,
        pxAlign: 0,
        value: (_, value: number | null) => shortValue(value),
        points: { show: false, size: 5, fill: color, filter: ({ data }) => lone.map((time) => data[0].indexOf(time)) },
      };
    });
    this.#plot = new uPlot(
      {
        width: figure.clientWidth,
        height: HEIGHT,
        padding: [10, 30, 0, 0],
        cursor: { y: false, hover: { skip: [undefined], prox: 20 } },
        axes: [
          { ...axis, space: 80, size: 42, values: timeLabels },
          { ...axis, size: 56, values: (_, ticks) => ticks.map((tick) => shortValue(tick, 6)) },
        ],
        series: [
          { label: 'Time', value: (_, time: number | null) => (time === null ? '–' : localTime(time)) },
          ...lines,
        ],
        hooks: { drawAxes: [(plot) => shade(plot, episodes, until)] },
      },
      // The first table has only times, which stretch the axis over the whole range.
      uPlot.join([[[from, until]], ...columns]),
      figure,
    );
    this.#observer = new ResizeObserver(() => this.#plot.setSize({ width: figure.clientWidth, height: HEIGHT }));
    this.#observer.observe(parent);
  }

  repaint(): void {
    this.#plot.redraw(false);
  }

  remove(): void {
    this.#observer.disconnect();
    this.#plot.root.parentElement?.remove();
    this.#plot.destroy();
  }
}

import { byId, element, fill } from '../common/dom.js';
import uPlot from '../vendor/uplot.js';
import { eventMarks } from './event-marks.js';
import { shortValue } from './format.js';
import { drawnPoints, type Results } from './results.js';
import { Tooltip } from './tooltip.js';
import { followTouch } from './touch-drag.js';
import type { ViewSpan } from './view.js';

/** A tick's format for each size of step, then what it becomes when it begins a year, a month or a day. */
const TIME_LABELS = [
  [365 * 86_400, '{YYYY}', null, null, null, null, null, null, 0],
  [28 * 86_400, '{MMM}', '{MMM} {YYYY}', null, null, null, null, null, 0],
  [86_400, '{MMM} {D}', null, null, null, null, null, null, 0],
  [60, '{HH}:{mm}', '\n{MMM} {D}', null, '\n{MMM} {D}', null, null, null, 1],
  [0, '{HH}:{mm}:{ss}', '\n{MMM} {D}', null, '\n{MMM} {D}', null, null, null, 1],
];

/** The lines, with events marked. Dragging across it asks for that range. */
export class Chart {
  readonly element = byId('chart', HTMLElement);
  readonly #notice = element('p', { className: 'notice', role: 'status' });
  readonly #marks = element('div');
  readonly #tooltip = new Tooltip();
  #plot: uPlot | undefined;
  #results: Results | undefined;
  /** Where the arrow keys have put the cursor, until the pointer moves it. */
  #keyedTime: number | undefined;

  constructor(private readonly onZoom: (span: ViewSpan) => void) {
    this.element.append(this.#notice);
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(this.element);
    this.element.addEventListener('keydown', (event) => this.#onKey(event));
    for (const type of ['pointerdown', 'pointermove'])
      this.element.addEventListener(type, () => (this.#keyedTime = undefined), true);
    this.element.addEventListener('blur', () => this.#plot?.setCursor({ left: -10, top: -10 }));
  }

  set notice(text: string) {
    if (text !== this.#notice.textContent) fill(this.#notice, text !== '' && element('span', {}, text));
  }

  /** The time axis is the range that was asked for, wherever the points lie. */
  show(results: Results | undefined): void {
    const shape = (of: Results | undefined) =>
      JSON.stringify(of?.lines.map(({ name, isStepped, band }) => [name, isStepped, band !== undefined]));
    // A refresh keeps the plot, and with it the cursor and a drag in progress.
    if (shape(results) !== shape(this.#results)) {
      this.#plot?.destroy();
      this.#plot = undefined;
    }
    this.#results = results;
    if (!results || results.lines.length === 0) return;
    const { lines, span } = results;
    const edges = lines.flatMap((line) =>
      line.band ? [line.band.highs, line.band.lows].map((values) => drawnPoints(line, span, values)) : [],
    );
    const data = uPlot.join([...lines.map((line) => drawnPoints(line, span)), ...edges]);
    if (this.#plot) {
      this.#plot.setData(data);
    } else {
      this.#plot = new uPlot(this.#options(results), data, this.element);
      this.#plot.over.append(this.#marks, this.#tooltip.element);
      followTouch(this.#plot);
    }
  }

  hide(isHidden: readonly boolean[]): void {
    const ofEdges = this.#results?.lines.flatMap(({ band }, i) => (band ? [isHidden[i]!, isHidden[i]!] : [])) ?? [];
    [...isHidden, ...ofEdges].forEach((hidden, i) => {
      if (this.#plot?.series[i + 1]?.show === hidden) this.#plot.setSeries(i + 1, { show: !hidden });
    });
  }

  /** Dims every line but one. */
  highlight(index: number | undefined): void {
    this.#plot?.setSeries(index === undefined ? null : index + 1, { focus: true });
  }

  repaint(): void {
    this.#plot?.redraw(false);
  }

  #size() {
    return { width: this.element.clientWidth, height: this.element.clientHeight };
  }

  #options({ lines }: Results): uPlot.Options {
    const style = getComputedStyle(this.#notice);
    const banded = lines.filter(({ band }) => band);
    const axis: uPlot.Axis = {
      stroke: () => style.color,
      font: `12px ${style.fontFamily}`,
      grid: { stroke: '#8892a62b', width: 1 },
      ticks: { show: false },
    };
    return {
      ...this.#size(),
      padding: [14, 22, 0, 4],
      legend: { show: false },
      focus: { alpha: 0.2 },
      cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 4 }, bind: { dblclick: () => null } },
      scales: { x: { range: () => [this.#results?.span.from ?? 0, this.#results?.span.until ?? 1] } },
      axes: [
        { ...axis, space: 80, size: 42, values: TIME_LABELS },
        {
          ...axis,
          space: 44,
          values: (_, ticks) => ticks.map((tick) => shortValue(tick, 12)),
          size: (_, labels: string[] | null) => 16 + 8 * Math.max(2, ...(labels ?? []).map(({ length }) => length)),
        },
      ],
      series: [
        {},
        ...lines.map(({ name, color, isStepped }) => ({
          label: name,
          ...(isStepped && { paths: uPlot.paths.stepped!({ align: 1 }) }),
          pxAlign: 0,
          stroke: color,
          fill: lines.length === 1 && banded.length === 0 ? `${color}1c` : undefined,
          width: lines.length > 12 ? 1 : 1.5,
          points: { show: false, size: 5, fill: color, filter: lonePoints },
        })),
        // Each band's edges come after the lines. Without a stroke, a peak of one step would be too thin to see.
        ...banded.flatMap(({ isStepped, color }) =>
          [0, 1].map(() => ({
            ...(isStepped && { paths: uPlot.paths.stepped!({ align: 1 }) }),
            pxAlign: 0,
            stroke: `${color}80`,
            width: 1,
            points: { show: false },
          })),
        ),
      ],
      bands: banded.map(({ color }, i) => ({
        series: [lines.length + 1 + 2 * i, lines.length + 2 + 2 * i],
        fill: `${color}40`,
      })),
      hooks: {
        draw: [(plot) => this.#markEvents(plot)],
        setCursor: [(plot) => this.#tooltip.update(plot, this.#results, this.#keyedTime)],
        setSelect: [(plot) => this.#zoom(plot)],
      },
    };
  }

  #markEvents(plot: uPlot): void {
    const width = plot.bbox.width / uPlot.pxRatio;
    fill(this.#marks, ...eventMarks(this.#results?.events ?? [], (time) => Math.min(width, plot.valToPos(time, 'x'))));
  }

  #zoom(plot: uPlot): void {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width >= 4) this.onZoom({ from: plot.posToVal(left, 'x'), until: plot.posToVal(left + width, 'x') });
  }

  #onKey(event: KeyboardEvent): void {
    const plot = this.#plot;
    const direction = event.key === 'ArrowLeft' ? -1 : event.key === 'ArrowRight' ? 1 : 0;
    if (!plot || direction === 0 || event.altKey) return;
    event.preventDefault();
    const { span, lines } = this.#results!;
    const inRange = lines.flatMap(({ times }) =>
      times.filter((time) => time <= span.until).map((time) => Math.max(span.from, time)),
    );
    const times = [...new Set(inRange)].sort((a, b) => a - b);
    const { left = -1 } = plot.cursor;
    const current = left < 0 ? undefined : (this.#keyedTime ?? plot.posToVal(left, 'x'));
    const ahead = times.filter((time) => current === undefined || (time - current) * direction > 0);
    if (direction < 0) ahead.reverse();
    this.#keyedTime = ahead.slice(0, event.shiftKey ? 10 : 1).at(-1) ?? current;
    if (this.#keyedTime !== undefined)
      plot.setCursor({ left: Math.max(0, plot.valToPos(this.#keyedTime, 'x')), top: 0 });
  }
}

/** A point between two gaps has no line to show it. `undefined` is another series' time, not a gap. */
function lonePoints(plot: uPlot, series: number): number[] | null {
  const values = plot.data[series]!;
  const own = Array.from(values.keys()).filter((i) => values[i] !== undefined);
  const present = (at: number) => typeof values[own[at] ?? -1] === 'number';
  const lone = own.filter((_, at) => present(at) && !present(at - 1) && !present(at + 1));
  return lone.length > 0 ? lone : null;
}

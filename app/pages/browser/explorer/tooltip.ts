import { element, fill } from '../common/dom.js';
import { localTime } from '../common/time.js';
import type uPlot from '../vendor/uplot.js';
import { exactValue } from './format.js';
import { breakable, swatch } from './legend.js';
import type { Line, Results } from './results.js';

const MAX_READINGS = 10;
const MAX_READINGS_WHEN_NARROW = 4;
const NARROW_PX = 480;
const MAX_EVENTS = 3;
const REACH_PX = 6;
const GAP_PX = 14;

interface HoveredValue {
  readonly line: Line;
  /** None where the line has no point. */
  readonly time: number | undefined;
  readonly value: number | null;
}

/** The values under the cursor, each a point of `/render`'s, and the events near it. */
export class Tooltip {
  readonly #box = element('div', { className: 'tooltip', role: 'status' });
  readonly #dots = element('div');
  readonly element = element('div', { hidden: true }, this.#dots, this.#box);

  /** `keyedTime` is where the arrow keys have put the cursor. */
  update(plot: uPlot, results: Results | undefined, keyedTime: number | undefined): void {
    const { left = -1, top = 0 } = plot.cursor;
    this.element.hidden = !results || left < 0;
    if (!results || left < 0) return;

    const room = plot.over.clientWidth;
    const shown = results.lines.filter((_, i) => plot.series[i + 1]?.show);
    const time = keyedTime ?? pointedTime(plot, shown, left, top);
    const distance = ({ value }: HoveredValue) =>
      value === null ? Number.MAX_VALUE : Math.abs(plot.valToPos(value, 'y') - top);
    const nearest = shown
      .map((line) => readingAt(line, time))
      .sort((a, b) => distance(a) - distance(b))
      .slice(0, room < NARROW_PX ? MAX_READINGS_WHEN_NARROW : MAX_READINGS);
    const heading = (nearest.find(({ line }) => !line.isStepped) ?? nearest[0])?.time ?? time;
    const events = results.events.filter(
      ({ when }) => Math.abs(Math.min(room, plot.valToPos(when, 'x')) - left) <= REACH_PX,
    );
    fill(
      this.#box,
      element('p', { className: 'muted' }, localTime(heading)),
      ...nearest
        .toSorted((a, b) => (b.value ?? -Number.MAX_VALUE) - (a.value ?? -Number.MAX_VALUE))
        .map((reading) => readingRow(reading, heading)),
      shown.length > nearest.length &&
        element('p', { className: 'muted' }, `and ${shown.length - nearest.length} more`),
      ...events
        .slice(0, MAX_EVENTS)
        .map(({ when, what }) => element('p', { className: 'event' }, `▼ ${localTime(when).slice(11)} ${what}`)),
      events.length > MAX_EVENTS &&
        element('p', { className: 'muted' }, `and ${events.length - MAX_EVENTS} more events`),
    );
    fill(this.#dots, ...nearest.map((reading) => dot(plot, reading, left)));
    this.#place(plot, left, top);
  }

  /** Beside the cursor if there is room, else above or below the pointer; always inside the chart's width. */
  #place({ over }: uPlot, left: number, top: number): void {
    const { offsetWidth: width, offsetHeight: height, style } = this.#box;
    const leftmost = -over.offsetLeft;
    const beside = [left + GAP_PX, left - GAP_PX - width].find((x) => x >= leftmost && x + width <= over.clientWidth);
    style.left = `${beside ?? Math.max(leftmost, Math.min(left - width / 2, over.clientWidth - width))}px`;
    style.top = `${beside === undefined && top < height + GAP_PX ? top + 2 * GAP_PX : 0}px`;
  }
}

/** Many points can share a pixel. Of those within reach, the one closest to the pointer counts, so a peak can be read. */
function pointedTime(plot: uPlot, lines: readonly Line[], left: number, top: number): number {
  const [from, until] = [plot.posToVal(left - REACH_PX, 'x'), plot.posToVal(left + REACH_PX, 'x')];
  let closest = { time: plot.posToVal(left, 'x'), distance: Infinity };
  for (const { times, values } of lines.filter(({ isStepped }) => !isStepped)) {
    for (let i = firstFrom(times, from); i < times.length && times[i]! <= until; i++) {
      const [time, value = null] = [times[i]!, values[i]];
      if (value === null) continue;
      const distance = Math.hypot(plot.valToPos(time, 'x') - left, plot.valToPos(value, 'y') - top);
      if (distance < closest.distance) closest = { time, distance };
    }
  }
  return closest.time;
}

/** The position of the first time that is not before `time`. */
function firstFrom(times: readonly number[], time: number): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle]! < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The line's own point for `time`: lines need not share a step. */
function readingAt(line: Line, time: number): HoveredValue {
  const { times, values, isStepped } = line;
  const next = firstFrom(times, time);
  const offBy = (i: number) => Math.abs((times[i] ?? Infinity) - time);
  const isNext = isStepped ? offBy(next) === 0 : offBy(next) < offBy(next - 1);
  const index = isNext ? next : next - 1;
  const reach = line.thinned ? 2 * line.thinned.step : line.step;
  return offBy(index) < reach
    ? { line, time: times[index], value: values[index] ?? null }
    : { line, time: undefined, value: null };
}

function readingRow({ line, time, value }: HoveredValue, heading: number): HTMLElement {
  const ownTime = time !== undefined && time !== heading && localTime(time);
  const isSameDay = ownTime && ownTime.slice(0, 10) === localTime(heading).slice(0, 10);
  return element(
    'p',
    { className: 'reading' },
    swatch(line.color),
    element('span', { className: 'name' }, ...breakable(line.name)),
    ownTime && element('span', { className: 'muted' }, isSameDay ? ownTime.slice(11) : ownTime),
    element('b', {}, exactValue(value)),
  );
}

function dot(plot: uPlot, { line, time, value }: HoveredValue, cursorLeft: number): HTMLElement | undefined {
  if (time === undefined || value === null) return undefined;
  const mark = swatch(line.color);
  mark.classList.add('dot');
  mark.style.left = `${line.isStepped ? cursorLeft : plot.valToPos(time, 'x')}px`;
  mark.style.top = `${plot.valToPos(value, 'y')}px`;
  return mark;
}

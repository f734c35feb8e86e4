import { element, fill } from '../common/dom.js';
import type uPlot from '../vendor/uplot.js';
import { localTime } from './format.js';
import { swatch } from './legend.js';
import type { Line, Results } from './results.js';

const MAX_READINGS = 10;
const MAX_EVENTS = 3;
const EVENT_REACH_PX = 6;

/** The values under the cursor, and the events near it. */
export class Tooltip {
  readonly element = element('div', { className: 'tooltip', role: 'status', hidden: true });

  update(plot: uPlot, results: Results | undefined): void {
    const { idx, left = -1, top = 0 } = plot.cursor;
    const time = plot.data[0][idx ?? -1];
    this.element.hidden = left < 0 || time === undefined;
    if (!results || left < 0 || time === undefined) return;

    const shown = results.lines.filter((_, i) => plot.series[i + 1]?.show);
    const pointer = plot.posToVal(top, 'y');
    const distance = (value: number | null) => (value === null ? Number.MAX_VALUE : Math.abs(value - pointer));
    const readings = shown
      .map((line) => ({ line, value: valueAt(line, time) }))
      .sort((a, b) => distance(a.value) - distance(b.value))
      .slice(0, MAX_READINGS)
      .sort((a, b) => (b.value ?? -Number.MAX_VALUE) - (a.value ?? -Number.MAX_VALUE));
    const room = plot.over.clientWidth;
    const events = results.events.filter(
      ({ when }) => Math.abs(Math.min(room, plot.valToPos(when, 'x')) - left) <= EVENT_REACH_PX,
    );
    fill(
      this.element,
      element('p', { className: 'muted' }, localTime(time)),
      ...readings.map(({ line, value }) =>
        element(
          'p',
          { className: 'reading' },
          swatch(line.color),
          element('span', { className: 'name' }, line.name),
          element('b', {}, exactValue(value)),
        ),
      ),
      shown.length > MAX_READINGS && element('p', { className: 'muted' }, `and ${shown.length - MAX_READINGS} more`),
      ...events
        .slice(0, MAX_EVENTS)
        .map(({ when, what }) => element('p', { className: 'event' }, `▼ ${localTime(when).slice(11)} ${what}`)),
    );
    const width = this.element.offsetWidth;
    this.element.style.left = `${left + 14 + width <= room ? left + 14 : Math.max(-30, left - 14 - width)}px`;
  }
}

/** The value of the line's own point that covers `time`: lines need not share a step. */
function valueAt({ times, values }: Line, time: number): number | null {
  return values[times.findLastIndex((start) => start <= time)] ?? null;
}

function exactValue(value: number | null): string {
  if (value === null) return '–';
  return value.toLocaleString(
    'en',
    Math.abs(value) >= 1 ? { maximumFractionDigits: 3 } : { maximumSignificantDigits: 4 },
  );
}

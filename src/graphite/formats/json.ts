import type { Series } from '../series/series.js';
import type { ByteWriter } from './byte-writer.js';
import { JSON_SPELLINGS, writeValue } from './decimal.js';
import { writeInRanges, type Encoding } from './encoding.js';
import { hasTenDigitTimes, writeTenDigitPoints } from './json-points.js';
import type { PreparedJson } from './prepared-json.js';

export interface JsonOptions {
  readonly pretty?: boolean;
  readonly noNullPoints?: boolean;
  readonly prepared?: PreparedJson | undefined;
}

/** The text around a point's value, given its time. */
type PointLayout = (time: number) => readonly [before: string, after: string];

function points(
  out: ByteWriter,
  series: Series,
  count: number,
  withGaps: boolean,
  layout: PointLayout,
  prepared: PreparedJson | undefined,
): Iterable<void> {
  const { values, start, step } = series;
  const isPlain = layout === PAIR && hasTenDigitTimes(series, count);
  const written = isPlain && withGaps && prepared ? prepared.write(out, series, count) : 0;
  let begun = written > 0;
  return writeInRanges(count - written, (first, last) => {
    const [from, to] = [written + first, written + last];
    if (isPlain) {
      begun = writeTenDigitPoints(out, series, from, to, withGaps, begun);
      return;
    }
    for (let i = from; i < to; i++) {
      if (!withGaps && Number.isNaN(values[i])) continue;
      const [before, after] = layout(start + i * step);
      out.ascii(begun ? `,${before}` : before);
      writeValue(out, values[i]!, JSON_SPELLINGS);
      out.ascii(after);
      begun = true;
    }
  });
}

const PAIR: PointLayout = (time) => ['[', `,${time}]`];
const PRETTY_PAIR: PointLayout = (time) => ['\n      [\n        ', `,\n        ${time}\n      ]`];
const XY: PointLayout = (time) => [`{"x":${time},"y":`, '}'];
const PRETTY_XY: PointLayout = (time) => [`\n      {\n        "x": ${time},\n        "y": `, '\n      }'];

/** Opens a series' object with the members of `head`, up to the first of its points. */
function opening(head: object, pretty: boolean): string {
  if (!pretty) return `${JSON.stringify(head).slice(0, -1)},"datapoints":[`;
  return `\n${JSON.stringify(head, null, 2).slice(0, -2)},\n  "datapoints": [`.replaceAll('\n', '\n  ');
}

interface JsonSeries {
  readonly head: object;
  readonly count: number;
}

function seriesObjects(
  list: readonly Series[],
  { pretty = false, noNullPoints = false, prepared }: JsonOptions,
  layout: PointLayout,
  entryOf: (series: Series) => JsonSeries,
): Encoding {
  return function* (out) {
    let begun = false;
    out.ascii('[');
    for (const series of list) {
      const { head, count } = entryOf(series);
      if (!noNullPoints || hasValue(series.values, count)) {
        if (begun) out.ascii(',');
        begun = true;
        out.text(opening(head, pretty));
        yield* points(out, series, count, !noNullPoints, layout, prepared);
        out.ascii(pretty ? '\n    ]\n  }' : ']}');
      }
      yield;
    }
    out.ascii(pretty && begun ? '\n]' : ']');
  };
}

function hasValue(values: Float64Array, count: number): boolean {
  for (let i = 0; i < count; i++) if (!Number.isNaN(values[i])) return true;
  return false;
}

/** `[{target, tags, datapoints: [[value, time]]}]`. As in graphite-web, a point may stand on the series' very end. */
export function jsonEncoding(list: readonly Series[], options: JsonOptions = {}): Encoding {
  const shown = list.some((series) => series.values.length > 0) ? list : [];
  return seriesObjects(
    shown,
    options,
    options.pretty ? PRETTY_PAIR : PAIR,
    ({ name, tags, values, start, end, step }) => ({
      head: { target: name, tags },
      count: Math.min(values.length, Math.floor((end - start) / step) + 1),
    }),
  );
}

/** `[{target, datapoints: [{x, y}]}]`. */
export function rickshawEncoding(list: readonly Series[], { pretty }: JsonOptions = {}): Encoding {
  return seriesObjects(list, { pretty }, pretty ? PRETTY_XY : XY, ({ name, values, start, end, step }) => ({
    head: { target: name },
    count: Math.min(values.length, Math.ceil((end - start) / step)),
  }));
}

const ITEMS_PER_YIELD = 500;

/** A JSON array whose items are produced as they are written. */
export function jsonArrayEncoding(items: Iterable<unknown>, pretty = false): Encoding {
  return function* (out) {
    let separator = '[';
    let batch: unknown[] = [];
    const flush = (): void => {
      out.text(separator + (pretty ? JSON.stringify(batch, null, 2).slice(1, -2) : JSON.stringify(batch).slice(1, -1)));
      separator = ',';
      batch = [];
    };
    for (const item of items) {
      if (batch.push(item) < ITEMS_PER_YIELD) continue;
      flush();
      yield;
    }
    if (batch.length > 0) flush();
    out.ascii(separator === '[' ? '[]' : pretty ? '\n]' : ']');
  };
}

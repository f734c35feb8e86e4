import type { Series } from '../series/series.js';
import type { ByteWriter } from './byte-writer.js';
import { DECIMAL_BYTES, JSON_SPELLINGS, putAscii, putTenDigits, putValue, writeValue } from './decimal.js';
import { writeInRanges, POINTS_PER_YIELD, type Encoding } from './encoding.js';

export interface JsonOptions {
  readonly pretty?: boolean;
  readonly noNullPoints?: boolean;
}

/** The 12 bytes after a value, which are copied as one 64-bit and one 32-bit number. */
const TIME_SUFFIX = ',0000000000]';
const COMMA = 0x2c;
const BRACKET = 0x5b;

/** The time suffixes of the range written last. The series of one answer nearly always share them. */
const timeSuffixes = {
  view: new DataView(new ArrayBuffer(POINTS_PER_YIELD * TIME_SUFFIX.length)),
  start: NaN,
  step: NaN,
  count: 0,
};
putAscii(timeSuffixes.view, 0, TIME_SUFFIX.repeat(POINTS_PER_YIELD));

function timeSuffixesFor(start: number, step: number, count: number): DataView {
  if (start !== timeSuffixes.start || step !== timeSuffixes.step || count > timeSuffixes.count) {
    for (let i = 0; i < count; i++) putTenDigits(timeSuffixes.view, i * TIME_SUFFIX.length + 1, start + i * step);
    Object.assign(timeSuffixes, { start, step, count });
  }
  return timeSuffixes.view;
}

/** The hot loop. Returns whether the list has a point yet. */
function writeTenDigitPoints(
  out: ByteWriter,
  series: Series,
  from: number,
  to: number,
  withGaps: boolean,
  begun: boolean,
) {
  const { values, start, step } = series;
  const table = timeSuffixesFor(start + from * step, step, to - from);
  out.reserve((to - from) * (2 + DECIMAL_BYTES + TIME_SUFFIX.length));
  const { view } = out;
  let at = out.length;
  for (let i = from, slot = 0; i < to; i++, slot += TIME_SUFFIX.length) {
    const value = values[i]!;
    if (!withGaps && Number.isNaN(value)) continue;
    if (begun) view.setUint8(at++, COMMA);
    begun = true;
    view.setUint8(at, BRACKET);
    at = putValue(view, at + 1, value, JSON_SPELLINGS);
    view.setFloat64(at, table.getFloat64(slot, true), true);
    view.setUint32(at + 8, table.getUint32(slot + 8, true), true);
    at += TIME_SUFFIX.length;
  }
  out.length = at;
  return begun;
}

/** The text around a point's value, given its time. */
type PointLayout = (time: number) => readonly [before: string, after: string];

function points(
  out: ByteWriter,
  series: Series,
  count: number,
  withGaps: boolean,
  layout: PointLayout,
): Iterable<void> {
  const { values, start, step } = series;
  const hasTenDigitTimes =
    layout === PAIR && start >= 1e9 && start + count * step < 1e10 && step % 1 === 0 && start % 1 === 0;
  let begun = false;
  return writeInRanges(count, (from, to) => {
    if (hasTenDigitTimes) {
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

interface Entry {
  readonly head: object;
  readonly count: number;
}

function seriesObjects(
  list: readonly Series[],
  { pretty = false, noNullPoints = false }: JsonOptions,
  layout: PointLayout,
  entryOf: (series: Series) => Entry,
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
        yield* points(out, series, count, !noNullPoints, layout);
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

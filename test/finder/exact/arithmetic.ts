// Graphite's functions in plain arithmetic on stored points, with no buckets anywhere.
// A line is `{ name, start, step, values }`, with one value for each interval of the data and null for a gap.

const floor = (time, step) => Math.floor(time / step) * step;
const present = (values) => values.filter((value) => value !== null);
const total = (values) => values.reduce((sum, value) => sum + value, 0);

const REDUCERS = {
  sum: total,
  count: (values) => values.length,
  avg: (values) => total(values) / values.length,
  min: (values) => values.reduce((a, b) => Math.min(a, b)),
  max: (values) => values.reduce((a, b) => Math.max(a, b)),
  last: (values) => values.at(-1),
};

export const reduce = (name, values) => (present(values).length > 0 ? REDUCERS[name](present(values)) : null);

/** What whisper would give for `[time, value]` pairs in an archive of that step. */
export function fetchLine(name, points, step, from, until) {
  const start = floor(from, step) + step;
  const values = Array((floor(until, step) + step - start) / step).fill(null);
  for (const [time, value] of points) {
    const slot = (floor(time, step) - start) / step;
    if (slot >= 0 && slot < values.length) values[slot] = value;
  }
  return { name, start, step, values };
}

export const endOf = ({ start, step, values }) => start + values.length * step;

export const mapLine = (line, change) => ({
  ...line,
  values: line.values.map((value, i) => (value === null ? null : change(value, i))),
});

export const combine = (lines, name) => ({
  ...lines[0],
  values: lines[0].values.map((_, i) =>
    reduce(
      name,
      lines.map(({ values }) => values[i]),
    ),
  ),
});

export function rate(line, name, maxValue) {
  return mapLine(line, (value, i) => {
    const previous = line.values[i - 1] ?? null;
    if (previous === null) return null;
    let change = value - previous;
    if (name !== 'derivative' && maxValue !== undefined && Math.max(value, previous) > maxValue) return null;
    if (name !== 'derivative' && change < 0) {
      if (maxValue === undefined) return null;
      change += maxValue + 1;
    }
    return name === 'perSecond' ? change / line.step : change;
  });
}

/** The values whose times are from `start` up to `end`. */
export function between(line, start, end) {
  const indexAt = (time) => Math.max(0, Math.ceil((time - line.start) / line.step));
  return line.values.slice(indexAt(start), indexAt(end));
}

export function buckets(line, start, end, step, name) {
  const values = [];
  for (let time = start; time < end; time += step) values.push(reduce(name, between(line, time, time + step)));
  return { name: line.name, start, step, values };
}

export const summarize = (line, step, name) =>
  buckets(line, floor(line.start, step), floor(endOf(line), step) + step, step, name);

export function runningTotal(line, periodOf = () => 0) {
  let sum = 0;
  const values = line.values.map((value, i) => {
    const time = line.start + i * line.step;
    if (periodOf(time) !== periodOf(time - line.step)) sum = 0;
    sum += value ?? 0;
    return sum;
  });
  return { ...line, values };
}

/** `line` has one window of history before the range. */
export function moving(line, seconds, name) {
  const width = seconds / line.step;
  const values = line.values.slice(width).map((_, i) => reduce(name, line.values.slice(i + 1, i + 1 + width)));
  return { ...line, start: line.start + seconds, values };
}

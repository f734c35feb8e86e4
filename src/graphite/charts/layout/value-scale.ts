import type { AxisOptions } from '../options/chart-options.js';
import { clamp } from '../scene/shapes.js';
import { evenLabels, shortLabel, unitFor, type Unit } from './units.js';

export interface Extent {
  readonly low: number;
  readonly high: number;
}

export interface ValueScale extends Extent {
  readonly ticks: readonly { readonly value: number; readonly label: string }[];
  /** 0 at `low`, 1 at `high`. */
  share(value: number): number;
}

/** How many divisions the axis has room for. */
export interface Divisions {
  readonly comfortable: number;
  /** With more, labels would touch. */
  readonly most: number;
}

/** Keeps spans, and the rounding up of limits, clear of overflow and underflow. */
const [TINY, HUGE] = [1e-290, 1e300];
const SLACK = 1e-9;

/** Chooses limits and round ticks for values in `data`, which is empty when `low > high`. */
export function valueScale(data: Extent, axis: AxisOptions, room: Divisions): ValueScale {
  return axis.logBase ? logScale(data, axis, axis.logBase, room) : linearScale(data, axis, room);
}

interface Bounds extends Extent {
  /** A fixed end is not rounded outwards. */
  readonly lowFixed: boolean;
  readonly highFixed: boolean;
}

/** Applies the user's limits, and opens a range that is empty by `widen`, at the ends that the user left free. */
function boundsOf(data: Extent, axis: AxisOptions, widen: (value: number, direction: 1 | -1) => number): Bounds {
  const { min, max, limit = Infinity } = axis;
  const wanted = typeof max === 'number' ? max : data.high;
  const lowFixed = min !== undefined;
  const highGiven = typeof max === 'number' || limit < wanted;
  const low = clamp(min ?? data.low, -HUGE, HUGE);
  const high = clamp(Math.min(wanted, limit), -HUGE, HUGE);
  if (high - low > Math.max(TINY, Math.abs(high) * 1e-13)) {
    return { low, high, lowFixed, highFixed: highGiven || max === 'max' };
  }
  if (lowFixed) return { low, high: widen(low, 1), lowFixed, highFixed: false };
  return { low: widen(high, -1), high: highGiven ? high : widen(high, 1), lowFixed, highFixed: highGiven };
}

function linearScale(data: Extent, axis: AxisOptions, room: Divisions): ValueScale {
  const widen = (value: number, direction: number) =>
    value + direction * (Math.abs(value) < TINY ? 1 : Math.abs(value) / 10);
  const nothingToScaleBy = data.low > data.high || (data.low === 0 && data.high === 0);
  const bounds = boundsOf(nothingToScaleBy ? { low: 0, high: 1 } : data, axis, widen);
  const span = bounds.high - bounds.low;
  const magnitude = Math.max(Math.abs(bounds.low), Math.abs(bounds.high));
  const isDuration = axis.units === 'sec' || axis.units === 'msec';
  // Durations read best in a unit that there are several of: 90m rather than 1.5H.
  const stepUnit = unitFor(isDuration ? magnitude / 3 : magnitude, axis.units);

  const divisors = axis.divisors?.filter((count) => count <= room.most) ?? [];
  const divisionsAt = (step: number) =>
    (bounds.highFixed ? bounds.high / step : Math.ceil(bounds.high / step - SLACK)) -
    (bounds.lowFixed ? bounds.low / step : Math.floor(bounds.low / step + SLACK));
  const most = Math.max(2, divisors.length > 0 ? Math.max(...divisors) : room.comfortable);
  let step: number;
  if (axis.step !== undefined && span / axis.step <= 1000 && axis.step <= HUGE) {
    step = axis.step;
  } else {
    const steps = roundSteps(span / most, stepUnit, axis.units === 'binary');
    step = steps.find((candidate) => divisionsAt(candidate) <= most + SLACK) ?? span;
  }

  const low = bounds.lowFixed ? bounds.low : Math.floor(bounds.low / step + SLACK) * step;
  let high = bounds.highFixed ? bounds.high : Math.ceil(bounds.high / step - SLACK) * step;
  if (high <= low) high = low + step;
  if (!bounds.highFixed && axis.step === undefined && divisors.length > 0) {
    const needed = Math.round((high - low) / step);
    high += (Math.max(needed, Math.min(...divisors.filter((count) => count >= needed), most)) - needed) * step;
  }
  if (axis.limit !== undefined && axis.limit > low) high = Math.min(high, axis.limit);

  const stride = Math.max(1, Math.ceil((high - low) / step / room.most - SLACK));
  const values = multiples(step * stride, low, high);
  const labelUnit = isDuration ? stepUnit : unitFor(Math.max(Math.abs(low), Math.abs(high)), axis.units);
  const labels = evenLabels(values, step, labelUnit);
  const ticks = values.map((value, i) => ({ value, label: labels[i]! }));
  return { low, high, ticks, share: (value) => (value - low) / (high - low) };
}

/** Round steps in rising order, from just under `least`. */
function roundSteps(least: number, unit: Unit, binary: boolean): number[] {
  if (binary && unit.size > 1) return [0, 1, 2, 3].map((i) => 2 ** (Math.floor(Math.log2(least)) + i));
  const decade = 10 ** Math.floor(Math.log10(least / unit.size));
  return [1, 2, 2.5, 5, 10, 20, 25, 50].map((mantissa) => mantissa * decade * unit.size);
}

function multiples(step: number, low: number, high: number): number[] {
  const first = Math.ceil(low / step - SLACK);
  const length = Math.floor(high / step + SLACK) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(15)));
}

function logScale(data: Extent, axis: AxisOptions, base: number, room: Divisions): ValueScale {
  const usable = (value: number) => Math.max(value, TINY * 100);
  const positive = data.low > data.high ? { low: 1, high: 10 } : { low: usable(data.low), high: usable(data.high) };
  const min = axis.min !== undefined && axis.min > 0 ? usable(axis.min) : undefined;
  const max = typeof axis.max === 'number' ? usable(axis.max) : axis.max;
  const limit = usable(axis.limit ?? Infinity);
  const bounds = boundsOf(positive, { ...axis, min, max, limit }, (value, direction) => value * 2 ** direction);
  const exponent = (value: number) => Math.log(value) / Math.log(base);
  const low = bounds.lowFixed ? bounds.low : base ** Math.floor(exponent(bounds.low) + SLACK) || bounds.low;
  const rounded = Math.min(base ** Math.ceil(exponent(bounds.high) - SLACK), limit);
  const high = bounds.highFixed || rounded === Infinity || rounded <= low ? bounds.high : rounded;

  const [from, to] = [exponent(low), exponent(high)];
  const stride = Math.max(1, Math.ceil((to - from) / Math.min(room.most, room.comfortable * 1.5) - SLACK));
  let values = multiples(stride, from, to).map((power) => base ** power);
  if (base === 10 && (to - from) * 3.4 <= Math.min(room.most, room.comfortable * 1.5)) {
    const decades = multiples(1, Math.floor(from), to).flatMap((power) => [1, 2, 5].map((n) => n * 10 ** power));
    values = decades.filter((value) => value >= low * (1 - SLACK) && value <= high * (1 + SLACK));
  }
  if (values.length < 2) values = [low, high];
  const ticks = values.map((value) => ({ value, label: shortLabel(value, axis.units) }));
  return { low, high, ticks, share: (value) => (value > 0 ? (exponent(value) - from) / (to - from) : 0) };
}

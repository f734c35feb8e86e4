import type { Points } from './points.js';
import { type CounterRate, HITS, linearTransform, type Transform } from './transform.js';

/** How much a counter changed between two neighbouring points, by the rule of one of Graphite's rate functions. */
function counterChange(previous: number, value: number, { name, maxValue, minValue }: CounterRate): number {
  if (name === 'derivative') return value - previous;
  const top = maxValue ?? Infinity;
  const bottom = minValue ?? -Infinity;
  if (value > top || value < bottom || previous > top || previous < bottom) return NaN;
  if (!(value < previous)) return value - previous;
  if (maxValue !== undefined) return maxValue + 1 + value - previous - (minValue ?? 0);
  // With no bound to explain it, a fall is a gap.
  return value - (minValue ?? NaN);
}

/** Each change belongs to the later of its two points, and holds for the time that it took. */
function ratesOf({ times, values, holds, elapsed, isIrregular, weights }: Points, rate: CounterRate) {
  const isPerSecond = rate.name === 'perSecond';
  const rates = new Float64Array(values.length).fill(NaN);
  const durations = holds.slice();
  for (let i = 0, previous = -1; i < values.length; i++) {
    if (Number.isNaN(values[i])) {
      const isBetweenIrregular = isIrregular[i] === 1 && previous >= 0 && isIrregular[previous] === 1;
      if (!isBetweenIrregular) previous = -1;
      continue;
    }
    const time = previous === i - 1 ? elapsed[i]! : times[i]! - (times[previous] ?? NaN);
    if (previous >= 0 && time > 0) {
      const points = weights ? weights[i]! : 1;
      rates[i] = counterChange(values[previous]!, values[i]!, rate) / (isPerSecond ? time : points);
      durations[i] = time / points;
    }
    previous = i;
  }
  return { values: rates, holds: durations, isPerSecond };
}

export function rateTransform(rate: CounterRate): Transform {
  const key = [rate.name, rate.maxValue, rate.minValue].join();
  return {
    key,
    reach: 'previous',
    thinning: 'mean',
    rate,
    isRounded: rate.name === 'perSecond',
    apply: (points) => ratesOf(points, rate),
  };
}

/** The same transforms, but a rate that the next one converts is the other kind of rate, which rollups keep too. */
export function withPlainRates(transforms: readonly Transform[]): readonly Transform[] {
  const position = transforms.findIndex(({ rate }) => rate);
  const [rate, next] = [transforms[position]?.rate, transforms[position + 1]];
  if (rate?.name === 'perSecond' && next === HITS) {
    return transforms.toSpliced(position, 2, rateTransform({ ...rate, name: 'nonNegativeDerivative' }));
  }
  if (rate?.name !== 'nonNegativeDerivative' || next?.perSeconds === undefined) return transforms;
  const scaling = linearTransform({ factor: next.perSeconds, offset: 0 });
  return transforms.toSpliced(position, 2, rateTransform({ ...rate, name: 'perSecond' }), scaling);
}

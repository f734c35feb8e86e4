const GUESSES = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95];
const DAMPINGS = [0.8, 0.95, 1];

interface Smoothing {
  readonly level: number;
  readonly trend: number;
  readonly season: number;
  readonly damping: number;
}

const mean = (values: readonly number[]): number => {
  const known = values.filter((value) => !Number.isNaN(value));
  return known.reduce((sum, value) => sum + value, 0) / known.length;
};

/** One prediction for each value and for `horizon` steps more, by the additive method with a damped trend. */
function predict(values: readonly number[], horizon: number, season: number, smoothing: Smoothing): number[] {
  let level = mean(values.slice(0, season));
  let trend = (mean(values.slice(season, 2 * season)) - level) / season || 0;
  const seasonal = values.slice(0, season).map((value, i) => value - (level + trend * (i - (season - 1) / 2)) || 0);
  level -= (trend * (season + 1)) / 2;
  return Array.from({ length: values.length + horizon }, (_, i) => {
    trend *= smoothing.damping;
    level += trend;
    const predicted = level + seasonal[i % season]!;
    const miss = (values[i] ?? NaN) - predicted || 0;
    level += smoothing.level * miss;
    trend += smoothing.level * smoothing.trend * miss;
    seasonal[i % season]! += (1 - smoothing.level) * smoothing.season * miss;
    return predicted;
  });
}

/** The fit and the forecast under the smoothing that misses the values least. NaN is a gap. */
export function holtWinters(values: readonly number[], horizon: number, season: number): number[] {
  const length = Math.max(1, season);
  let best: Smoothing | undefined;
  let leastError = Infinity;
  for (const level of GUESSES) {
    for (const trend of GUESSES) {
      for (const seasonal of length > 1 ? GUESSES : [0]) {
        for (const damping of DAMPINGS) {
          const smoothing = { level, trend, season: seasonal, damping };
          const error = predict(values, 0, length, smoothing).reduce(
            (sum, fitted, i) => sum + ((values[i]! - fitted) ** 2 || 0),
            0,
          );
          if (!best || error < leastError) [best, leastError] = [smoothing, error];
        }
      }
    }
  }
  return predict(values, horizon, length, best!);
}

import type { ReducerName } from '../../series/reducers.js';
import { storedSpan } from '../../series/resample.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { longestLength } from './columns.js';

/**
 * How many points the combination of some series has in each bucket, from how many each of them has. It is infinite
 * where the counts leave that in doubt: a sum needs one series that lacks no point, and a mean needs all to lack none.
 */
export async function combinedCounts(list: SeriesList, reducer: ReducerName, context: FunctionContext) {
  const model = list[0]!;
  const { interval } = model.sampling!;
  const counts = context.allocate(longestLength(list.map(({ values }) => values)));
  const isAlike = list.every(
    (one) => one.start === model.start && one.step === model.step && one.sampling!.interval === interval,
  );
  if (!isAlike) return counts.fill(Infinity);

  const least = new Float64Array(counts.length).fill(Infinity);
  const present = new Uint32Array(counts.length);
  await context.map(list, ({ values }) => {
    values.forEach((count, i) => {
      if (!(count > 0)) return;
      counts[i] = Math.max(counts[i] || 0, count);
      least[i] = Math.min(least[i]!, count);
      present[i]!++;
    });
  });
  const stored = storedSpan(model);
  // The newest point may still be on its way.
  const first =
    stored.start + interval * list.reduce((fewest, one) => Math.min(fewest, one.sampling!.leadingGaps ?? 0), Infinity);
  const due = Math.min(stored.end, context.now - interval + 1);
  return counts.map((most, i) => {
    if (present[i]! <= 1) return most;
    const start = Math.max(first, model.start + i * model.step);
    const slotsUntil = (end: number): number =>
      Math.ceil((Math.min(end, model.start + (i + 1) * model.step) - start) / interval);
    const isWhole = most >= slotsUntil(due) && most <= slotsUntil(stored.end);
    return isWhole && (reducer === 'sum' || least[i] === most) ? most : Infinity;
  });
}

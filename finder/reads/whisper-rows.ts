import { bucketCount, type Buckets, type WhisperFormula } from '../plan/read-plan.js';
import { WHISPER_PARTS } from '../plan/whisper-propagation.js';
import type { RowStat } from '../schema/rollup-row.js';
import type { Aggregation } from '../settings.js';
import { noPoints } from './raw-points.js';
import { applyStatsFormula, INEXACT_ROW, type RollupBuckets } from './rollup-stats.js';
import { METHODS, propagateLikeWhisper, TOO_FEW_POINTS } from './whisper.js';

/** Moves a row off every archive's grid, where it would pass for an imported point. */
const OFF_GRID = 0.5;

/** Whisper's values from a rollup's rows, which are those of the archive that is read or of a finer one. */
export function applyWhisperFormula(
  formula: WhisperFormula,
  columns: readonly Float64Array[],
  buckets: Buckets,
): RollupBuckets {
  const { rule, every, stats, isCurrent } = formula;
  const columnOf = (stat: RowStat): Float64Array => columns[stats.indexOf(stat)]!;
  const [sums, counts, lasts] = [columnOf('sum'), columnOf('count'), columnOf('last')];
  const [archived, vacant] = [columnOf('archived'), columnOf('vacant')];
  const level = rule.archives.findIndex(({ step }) => step === every);
  const rowsPerBucket = buckets.step / every;
  const rows = new Float64Array(bucketCount(buckets));
  const needsEstimate = new Uint8Array(rows.length);
  const held = noPoints();

  for (let i = 0; i < sums.length; i++) {
    const count = counts[i]!;
    if (count === 0 || (Number.isNaN(count) && Number.isNaN(sums[i]))) continue;
    const bucket = Math.floor(i / rowsPerBucket);
    rows[bucket]!++;
    const isLone = Number.isNaN(count);
    const saysSo = !Number.isNaN(archived[i]) || !Number.isNaN(vacant[i]);
    const isOfArchive = isLone || saysSo || (count > 1 && Number.isNaN(lasts[i]));
    if (!isOfArchive || level < 0) needsEstimate[bucket] = 1;
    else if (!vacant[i]) {
      held.times.push(buckets.start + i * every + (count > 1 ? OFF_GRID : 0));
      held.values.push(Number.isNaN(archived[i]) ? sums[i]! / (count || 1) : archived[i]!);
    }
  }

  const values = propagateLikeWhisper(held, { ...rule, archives: rule.archives.slice(level) }, buckets);
  const estimates = needsEstimate.includes(1) ? estimate(formula, columns, buckets) : undefined;
  for (let i = 0; i < rows.length; i++) {
    if (rows[i] === 0) continue;
    if (needsEstimate[i]) values[i] = estimates![i]!;
    else if (Number.isNaN(values[i])) values[i] = TOO_FEW_POINTS;
    if (needsEstimate[i]) rows[i]! *= INEXACT_ROW;
    // After a change of rules, what an archive has stored counts for more than what a finer one would now give.
    else if (!isCurrent) rows[i]! *= INEXACT_ROW ** (rule.archives.length - level);
  }
  return { values, rows };
}

/** Rows that were made outside whisper mode only summarise their points, and do not say which slots those were in. */
function estimate({ rule, every, stats }: WhisperFormula, columns: readonly Float64Array[], { start, step }: Buckets) {
  const { method, xFilesFactor, archives } = rule;
  const aggregate = (aggregation: Aggregation): Float64Array => {
    const formula = { kind: 'stats', statistic: { kind: 'aggregate', aggregation }, stats, every } as const;
    return applyStatsFormula({ ...formula, isFolded: false }, columns, step / every).values;
  };
  const counts = aggregate('count');
  const [first, second] = WHISPER_PARTS[archives.length === 1 ? 'last' : method].map(aggregate);
  if (archives.length === 1) return first!;
  return counts.map((count, i) => {
    // Imported history has as few points in the buckets around it.
    const most = Math.max(count, counts[i - 1] || 0, counts[i + 1] || 0);
    const importedFrom = archives.findLast((one) => start + i * step < one.importedBefore && most <= step / one.step);
    const slots = step / (importedFrom ?? archives[0]!).step;
    if (!(count / slots >= xFilesFactor)) return NaN;
    if (method === 'avg_zero') return first![i]! / slots;
    return second ? METHODS[method]([first![i]!, second[i]!], slots) : first![i]!;
  });
}

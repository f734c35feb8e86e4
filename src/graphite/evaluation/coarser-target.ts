import { DAY, HOUR, MINUTE, type Seconds } from '../../base/time.js';
import { type BoundCall, type BoundExpression, seriesInputsOf } from '../functions/api/definition.js';

const INTERVALS = { '5min': 5 * MINUTE, '15min': 15 * MINUTE, '1h': HOUR, '6h': 6 * HOUR, '1d': DAY };

/** The aggregation of its input that changes a function's result least. Undefined: whichever its caller's is. */
function bestFor({ definition, args }: BoundCall): string | undefined {
  const need = definition.needs?.(args);
  const transform = definition.transform?.(args, { from: 0, until: 0 });
  if (transform?.rate) return 'last';
  if (transform?.perSeconds !== undefined) return 'sum';
  if (!need) return transform?.reach === 'range' ? 'avg' : undefined;
  const aggregation = need.kind === 'statistic' || need.transforms ? undefined : need.aggregation;
  return aggregation === undefined || aggregation === 'mean' || aggregation === 'count' ? 'avg' : aggregation;
}

/** Where a target names stored series, as they are written in it, and how each should be summarized. */
function sourcesOf(expression: BoundExpression, func: string): { offset: number; text: string; func: string }[] {
  const { offset } = expression;
  if (expression.kind === 'given') return [];
  if (expression.kind === 'fetch') return [{ offset, text: expression.pathExpression, func }];
  if (expression.name === 'seriesByTag') return [{ offset, text: expression.text, func }];
  return seriesInputsOf(expression).flatMap((input) => sourcesOf(input.expression, bestFor(expression) ?? func));
}

/** The target with each path replaced by buckets of at least `step`. Undefined if it spells out none. */
export function coarserTarget(target: string, expression: BoundExpression, step: Seconds): string | undefined {
  const interval = Object.entries(INTERVALS).find(([, length]) => length >= step)?.[0] ?? `${Math.ceil(step / DAY)}d`;
  const sources = sourcesOf(expression, 'avg').filter(({ offset, text }) => target.startsWith(text, offset));
  if (sources.length === 0) return undefined;
  return sources
    .sort((a, b) => b.offset - a.offset)
    .reduce(
      (rest, { offset, text, func }) =>
        `${rest.slice(0, offset)}summarize(${text},'${interval}','${func}')${rest.slice(offset + text.length)}`,
      target,
    );
}

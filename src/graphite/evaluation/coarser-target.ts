import { DAY, HOUR, MINUTE, type Seconds } from '../../base/time.js';
import { type BoundExpression, seriesInputsOf } from '../functions/api/definition.js';

const INTERVALS = { '5min': 5 * MINUTE, '15min': 15 * MINUTE, '1h': HOUR, '6h': 6 * HOUR, '1d': DAY };

/** Where a target names stored series, as they are written in it. */
function sourcesOf(expression: BoundExpression): { offset: number; text: string }[] {
  if (expression.kind === 'given') return [];
  if (expression.kind === 'fetch') return [{ offset: expression.offset, text: expression.pathExpression }];
  if (expression.name === 'seriesByTag') return [expression];
  return seriesInputsOf(expression).flatMap((input) => sourcesOf(input.expression));
}

/** The target with each path replaced by its means over at least `step`. Undefined if it spells out none. */
export function coarserTarget(target: string, expression: BoundExpression, step: Seconds): string | undefined {
  const interval = Object.entries(INTERVALS).find(([, length]) => length >= step)?.[0] ?? `${Math.ceil(step / DAY)}d`;
  const sources = sourcesOf(expression).filter(({ offset, text }) => target.startsWith(text, offset));
  if (sources.length === 0) return undefined;
  return sources
    .sort((a, b) => b.offset - a.offset)
    .reduce(
      (rest, { offset, text }) =>
        `${rest.slice(0, offset)}summarize(${text},'${interval}','avg')${rest.slice(offset + text.length)}`,
      target,
    );
}

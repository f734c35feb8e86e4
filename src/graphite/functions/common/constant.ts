import { newSeries } from '../../series/derive.js';
import type { Series } from '../../series/series.js';
import type { FunctionContext } from '../api/context.js';

/** Graphite's flat line: three points, at the start, the middle and the end of the range. */
export function constantSeries(name: string, value: number, context: FunctionContext): Series {
  const { from, until } = context.range;
  return newSeries({
    name,
    pathExpression: `constantLine(${name})`,
    start: from,
    end: until,
    step: Math.max(1, Math.trunc((until - from) / 2)),
    values: context.allocate(3).fill(value),
    xFilesFactor: context.xFilesFactor,
  });
}

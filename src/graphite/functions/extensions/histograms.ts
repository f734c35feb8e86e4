import { excerpt } from '../../../base/excerpt.js';
import { badRequest } from '../../../base/failure.js';
import { groupBy } from '../../../base/collections.js';
import { Series } from '../../series/series.js';
import { generalText } from '../../text/python-numbers.js';
import type { FunctionContext, SeriesList } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import { align, pathExpressionsOf } from '../common/align.js';
import { aggregateColumns } from '../common/columns.js';
import { groupSeries } from '../common/lists.js';
import { nodeKey } from '../common/nodes.js';

/** With `metric_version = 1`, each bound is a field, beside these. */
const OTHER_FIELDS = ['count', 'sum'];

function numberIn(text: string | undefined): number | undefined {
  if (/^\+?inf$/i.test(text ?? '')) return Infinity;
  return /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/.test(text ?? '') ? Number(text) : undefined;
}

/** A bucket's upper bound: its tag `le`, its field's name, or its last node, where `_` stands for the point. */
function boundOf(series: Series, context: FunctionContext): number {
  const bound =
    numberIn(series.tags.le) ??
    numberIn(context.storedField(series)) ??
    numberIn(nodeKey(series, [-1]).replace('_', '.'));
  if (bound !== undefined) return bound;
  throw badRequest(`${excerpt(series.name)} is no bucket: it has no number in the tag le, or in its last node`);
}

/** `counts` are cumulative. The values within a bucket are taken to be evenly spread. */
function percentileOf(bounds: readonly number[], counts: readonly number[], share: number): number {
  const total = counts.at(-1)!;
  if (!(total > 0) || counts.some(Number.isNaN)) return NaN;
  const rank = share * total;
  const i = counts.findIndex((count) => count >= rank && count > 0);
  const [upper, lower = Math.min(0, upper), below = 0] = [bounds[i]!, bounds[i - 1], counts[i - 1]];
  if (upper === Infinity) return i > 0 ? lower : NaN;
  return lower + ((upper - lower) * (rank - below)) / (counts[i]! - below);
}

async function percentileSeries(name: string, list: SeriesList, n: number, context: FunctionContext): Promise<Series> {
  const { grid, columns } = await align(list, context);
  const buckets = groupBy(
    list.map((series, i) => ({ bound: boundOf(series, context), values: columns[i]! })),
    ({ bound }) => bound,
  ).sort((a, b) => a[0]!.bound - b[0]!.bound);
  const bounds = buckets.map(([first]) => first!.bound);
  if (bounds.at(-1) !== Infinity) throw badRequest(`${excerpt(name)} has no bucket +Inf, which holds the total`);
  const sums = await context.map(buckets, (alike) =>
    aggregateColumns(
      alike.map(({ values }) => values),
      'sum',
      0,
      context,
    ),
  );
  const values = context.allocate(sums[0]!.length);
  for (let i = 0; i < values.length; i++) {
    if (i % 1024 === 0) await context.pause();
    values[i] = percentileOf(
      bounds,
      sums.map((column) => column[i] ?? NaN),
      n / 100,
    );
  }
  return new Series({ name, ...grid, values });
}

export const histograms = [
  defineFunction({
    name: 'histogramPercentile',
    group: 'Combine',
    extension: true,
    byStep: true,
    doc: 'The ``n``-th percentile from the cumulative buckets of a Prometheus histogram, as ``histogram_quantile`` estimates it. The bound of a bucket is its tag ``le``, its field’s name, or else its last node. Buckets with the same bound are added up. With ``nodes``, there is a result for each value of those nodes or tags.',
    examples: ['histogramPercentile(group(alias(constantLine(99), "0_5"), alias(constantLine(100), "+Inf")), 50)'],
    params: { seriesList: p.seriesList(), n: p.percent(), nodes: p.rest(p.nodeOrTag()) },
    async run({ seriesList, n, nodes }, context) {
      const whole = `histogramPercentile(${pathExpressionsOf(seriesList).join(',')},${generalText(n)})`;
      const groups = await groupSeries(
        seriesList.filter((series) => series.tags.le ?? !OTHER_FIELDS.includes(context.storedField(series) ?? '')),
        (series) => (nodes.length > 0 ? nodeKey(series, nodes) : whole),
        context,
      );
      return context.map([...groups], ([name, members]) => percentileSeries(name, members, n, context));
    },
  }),
];

import { groupBy } from '../../src/base/collections.js';
import { formatDuration } from '../../src/base/duration.js';
import type { Trace } from '../../src/base/trace.js';
import type { ColumnRead, Source, Statistic } from '../plan/read-plan.js';
import type { PlanContext } from '../plan/section-layout.js';
import type { SeriesPlan } from '../plan/series-plan.js';
import type { SourceRead } from '../reads/column-builder.js';
import { columnReadsOf } from '../reads/execute-plans.js';
import { describeSelector } from './select.js';

/** Records what each selector's series were read as, and why. */
export function traceSeries(plans: readonly SeriesPlan[], trace: Trace): void {
  for (const ofRequest of groupBy(plans, ({ selected }) => selected.request)) {
    const selector = describeSelector(ofRequest[0]!.selected.request.selector);
    const described = ofRequest.map((plan) => ({ readAs: readAs(plan), why: reasonOf(plan) }));
    for (const alike of groupBy(described, (one) => `${one.readAs}\n${one.why}`)) {
      trace.record(() => ({ kind: 'reading', selector, series: alike.length, ...alike[0]! }));
    }
  }
}

function readAs(plan: SeriesPlan): string {
  const step = formatDuration(plan.grid.step);
  if (plan.kind === 'path') return `${describeStatistic(plan.part.statistic)} per ${step}`;
  const { request, description } = plan.selected;
  const ways = plan.slices.map(({ input }) =>
    input.kind === 'stand-in'
      ? `${describeStatistic(input.statistic)} from a rollup's rows`
      : describeStatistic(input.values.statistic),
  );
  const how = [...new Set(ways)].join(' and ') || 'nothing';
  if (request.need!.kind === 'points' && plan.grid.step === plan.interval) return `${how}, ${step} apart`;
  const per =
    request.need!.kind !== 'points' && request.need!.layout.kind === 'whole' ? 'over the range' : `per ${step}`;
  return `${how} ${per}${description.interval ? `, from points ${description.interval} s apart` : ''}`;
}

function reasonOf(plan: SeriesPlan): string {
  if (plan.kind === 'need') return `${plan.selected.request.need!.by} needs it`;
  if (plan.whisperFile) return `${plan.whisperFile}, at the range's age`;
  const step = plan.grid.step === plan.configuredStep ? "the range's step" : 'a step raised to fit the data';
  return `the path's own aggregation, at ${step}`;
}

function describeStatistic(statistic: Statistic): string {
  if (statistic.kind === 'aggregate') return statistic.aggregation;
  if (statistic.kind === 'rate') return `${statistic.aggregation} of ${statistic.rate.name}`;
  if (statistic.kind === 'whisper') return `whisper's ${statistic.method} with xFilesFactor ${statistic.xFilesFactor}`;
  const { fold, transforms } = statistic;
  const folded = fold.kind === 'slots' ? 'every point' : fold.kind === 'reducer' ? fold.reducer : fold.aggregation;
  return [folded, ...transforms.map(({ key, rate }) => rate?.name ?? key.split(' ')[0]).reverse()].join(' of ');
}

interface TracedRead extends Pick<ColumnRead, 'section' | 'db' | 'policy' | 'series' | 'start' | 'end' | 'step'> {
  readonly kind: Source['kind'];
  readonly aggregation: string;
}

/** One entry for each source, span and step. */
export function traceReads(reads: readonly SourceRead[], { sections }: PlanContext, trace: Trace): void {
  const columns = reads.flatMap((read): TracedRead[] => {
    const { source, start, end, step } = read;
    if (source.kind !== 'points') return columnReadsOf(read).map((column) => ({ ...column, kind: source.kind }));
    const aggregation = `${describeStatistic(source.statistic)}, from every point`;
    return source.selections.flatMap(({ section, series, policies }) =>
      policies.map((policy) => ({ kind: source.kind, section, policy, series, aggregation, start, end, step })),
    );
  });
  const kindOf = ({ section, db, policy, start, end, step }: TracedRead) =>
    [section, start, end, step, db, policy].join();
  for (const alike of groupBy(columns, kindOf)) {
    const { kind, section, db, policy, start, end, step } = alike[0]!;
    const raw = policy === undefined ? 'raw data' : `policy ${policy}`;
    const where = kind === 'rollup' ? `rollup ${policy ?? db!}` : raw;
    trace.record(() => ({
      kind: 'plan',
      source: `${sections[section]!.name}, ${where}`,
      from: start,
      until: end,
      step,
      aggregation: [...new Set(alike.map(({ aggregation }) => aggregation))].join(', '),
      series: new Set(alike.flatMap(({ series }) => series.map(({ identity }) => identity))).size,
    }));
  }
}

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

function readAs({ parts, grid, exact, selected }: SeriesPlan): string {
  const step = formatDuration(grid.step);
  const statistic = parts[0] ? describeStatistic(parts[0].statistic) : 'nothing';
  if (!exact) return `${statistic} per ${step}`;
  const { need } = selected.request;
  if (need!.everyPoint && !need!.rate && grid.step === exact.interval) return `every point, ${step} apart`;
  const apart = selected.sample?.spacing.isRegular ? `, from points ${exact.interval} s apart` : '';
  return `${statistic} per ${step}${apart}`;
}

function reasonOf({ selected: { request }, exact, whisperFile, grid, configuredStep }: SeriesPlan): string {
  if (exact) return `${request.need!.by} needs it`;
  if (whisperFile) return `${whisperFile}, at the range's age`;
  const aggregation = request.consolidation ? 'consolidateBy chooses the aggregation' : "the path's own aggregation";
  const step = grid.step === configuredStep ? "the range's step" : 'a step raised to fit the data';
  return `${aggregation}, at ${step}`;
}

function describeStatistic(statistic: Statistic): string {
  if (statistic.kind === 'aggregate') return statistic.aggregation;
  if (statistic.kind === 'rate') return `${statistic.aggregation} of ${statistic.rate.name}`;
  return `whisper's ${statistic.method} with xFilesFactor ${statistic.xFilesFactor}`;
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

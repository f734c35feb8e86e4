import { counted } from '../../../finder/diagnosis/index.js';
import { getOrInsert, groupBy } from '../../../src/base/collections.js';
import type { Seconds } from '../../../src/base/time.js';
import type { Cause } from './causes.js';
import { causeKey, type Result, type Verdict } from './comparison.js';
import type { Questions } from './question.js';

/** A finished comparison, arranged for the terminal and for the report. */
export interface Summary {
  readonly now: Seconds;
  readonly servers: { readonly old: string; readonly ours: string };
  readonly results: readonly Result[];
  readonly dashboards: readonly { readonly title: string; readonly panels: readonly PanelSummary[] }[];
  /** The most frequent first. */
  readonly causes: readonly CauseSummary[];
  readonly skipped: Questions['skipped'];
  readonly isIncomplete: Questions['isIncomplete'];
  /** Why the comparison ended early, and how many questions that left. */
  readonly stopped?: { readonly reason: string; readonly unasked: number } | undefined;
}

export interface PanelSummary {
  readonly title: string;
  readonly verdict: Verdict;
  readonly results: readonly Result[];
}

export interface CauseSummary extends Cause {
  readonly examples: Set<string>;
  readonly results: Result[];
}

export const VERDICT_LABELS: Readonly<Record<Verdict, string>> = {
  differs: 'differs',
  failed: 'failed',
  agrees: 'agrees',
  empty: 'no data',
  invalid: 'skipped',
};

/** A panel has the first of these that any of its questions has. */
const WORST_FIRST = Object.keys(VERDICT_LABELS) as Verdict[];

export function summarize(facts: Omit<Summary, 'dashboards' | 'causes'>): Summary {
  const dashboards = groupBy(facts.results, ({ dashboard }) => dashboard).map((ofDashboard) => ({
    title: ofDashboard[0]!.dashboard,
    panels: groupBy(ofDashboard, ({ panel }) => panel).map((results) => ({
      title: results[0]!.panel,
      verdict: WORST_FIRST.find((verdict) => results.some((result) => result.verdict === verdict))!,
      results,
    })),
  }));
  const causes = new Map<string, CauseSummary>();
  for (const result of facts.results) {
    for (const cause of result.causes) {
      const entry = getOrInsert(causes, causeKey(cause), () => ({
        ...cause,
        examples: new Set<string>(),
        results: [],
      }));
      entry.examples.add(cause.example);
      entry.results.push(result);
    }
  }
  return { ...facts, dashboards, causes: [...causes.values()].sort((a, b) => b.results.length - a.results.length) };
}

/** 0: all agree. 1: some differ. 2: some could not be compared, or none had any data. */
export function exitCode({ results, stopped, isIncomplete }: Summary): 0 | 1 | 2 {
  const has = (verdict: Verdict): boolean => results.some((result) => result.verdict === verdict);
  if (has('differs')) return 1;
  return stopped || isIncomplete || has('failed') || !has('agrees') ? 2 : 0;
}

/** Such as `12 questions: 10 agree, 2 differ.` */
export function tally({ results, stopped }: Summary): string {
  const phrases = {
    agrees: 'agree',
    differs: 'differ',
    empty: 'with no data on either side',
    invalid: 'refused by the old server',
    failed: 'failed',
  };
  const parts = Object.entries(phrases).flatMap(([verdict, phrase]) => {
    const count = results.filter((result) => result.verdict === verdict).length;
    return count > 0 || verdict === 'agrees' || verdict === 'differs' ? [`${count} ${phrase}`] : [];
  });
  if (stopped) parts.push(`${stopped.unasked} not asked`);
  return `${counted(results.length + (stopped?.unasked ?? 0), 'question')}: ${parts.join(', ')}.`;
}

/** Each server's total time for the questions that both answered. */
export function totalTimes(results: readonly Result[]): { old: string; ours: string } {
  const total = (side: 'old' | 'ours'): string => {
    const milliseconds = results.reduce((sum, result) => sum + (result.milliseconds?.[side] ?? 0), 0);
    return milliseconds < 10_000 ? `${Math.round(milliseconds)} ms` : `${(milliseconds / 1000).toFixed(1)} s`;
  };
  return { old: total('old'), ours: total('ours') };
}

/** The ranges over which a panel has its verdict, unless that is simple agreement. */
export function rangesOf({ verdict, results }: PanelSummary): string {
  const labels = results.filter((result) => result.verdict === verdict).map(({ range }) => range.label);
  return verdict === 'differs' || verdict === 'failed' ? [...new Set(labels)].join(', ') : '';
}

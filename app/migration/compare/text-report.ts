import { counted } from '../../../finder/diagnosis/index.js';
import { excerpt } from '../../../src/base/excerpt.js';
import { formatTime } from './causes.js';
import { type PanelSummary, rangesOf, type Summary, tally, totalTimes, VERDICT_LABELS } from './summary.js';

const EXAMPLES = 3;

/** The summary for a terminal, line by line. */
export function textReport(summary: Summary): string[] {
  const { servers, now, dashboards, causes, skipped, results, stopped, isIncomplete } = summary;
  const lines = [`Old server ${servers.old}, Plumbago ${servers.ours}, as of ${formatTime(now)}`];
  for (const { title, panels } of dashboards) {
    const width = Math.max(...panels.map((panel) => excerpt(panel.title, 50).length));
    lines.push('', title, ...panels.flatMap((panel) => panelLines(panel, width)));
  }
  if (causes.length > 0) lines.push('', 'Likely causes');
  for (const { title, fix, examples, results: affected } of causes) {
    lines.push(`  ${title} (${counted(affected.length, 'question')})`);
    lines.push(...[...examples].slice(0, EXAMPLES).map((example) => `    ${example}`), `    Fix: ${fix}`);
  }
  if (skipped.size > 0) lines.push('', `Skipped ${[...skipped.values()].reduce((sum, { count }) => sum + count, 0)}`);
  for (const [reason, { count, places }] of skipped) {
    lines.push(
      `  ${count} because ${reason}: ${[...places].slice(0, EXAMPLES).join('; ')}${places.size > EXAMPLES ? '; …' : ''}`,
    );
  }
  const { old, ours } = totalTimes(results);
  lines.push(
    '',
    ...(stopped ? [`Stopped early: ${stopped.reason}`] : []),
    ...(isIncomplete ? ['Some of what was skipped may hold queries, so this comparison is not complete.'] : []),
    `${tally(summary)} Time: old ${old}, Plumbago ${ours}.`,
  );
  return lines;
}

function panelLines(panel: PanelSummary, width: number): string[] {
  const { old, ours } = totalTimes(panel.results);
  const ranges = rangesOf(panel);
  const columns = [
    VERDICT_LABELS[panel.verdict].padEnd(7),
    excerpt(panel.title, 50).padEnd(width),
    `old ${old.padStart(8)}`,
    `Plumbago ${ours.padStart(8)}`,
  ];
  const detail = panel.results.find(({ verdict }) => verdict === panel.verdict)?.details[0];
  return [
    `  ${columns.join('  ')}${ranges && `  over ${ranges}`}`,
    ...(detail ? [`           ${excerpt(detail, 300)}`] : []),
  ];
}

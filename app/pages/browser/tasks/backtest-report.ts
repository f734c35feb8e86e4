import type { Backtest, Episode } from '../../task-answers.js';
import { type ElementContent, counted, element } from '../common/dom.js';
import { localTime } from '../common/time.js';
import { caution, heading, lengthOfTime, levelBadge, listing, muted, number, time } from './elements.js';

const MAX_ROWS = 200;

const hasAlert = ({ nodes }: Backtest) => nodes.some(({ kind }) => kind === 'alert');

/** A change from one raised level to another is the same firing. */
function countFirings(episodes: readonly Episode[]): number {
  const ends = new Set(episodes.map(({ node, group, until }) => `${node} ${group} ${until}`));
  return episodes.filter(({ node, group, from, until }) => from === until || !ends.has(`${node} ${group} ${from}`))
    .length;
}

export function summaryOf(report: Backtest): string {
  const { from, until, events, posts, episodes, episodeCount, writes, scalings, nodes } = report;
  const range = `From ${localTime(from)} to ${localTime(until)}`;
  if (!nodes[0]?.counts?.collected) return `${range}, the task would have had no data.`;
  const written = writes.reduce((sum, { points }) => sum + points, 0);
  const outcomes = [
    episodeCount > 0 &&
      `fired ${episodeCount > episodes.length ? 'at least ' : ''}${counted(countFirings(episodes), 'time')}`,
    events > 0 && `raised ${counted(events, 'alert event')}`,
    posts > 0 && `made ${counted(posts, 'post')}`,
    written > 0 && `written ${counted(written, 'point')}`,
    scalings.length > 0 && `scaled ${counted(scalings.length, 'time')}`,
  ].filter((outcome) => outcome !== false);
  if (outcomes.length === 0)
    return `${range}, the task would ${hasAlert(report) ? 'not have fired' : 'have sent and written nothing'}.`;
  return `${range}, the task would have ${new Intl.ListFormat('en-GB').format(outcomes)}.`;
}

/** Reasons why a quiet backtest may not mean that all was well. */
export function cautionsOf({
  nodes,
  series,
  hasMoreSeries,
  episodes,
  episodeCount,
  warnings,
}: Backtest): HTMLElement[] {
  const isLast = (name: string) => !nodes.some(({ parents }) => parents.includes(name));
  const starved = nodes.filter(({ name, kind, counts }) => (kind === 'alert' || isLast(name)) && !counts?.collected);
  return [
    ...warnings,
    ...starved.map(({ name }) => `No data reached ${name}. Check the names in the script, or try another range.`),
    ...nodes.flatMap(({ name, counts }) =>
      counts?.lastError ? [`${name} dropped ${counted(counts.errors, 'point')}. Last: ${counts.lastError.reason}`] : [],
    ),
    ...(hasMoreSeries ? [`Only ${series.length} series are drawn, starting with those that fired.`] : []),
    ...(episodeCount > episodes.length ? [`Only the first ${number(episodes.length)} alerts are shaded.`] : []),
  ].map(caution);
}

export function tablesOf({ until: end, writes, scalings }: Backtest, episodes: readonly Episode[]): ElementContent[] {
  const titled = (title: string, count: number, list: HTMLElement): ElementContent[] =>
    count === 0 ? [] : [heading(title, count > MAX_ROWS && muted(`the first ${MAX_ROWS} of ${number(count)}`)), list];
  const alerts = listing(episodes.slice(0, MAX_ROWS), [
    { name: 'Level', cell: ({ level }) => levelBadge(level) },
    { name: 'Alert', kind: 'long', cell: ({ id }) => id },
    { name: 'From', cell: ({ from }) => time(from) },
    {
      name: 'For',
      kind: 'labelled',
      cell: ({ from, until }) => lengthOfTime((until ?? end) - from) + (until === undefined ? ', not ended' : ''),
    },
  ]);
  const written = listing(writes, [
    {
      name: 'Into',
      cell: ({ cluster, db, rp }) => `${[db, rp].filter(Boolean).join('.')}${cluster && ` on ${cluster}`}`,
    },
    { name: 'Points', kind: 'labelled', cell: ({ points }) => number(points) },
    { name: 'First lines', kind: 'long', cell: ({ sample }) => element('pre', {}, sample.join('\n')) },
  ]);
  const scaled = listing(scalings.slice(0, MAX_ROWS), [
    { name: 'Time', cell: (scaling) => time(scaling.time) },
    { name: 'Service', kind: 'long', cell: ({ service }) => service },
    { name: 'Replicas', kind: 'labelled', cell: (scaling) => `${scaling.old} → ${scaling.new}` },
  ]);
  return [
    ...titled('Would have fired', episodes.length, alerts),
    ...titled('Would have written', writes.length, written),
    ...titled('Would have scaled', scalings.length, scaled),
  ];
}

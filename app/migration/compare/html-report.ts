import { counted } from '../../../finder/diagnosis/index.js';
import { groupBy } from '../../../src/base/collections.js';
import { formatTime } from './causes.js';
import type { Result, Verdict } from './comparison.js';
import { COLUMNS, type Overlay, type ThinnedLine } from './overlay.js';
import {
  type CauseSummary,
  exitCode,
  type PanelSummary,
  rangesOf,
  type Summary,
  tally,
  totalTimes,
  VERDICT_LABELS,
} from './summary.js';

/** Keeps the file small enough for a browser. Panels that differ get their charts first. */
const MAX_CHARTS = 1000;
const EXAMPLES = 5;
const HEIGHT = 100;

const STYLE = `
:root { color-scheme: light dark; --old: #e08a1e; --ours: #2f6be0; --line: #8884; --dim: #6b7280; }
@media (prefers-color-scheme: dark) { :root { --ours: #7fb0ff; --dim: #9ca3af; } }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2rem; } h3 { margin: 0; font-size: 1rem; } p, ul { margin: .4rem 0; }
code { font: 13px ui-monospace, monospace; } .dim, figure { color: var(--dim); }
details, .cause { border: 1px solid var(--line); border-radius: 6px; padding: .5rem .8rem; margin: .5rem 0; }
summary { cursor: pointer; } summary .dim { float: right; } .question { border-top: 1px solid var(--line); margin-top: .6rem; padding-top: .4rem; clear: both; }
.verdict { display: inline-block; min-width: 4.2rem; text-align: center; border-radius: 4px; color: #fff; background: #6b7280; font-size: 13px; }
.agrees { background: #15803d; } .differs { background: #c62828; } .failed { background: #a16207; }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(20rem, 100%), 1fr)); gap: 1rem; }
figure { margin: .3rem 0; font-size: 12px; } figure div { display: flex; justify-content: space-between; gap: 1rem; white-space: nowrap; }
figure span:first-child { overflow: hidden; text-overflow: ellipsis; } .charts > div { min-width: 0; } .charts ul { font-size: 13px; padding-left: 1.1rem; }
svg { display: block; width: 100%; height: 110px; border: 1px solid var(--line); box-sizing: border-box; }
path { fill: none; vector-effect: non-scaling-stroke; stroke-linejoin: round; stroke-linecap: round; }
path.old { stroke: var(--old); stroke-width: 5; opacity: .6; } path.ours { stroke: var(--ours); stroke-width: 1.3; }
.key { display: inline-block; width: 1.6rem; vertical-align: middle; }
.key.old { border-top: 5px solid var(--old); } .key.ours { border-top: 2px solid var(--ours); }`;

const HEADINGS = ['The two servers agree', 'The two servers differ', 'The comparison is not complete'] as const;

/** One page with no script, which loads nothing. */
export function htmlReport(summary: Summary): string {
  const { servers, now, results, dashboards, causes, skipped, stopped } = summary;
  const times = totalTimes(results);
  const differingFirst = results.toSorted((a, b) => Number(b.verdict === 'differs') - Number(a.verdict === 'differs'));
  const charted = new Set(differingFirst.filter(({ overlays }) => overlays.length > 0).slice(0, MAX_CHARTS));
  const skips = Array.from(
    skipped,
    ([reason, { count, places }]) => `${count} because ${reason}: ${[...places].slice(0, 20).join('; ')}`,
  );
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>Plumbago comparison</title><style>${STYLE}</style>`,
    `<h1>${HEADINGS[exitCode(summary)]}</h1><p>${escape(tally(summary))} As of ${formatTime(now)}.</p>`,
    stopped ? `<p>Stopped early: ${escape(stopped.reason)}</p>` : '',
    `<p><span class="key old"></span> Old server, ${escape(servers.old)}: ${times.old}<br>`,
    `<span class="key ours"></span> Plumbago, ${escape(servers.ours)}: ${times.ours}</p>`,
    causes.length > 0 ? `<h2>Likely causes</h2>${causes.map(causeHtml).join('')}` : '',
    ...dashboards.flatMap(({ title, panels }) => [
      `<h2>${escape(title)}</h2>`,
      ...panels.map((panel) => panelHtml(panel, charted)),
    ]),
    skips.length > 0 ? `<h2>Skipped</h2>${listHtml(skips)}` : '',
    '</html>',
  ].join('\n');
}

function causeHtml({ title, fix, examples, results }: CauseSummary): string {
  const panels = [...new Set(results.map(({ dashboard, panel }) => `${dashboard} / ${panel}`))];
  const where = `${counted(results.length, 'question')} in ${panels.slice(0, EXAMPLES).join('; ')}${panels.length > EXAMPLES ? '; …' : ''}`;
  return `<section class="cause"><h3>${escape(title)}</h3><p class="dim">${escape(where)}</p>${listHtml([...examples].slice(0, EXAMPLES))}<p><b>Fix:</b> ${escape(fix)}</p></section>`;
}

function panelHtml(panel: PanelSummary, charted: ReadonlySet<Result>): string {
  const { old, ours } = totalTimes(panel.results);
  const ranges = rangesOf(panel);
  const heading = `${verdictHtml(panel.verdict)} <b>${escape(panel.title)}</b>${ranges && ` over ${escape(ranges)}`}`;
  const targets = groupBy(panel.results, ({ target }) => target).map(
    (results) =>
      `<div class="question"><code>${escape(results[0]!.target)}</code><div class="charts">${results.map((result) => resultHtml(result, charted.has(result))).join('')}</div></div>`,
  );
  return `<details${ranges && ' open'}><summary>${heading} <span class="dim">old ${old}, Plumbago ${ours}</span></summary>${targets.join('')}</details>`;
}

function resultHtml({ verdict, range, details, overlays }: Result, hasCharts: boolean): string {
  const charts = hasCharts ? overlays.map(chartHtml).join('') : '';
  return `<div><p>${verdictHtml(verdict)} ${escape(range.label)}</p>${charts}${listHtml(details)}</div>`;
}

function chartHtml({ name, from, until, old, ours }: Overlay): string {
  const values = [old, ours].flatMap(({ least, greatest }) => [...least, ...greatest]).filter(Number.isFinite);
  if (values.length === 0) return '';
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const y = (value: number): string =>
    (high === low ? HEIGHT / 2 : (0.93 - (0.86 * (value - low)) / (high - low)) * HEIGHT).toFixed(1);
  const label = (value: number): number => Number(value.toPrecision(5));
  return [
    `<figure><div><span>${escape(name)}</span><span>${label(low)} to ${label(high)}</span></div>`,
    `<svg role="img" aria-label="Both servers’ lines" viewBox="0 0 ${COLUMNS} ${HEIGHT}" preserveAspectRatio="none">`,
    `<path class="old" d="${pathData(old, y)}"/><path class="ours" d="${pathData(ours, y)}"/></svg>`,
    `<div><span>${formatTime(from).slice(0, 16)}</span><span>${formatTime(until).slice(0, 16)}</span></div></figure>`,
  ].join('');
}

function pathData({ least, greatest }: ThinnedLine, y: (value: number) => string): string {
  let data = '';
  least.forEach((value, column) => {
    if (!Number.isFinite(value) || !Number.isFinite(greatest[column])) return;
    const startsRun = !data || !Number.isFinite(least[column - 1]);
    data += `${startsRun ? 'M' : 'L'}${column + 0.5} ${y(value)}`;
    // A run of one point needs a segment, or nothing is drawn.
    if (startsRun || greatest[column] !== value) data += `V${y(greatest[column]!)}`;
  });
  return data;
}

function verdictHtml(verdict: Verdict): string {
  return `<span class="verdict ${verdict}">${VERDICT_LABELS[verdict]}</span>`;
}

function listHtml(items: readonly string[]): string {
  return items.length > 0 ? `<ul>${items.map((item) => `<li>${escape(item)}</li>`).join('')}</ul>` : '';
}

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

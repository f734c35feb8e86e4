import { byId, counted } from '../common/dom.js';
import { LatestTask, messageOf } from '../common/server.js';
import { setUpTheme } from '../common/theme.js';
import { Chart } from './chart.js';
import { setUpCopying } from './copy.js';
import { ExplainPanel } from './explain.js';
import { duration, localTime } from './format.js';
import { waitForMetrics } from './index-status.js';
import { Legend } from './legend.js';
import { loadResults, type Results } from './results.js';
import { TargetList } from './target-list.js';
import { TimeControls } from './time-controls.js';
import { MetricTree } from './tree.js';
import { moved, queryFromView, viewFromQuery, type Span, type View } from './view.js';

const failure = byId('failure', HTMLElement);
const caution = byId('caution', HTMLElement);
const summary = byId('summary', HTMLElement);
const explainToggle = byId('explain-toggle', HTMLButtonElement);

let view = viewFromQuery(location.search);
let results: Results | undefined;
let refreshTimer: number | undefined;

const chart = new Chart((span) => move(span, 1, 0));
const legend = new Legend(
  (name) => change({ hidden: toggled(view.hidden, name) }),
  (index) => chart.highlight(index),
);
const tree = new MetricTree((path) => change({ targets: toggled(view.targets, path) }));
const editors = new TargetList((targets) => change({ targets }));
const time = new TimeControls(change, (factor, shift) => results?.span && move(results.span, factor, shift));
const explanation = new ExplainPanel();
const loading = new LatestTask((error) => {
  // The old lines stay, faded, so that a failure looks like neither fresh data nor none.
  failure.textContent = messageOf(error);
  chart.element.classList.add('stale');
  chart.element.ariaBusy = 'false';
  if (!results?.span) chart.clear('');
});

function toggled(list: readonly string[], item: string): string[] {
  return list.includes(item) ? list.filter((other) => other !== item) : [...list, item];
}

function move(span: Span, factor: number, shift: number): void {
  change(moved(span, factor, shift, Date.now() / 1000));
}

/** Each change is a step in the browser's history, so Back undoes a zoom. */
function change(changes: Partial<View>): void {
  const query = queryFromView({ ...view, ...changes });
  if (query === queryFromView(view)) return;
  history.pushState(null, '', query ? `?${query}` : location.pathname);
  show(view);
}

/** Brings the page in line with its URL. */
function show(previous?: View): void {
  view = viewFromQuery(location.search);
  document.title = view.targets.length > 0 ? `${view.targets[0]!} · Plumbago` : 'Plumbago';
  editors.show(view.targets);
  tree.select(view.targets);
  time.show(view);
  explainToggle.ariaPressed = String(view.explain);
  for (const button of byId('actions', HTMLElement).querySelectorAll('button'))
    button.disabled = view.targets.length === 0;

  const asked = (of?: View) => JSON.stringify([of?.targets, of?.from, of?.until]);
  if (asked(view) !== asked(previous)) {
    load();
  } else {
    chart.hide(view.hidden);
    legend.show(results?.lines ?? [], view.hidden);
    if (view.explain !== previous?.explain) explanation.show(view);
  }
  clearInterval(refreshTimer);
  if (view.refresh > 0) refreshTimer = setInterval(refresh, view.refresh * 1000);
}

function refresh(): void {
  if (!document.hidden && !loading.running) loadChart();
}

function load(): void {
  explanation.show(view);
  loadChart();
}

function loadChart(): void {
  if (view.targets.length === 0) {
    loading.cancel();
    showResults(undefined);
    return;
  }
  chart.element.ariaBusy = 'true';
  loading.run((signal) => loadResults(view, Math.max(400, chart.element.clientWidth) * 2, signal), showResults);
}

function showResults(loaded: Results | undefined): void {
  results = loaded;
  failure.textContent = '';
  caution.textContent = loaded?.warnings.join(' ') ?? '';
  summary.textContent = loaded ? describe(loaded) : '';
  chart.element.classList.remove('stale');
  chart.element.ariaBusy = 'false';
  if (loaded) chart.show(loaded, view.hidden);
  else chart.clear('Pick a metric from the tree, or type a target.');
  legend.show(loaded?.lines ?? [], view.hidden);
  time.movable = loaded?.span !== undefined;
}

function describe({ seriesCount, lines }: Results): string {
  const step = Math.min(
    ...lines.map(({ times: [first, second] }) => (second === undefined ? Infinity : second - first!)),
  );
  const parts = [counted(seriesCount, 'series', 'series'), step < Infinity && `a point every ${duration(step)}`];
  return [...parts, `as of ${localTime(Date.now() / 1000).slice(11)}`].filter(Boolean).join(' · ');
}

setUpTheme(byId('theme', HTMLButtonElement), () => chart.repaint());
setUpCopying(() => view);
explainToggle.addEventListener('click', () => change({ explain: !view.explain }));
byId('reload', HTMLButtonElement).addEventListener('click', load);
addEventListener('popstate', () => show(view));
show();

let polls = 0;
const paths = await waitForMetrics(() => polls++);
if (polls > 0) load();
await tree.load(paths, view.targets[0]);

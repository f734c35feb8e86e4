import { byId } from '../common/dom.js';
import { setUpTheme } from '../common/theme.js';
import { alertUrl } from './alert-link.js';
import { ChartCard } from './chart-card.js';
import { setUpCopying } from './copy.js';
import { EventControls } from './event-marks.js';
import { ExplainPanel } from './explain.js';
import { IndexStatus } from './index-status.js';
import { TargetList } from './target-list.js';
import { TimeControls } from './time-controls.js';
import { MetricTree } from './tree.js';
import { asksTheSame, fixedRange, moved, queryFromView, spanOf, viewFromQuery, type View } from './view.js';

/** One host can replace another and leave the number of metrics as it was. */
const TREE_RELOAD_MS = 60_000;

const explainToggle = byId('explain-toggle', HTMLButtonElement);

let view = viewFromQuery(location.search);
let refreshTimer: number | undefined;

const card = new ChartCard(view, {
  onChange: change,
  onZoom: (span) => change(fixedRange(span)),
  onResults: showActions,
});
const tree = new MetricTree(toggleTarget, view.targets[0]);
const editors = new TargetList((targets) => change({ targets }), showActions);
const time = new TimeControls(change, move);
const events = new EventControls(change);
const explanation = new ExplainPanel();
const index = new IndexStatus(({ paths, may }) => {
  document.body.classList.toggle('without-tasks', may?.defineTasks === false);
  if (paths > 0) tree.load(paths);
  card.retryIncomplete();
});

function toggleTarget(target: string): void {
  const { targets } = view;
  change({ targets: targets.includes(target) ? targets.filter((other) => other !== target) : [...targets, target] });
}

function move(factor: number, shift: number): void {
  const { now } = card;
  const span = spanOf(view, now) ?? card.results?.span;
  if (span) change(moved(span, factor, shift, view.until === 'now' ? span.until : now));
}

/** Each change is a step in the browser's history, so Back undoes a zoom. */
function change(changes: Partial<View>): void {
  const query = queryFromView({ ...view, hidden: card.hiddenFor(changes.targets ?? view.targets), ...changes });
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
  events.show(view);
  card.show(view);
  showActions();
  explainToggle.ariaPressed = String(view.explain);
  if (view.explain !== previous?.explain || !asksTheSame(view, previous)) explanation.show(view);
  clearInterval(refreshTimer);
  if (view.refresh > 0) refreshTimer = setInterval(() => card.refresh(), view.refresh * 1000);
}

/** They follow what is typed: a click on a disabled button would not even commit the first target. */
function showActions(): void {
  const hasTargets = editors.targets.length > 0;
  for (const button of byId('actions', HTMLElement).querySelectorAll('button')) button.disabled = !hasTargets;
  time.movable = hasTargets && (spanOf(view, card.now) ?? card.results) !== undefined;
  editors.linkAlerts((target) => alertUrl(target, card.peakOf(target), card.results?.span));
}

setUpTheme(byId('theme', HTMLButtonElement), () => card.repaint());
setUpCopying(() => ({ view, ...card.shown, login: index.login }));
explainToggle.addEventListener('click', () => change({ explain: !view.explain }));
byId('reload', HTMLButtonElement).addEventListener('click', () => {
  card.load();
  explanation.show(view);
  tree.reload();
  index.poll();
});
addEventListener('popstate', () => show(view));
setInterval(() => document.hidden || tree.reload(), TREE_RELOAD_MS);
show();
index.poll();

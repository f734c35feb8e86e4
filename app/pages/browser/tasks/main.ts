import { byId } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { messageOf, ServerError } from '../common/server.js';
import { setUpTheme } from '../common/theme.js';
import { localTime } from '../common/time.js';
import { AlertChart } from './alert-chart.js';
import { AlertDialogs } from './alert-dialogs.js';
import { loadSnapshot, type Snapshot, TasksAreOff } from './api.js';
import { FiringList } from './firing-list.js';
import { loadDraft } from './new-task.js';
import { endSilence, sendAgain } from './on-call-api.js';
import { onAction } from './elements.js';
import { canFire, showStatus } from './status.js';
import { TaskHeader } from './task-header.js';
import { Workbench } from './workbench.js';

// The URL chooses the view: all tasks, `?task=ID`, an alert's chart for `?task=ID&alert=…`, or a new task for `?new` and
// `?target=…`.

const REFRESH_MS = 3000;
const TIMEOUT_MS = 15_000;
const SIGN_IN_HINT_MS = 1000;

const part = (id: string) => byId(id, HTMLElement);
const parameters = new URLSearchParams(location.search);
const taskId = parameters.get('task') || undefined;
const isNew = taskId === undefined && (parameters.has('new') || parameters.has('target'));
const isAboutAlert = taskId !== undefined && parameters.has('alert');
let shownAt: number | undefined;
let shown: Snapshot | undefined;
let alertChart: AlertChart | undefined;

const dialogs = new AlertDialogs({
  user: () => shown!.overview.caller.name,
  now: () => shown!.overview.now + Date.now() / 1000 - shownAt!,
  done: refresh,
});
const firing = new FiringList(dialogs, refresh);
const workbench = new Workbench(refresh);
const header = new TaskHeader({
  changed: refresh,
  deleted() {
    workbench.discardEdits();
    location.replace('./');
  },
});

const loading = new RequestState({
  onChange({ pending, error }) {
    const isOff = error instanceof TasksAreOff;
    part('off').hidden = !isOff;
    if (!pending) part('sign-in').hidden = true;
    part('main').ariaBusy = String(pending && shownAt === undefined && error === undefined);
    part('main').classList.toggle('outdated', error !== undefined);
    const age = shownAt === undefined || isNew ? '' : `. This page shows how things stood at ${localTime(shownAt)}.`;
    const message = error === undefined || isOff ? '' : messageOf(error) + age;
    if (part('failure').textContent !== message) part('failure').textContent = message;
  },
});

async function load(signal: AbortSignal): Promise<Snapshot> {
  const query = { task: taskId, id: parameters.get('alert') || undefined, filter: firing.filter, limit: firing.limit };
  // At the first load the browser may ask for a password, and an abort would close its dialog.
  if (shownAt === undefined) return loadSnapshot(query, isAboutAlert, signal);
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  try {
    return await loadSnapshot(query, isAboutAlert, AbortSignal.any([signal, timeout]));
  } catch (error) {
    throw timeout.aborted ? new Error(`Plumbago has not answered for ${TIMEOUT_MS / 1000} seconds`) : error;
  }
}

function show(snapshot: Snapshot): void {
  const isFirst = shownAt === undefined;
  shownAt = Date.now() / 1000;
  shown = snapshot;
  if (isAboutAlert) alertChart ??= new AlertChart(parameters);
  if (!isNew) {
    firing.show(snapshot.overview, snapshot.onCall, taskId, canFire(snapshot));
    showStatus(snapshot, taskId);
  }
  if (snapshot.task) {
    header.show(snapshot.task);
    workbench.showTask(snapshot.task);
  } else if (isNew && isFirst) {
    header.show();
    void loadDraft(parameters).then((draft) => workbench.showDraft(draft));
  }
}

function refresh(): void {
  loading.run(load, show);
}

function refreshIfIdle(): void {
  // Asking again would ask for credentials again.
  const isSignedOut = loading.error instanceof ServerError && loading.error.status === 401;
  if (!document.hidden && !loading.pending && !isSignedOut) refresh();
}

/** Each press has a state of its own, so that a second one does not hide the outcome of the first. */
function press(send: () => Promise<void>): void {
  new RequestState({ failure: part('press-failure') }).run(send, refresh);
}

onAction(part('silences'), { 'end-silence': (id) => press(() => endSilence(id)) });
onAction(part('deliveries'), {
  'send-again': (receiver) => press(() => sendAgain(taskId, receiver)),
  'send-all-again': () => press(() => sendAgain(taskId, undefined)),
});
setUpTheme(byId('theme', HTMLButtonElement), () => {
  workbench.backtest.repaint();
  alertChart?.repaint();
});
document.addEventListener('visibilitychange', refreshIfIdle);
setTimeout(() => (part('sign-in').hidden = shownAt !== undefined || !loading.pending), SIGN_IN_HINT_MS);
setInterval(refreshIfIdle, REFRESH_MS);
refresh();

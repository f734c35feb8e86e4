import { byId } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { messageOf, ServerError } from '../common/server.js';
import { setUpTheme } from '../common/theme.js';
import { localTime } from '../common/time.js';
import { loadSnapshot, type Snapshot, TasksAreOff } from './api.js';
import { draftFor } from './new-task.js';
import { showStatus } from './status.js';
import { TaskHeader } from './task-header.js';
import { Workbench } from './workbench.js';

// The URL chooses the view: all tasks, `?task=ID`, or a new one for `?new` and `?target=…`.

const REFRESH_MS = 3000;
const TIMEOUT_MS = 15_000;
const SIGN_IN_HINT_MS = 1000;

const part = (id: string) => byId(id, HTMLElement);
const parameters = new URLSearchParams(location.search);
const taskId = parameters.get('task') || undefined;
const isNew = taskId === undefined && (parameters.has('new') || parameters.has('target'));
let shownAt: number | undefined;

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
  // At the first load the browser may ask for a password, and an abort would close its dialog.
  if (shownAt === undefined) return loadSnapshot(taskId, signal);
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  try {
    return await loadSnapshot(taskId, AbortSignal.any([signal, timeout]));
  } catch (error) {
    throw timeout.aborted ? new Error(`Plumbago has not answered for ${TIMEOUT_MS / 1000} seconds`) : error;
  }
}

function show(snapshot: Snapshot): void {
  const isFirst = shownAt === undefined;
  shownAt = Date.now() / 1000;
  if (!isNew) showStatus(snapshot);
  if (snapshot.task) {
    header.show(snapshot.task);
    workbench.showTask(snapshot.task);
  } else if (isNew && isFirst) {
    header.show();
    workbench.showDraft(draftFor(parameters));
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

setUpTheme(byId('theme', HTMLButtonElement), () => workbench.backtest.repaint());
document.addEventListener('visibilitychange', refreshIfIdle);
setTimeout(() => (part('sign-in').hidden = shownAt !== undefined || !loading.pending), SIGN_IN_HINT_MS);
setInterval(refreshIfIdle, REFRESH_MS);
refresh();

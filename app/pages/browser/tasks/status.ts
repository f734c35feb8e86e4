import { byId, type Child, counted, element, update } from '../common/dom.js';
import { messageOf } from '../common/server.js';
import { localTime } from '../common/time.js';
import { type Alert, HISTORY_LENGTH, type LevelChange, type Overview, sendAgain, type Snapshot } from './api.js';
import {
  caution,
  type Column,
  heading,
  healthBadge,
  lengthOfTime,
  levelBadge,
  listing,
  muted,
  note,
  number,
  taskLink,
  time,
} from './parts.js';

const MAX_TASKS_NAMED = 5;

/** Draws what is firing, failing and undelivered: for one task if the snapshot has one, else for all. */
export function showStatus({ overview, changes, task }: Snapshot): void {
  const only = task?.id;
  section('problems', [...problems(overview, only), ...(task?.runWarnings.map(caution) ?? [])]);
  const hasAlerts = task?.nodes.some(({ kind }) => kind === 'alert') ?? overview.tasks.length > 0;
  section('firing', hasAlerts ? firing(overview, only) : []);
  section('tasks', task ? [] : tasks(overview));
  section('deliveries', deliveries(overview, only));
  section('history', hasAlerts || changes.length > 0 ? history(changes, only) : []);
}

function section(id: string, children: Child[]): void {
  const part = byId(id, HTMLElement);
  part.hidden = children.length === 0;
  update(part, ...children);
}

function taskLinks(ids: readonly string[]): Child[] {
  const links = ids.slice(0, MAX_TASKS_NAMED).flatMap((id, i) => [i > 0 && ', ', taskLink(id)]);
  return [...links, ids.length > MAX_TASKS_NAMED && ` and ${number(ids.length - MAX_TASKS_NAMED)} more`];
}

const alertColumn: Column<Alert> = {
  name: 'Alert',
  kind: 'long',
  cell: ({ id, message }) =>
    element('div', {}, element('p', {}, message), !message.includes(id) && element('p', { className: 'muted' }, id)),
};
const taskColumn: Column<{ task: string }> = { name: 'Task', cell: ({ task }) => taskLink(task) };

function problems(overview: Overview, only: string | undefined): Child[] {
  const defined = new Set(overview.tasks.map(({ id }) => id));
  return overview.problems
    .filter(({ tasks }) => only === undefined || tasks.length === 0 || tasks.includes(only))
    .map(({ message, tasks, since }) => {
      // A file that never loaded names a task that does not exist.
      const known = tasks.filter((id) => defined.has(id));
      const affected = only === undefined && known.length > 0 ? [' · ', ...taskLinks(known)] : [];
      const detail = element('p', { className: 'detail' }, `Since ${localTime(since)}`, ...affected);
      return element('div', { className: 'failure' }, element('p', {}, message), detail);
    });
}

function firing(overview: Overview, only: string | undefined): Child[] {
  const alerts = overview.firing.filter(({ task }) => only === undefined || task === only);
  const inView = overview.tasks.filter(({ id }) => only === undefined || id === only);
  const troubled = only === undefined ? overview.problems.flatMap(({ tasks }) => tasks) : [];
  const failing = new Set([...troubled, ...inView.filter(({ health }) => health === 'failing').map(({ id }) => id)])
    .size;
  const isCut = overview.firingCount > overview.firing.length;
  const count = only === undefined ? overview.firingCount : alerts.length;
  const isOff = inView.every(({ health }) => health === 'disabled');
  const whoFails = only === undefined ? counted(failing, 'task is', 'tasks are') : 'This task is';
  const quiet = isOff
    ? `Nothing can fire: ${only === undefined ? 'every' : 'this'} task is disabled.`
    : 'Nothing is firing.';
  return [
    heading('Firing now', count > 0 && muted(counted(count, 'alert'))),
    failing > 0 && caution(`${whoFails} failing, so alerts may be missing or out of date.`),
    isCut &&
      caution(`Only the worst ${number(overview.firing.length)} of all ${number(overview.firingCount)} are listed.`),
    alerts.length === 0 && failing === 0 && !isCut && note(quiet),
    alerts.length > 0 &&
      listing(alerts, [
        { name: 'Level', cell: ({ level }) => levelBadge(level) },
        alertColumn,
        only === undefined && taskColumn,
        { name: 'Since', cell: ({ since }) => time(since) },
        { name: 'For', kind: 'labelled', cell: ({ since }) => lengthOfTime(overview.now - since) },
      ]),
  ];
}

function tasks({ tasks: all }: Overview): Child[] {
  const add = element('a', { href: '?new', className: 'button primary push' }, 'New task');
  if (all.length === 0) {
    return [heading('Tasks', add), note('No tasks yet. Write one here, or press “Alert on this” in the explorer.')];
  }
  const failingFirst = all.toSorted((a, b) => Number(b.health === 'failing') - Number(a.health === 'failing'));
  const faults = (count: number | undefined) =>
    count !== undefined && element('span', { className: count > 0 ? 'fault' : 'muted' }, number(count));
  return [
    heading('Tasks', muted(number(all.length)), add),
    listing(failingFirst, [
      { name: 'Health', cell: healthBadge },
      {
        name: 'Task',
        kind: 'long',
        cell: ({ id, type, file }) =>
          element('span', {}, taskLink(id), muted(` ${type}${file ? ', from a file' : ''}`)),
      },
      { name: 'Received', kind: 'labelled', cell: ({ received }) => received !== undefined && number(received) },
      { name: 'Errors', kind: 'labelled', cell: ({ errors }) => faults(errors) },
      { name: 'Late', kind: 'labelled', cell: ({ latePoints }) => faults(latePoints) },
      {
        name: 'Behind',
        kind: 'labelled',
        cell: ({ secondsBehind }) => secondsBehind !== undefined && lengthOfTime(secondsBehind),
      },
    ]),
  ];
}

function sendAgainButton(task: string | undefined): HTMLElement {
  const button = element('button', { type: 'button', className: 'push' }, 'Send refused alerts again');
  button.onclick = () => {
    button.disabled = true;
    void sendAgain(task)
      .catch((error: unknown) => (byId('failure', HTMLElement).textContent = messageOf(error)))
      .finally(() => (button.disabled = false));
  };
  return button;
}

function deliveries(overview: Overview, only: string | undefined): Child[] {
  const queues = overview.queues.filter(
    ({ waiting, tasks }) => waiting > 0 && (only === undefined || tasks.includes(only)),
  );
  const setAside = overview.setAside.filter(({ task }) => only === undefined || task === only);
  const waiting = [
    heading('Waiting to be delivered', muted('retried in order')),
    listing(queues, [
      { name: 'Receiver', kind: 'long', cell: ({ receiver }) => receiver },
      { name: 'Tasks', cell: ({ tasks }) => element('span', {}, ...taskLinks(tasks)) },
      { name: 'Waiting', kind: 'labelled', cell: (queue) => number(queue.waiting) },
    ]),
  ];
  const refused = [
    heading('Set aside', muted('not retried'), overview.refusedCount > 0 && sendAgainButton(only)),
    listing(setAside, [
      { name: 'Time', cell: (each) => time(each.time) },
      only === undefined && taskColumn,
      {
        name: 'Reason',
        kind: 'long',
        cell: ({ receiver, reason, what }) =>
          element('div', {}, element('p', {}, `${receiver}: ${reason}`), element('pre', { className: 'muted' }, what)),
      },
    ]),
  ];
  return [...(queues.length > 0 ? waiting : []), ...(setAside.length > 0 ? refused : [])];
}

function history(changes: readonly LevelChange[], only: string | undefined): Child[] {
  if (changes.length === 0) return [heading('History'), note('No alert has changed its level yet.')];
  const tags = only === undefined ? 'alert' : `alert ${only}`;
  const href = `../events/?${new URLSearchParams({ tags }).toString()}`;
  return [
    heading(
      'History',
      changes.length === HISTORY_LENGTH && muted(`the last ${HISTORY_LENGTH} changes`),
      element('a', { href, className: 'push' }, 'All, as events'),
    ),
    listing(changes, [
      { name: 'Level', cell: ({ level }) => levelBadge(level) },
      alertColumn,
      only === undefined && taskColumn,
      { name: 'Time', cell: (change) => time(change.time) },
      { name: 'Was', kind: 'labelled', cell: ({ previousLevel }) => muted(previousLevel) },
    ]),
  ];
}

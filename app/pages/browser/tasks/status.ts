import type { LevelChange, Overview, TaskChange } from '../../task-answers.js';
import { type ElementContent, element } from '../common/dom.js';
import { localTime } from '../common/time.js';
import { HISTORY_LENGTH, type Snapshot } from './api.js';
import { deliveryList } from './delivery-list.js';
import {
  caution,
  type TableColumn,
  heading,
  healthBadge,
  lengthOfTime,
  levelBadge,
  listing,
  muted,
  note,
  number,
  section,
  taskLink,
  time,
} from './elements.js';
import { silenceList } from './silence-list.js';

const MAX_TASKS_NAMED = 5;
const SHADOW = 'This server is a shadow (tasks.shadow): it runs the tasks, but sends and writes nothing.';

export const canFire = ({ overview, task }: Snapshot): boolean =>
  task?.nodes.some(({ kind }) => kind === 'alert') ?? overview.tasks.length > 0;

/** Draws what is failing, silenced and undelivered, and what has happened: for one task, or for all. */
export function showStatus(snapshot: Snapshot, only: string | undefined): void {
  const { overview, onCall, changes, edits, task } = snapshot;
  const lacking = overview.tasks
    .filter(({ id, health }) => health === 'ok' && (only ?? id) === id)
    .flatMap(({ id, lacking: names }) => names.map((name) => `${id}: ${name}`));
  const cautions = [...(overview.isShadow ? [SHADOW] : []), ...lacking, ...(task?.runWarnings ?? [])];
  section('problems', [...problems(overview, only), ...cautions.map(caution)]);
  section('silences', silenceList(onCall.silences));
  section('tasks', only === undefined ? tasks(overview) : []);
  section('deliveries', deliveryList(overview, onCall.undelivered, only));
  section('history', canFire(snapshot) || changes.length > 0 ? history(changes, only) : []);
  section('changes', taskChanges(edits));
}

function taskLinks(ids: readonly string[]): ElementContent[] {
  const links = ids.slice(0, MAX_TASKS_NAMED).flatMap((id, i) => [i > 0 && ', ', taskLink(id)]);
  return [...links, ids.length > MAX_TASKS_NAMED && ` and ${number(ids.length - MAX_TASKS_NAMED)} more`];
}

const alertColumn: TableColumn<LevelChange> = {
  name: 'Alert',
  kind: 'long',
  cell: ({ id, message }) =>
    element('div', {}, element('p', {}, message), !message.includes(id) && element('p', { className: 'muted' }, id)),
};
const taskColumn: TableColumn<{ task: string }> = { name: 'Task', cell: ({ task }) => taskLink(task) };

function problems(overview: Overview, only: string | undefined): ElementContent[] {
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

function tasks({ tasks: all, caller }: Overview): ElementContent[] {
  const add = !caller.hasOnlyAlerts && element('a', { href: '?new', className: 'button primary push' }, 'New task');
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

function diffOf({ diff, action }: TaskChange): ElementContent {
  const lines = diff.map(({ change, line, text }) =>
    element(
      'div',
      { className: change === '+' ? 'added' : 'removed' },
      `${change} ${String(line).padStart(3)}  ${text}`,
    ),
  );
  return action === 'edited' && element('pre', { className: 'diff' }, ...lines);
}

function taskChanges(edits: readonly TaskChange[]): ElementContent[] {
  if (edits.length === 0) return [];
  return [
    heading(
      'Changes to tasks',
      element('a', { href: '../events/?tags=task-change', className: 'push' }, 'All, as events'),
    ),
    listing(edits, [
      { name: 'Time', cell: (edit) => time(edit.time) },
      {
        name: 'Change',
        kind: 'long',
        cell: (edit) =>
          element('div', {}, element('p', {}, `${edit.task} was ${edit.action} by ${edit.user}`), diffOf(edit)),
      },
    ]),
  ];
}

function history(changes: readonly LevelChange[], only: string | undefined): ElementContent[] {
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

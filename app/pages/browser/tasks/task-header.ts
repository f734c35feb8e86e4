import type { Task } from '../../task-answers.js';
import { confirmDelete } from '../common/confirm.js';
import { byId, counted, update } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { deleteTask, setStatus } from './api.js';
import { healthBadge, lengthOfTime } from './elements.js';

const part = (id: string) => byId(id, HTMLElement);

function factsOf({ type, dbrps, templateId, secondsBehind, latePoints = 0, runsOldScript }: Task): string {
  const databases = dbrps.map(({ db, rp }) => `${db}.${rp}`).join(', ');
  return [
    `A ${type} task${databases && ` on ${databases}`}`,
    templateId && `from the template ${templateId}`,
    secondsBehind !== undefined && `${lengthOfTime(secondsBehind)} behind now`,
    latePoints > 0 && `${counted(latePoints, 'point')} came too late`,
    runsOldScript && 'it still runs its old script, until it is disabled and enabled',
  ]
    .filter(Boolean)
    .join(' · ');
}

/** A task's name and health, and the buttons that enable, disable and delete it. */
export class TaskHeader {
  readonly #toggle = byId('toggle', HTMLButtonElement);
  readonly #delete = byId('delete', HTMLButtonElement);
  readonly #request = new RequestState({
    busy: part('task-header'),
    failure: part('action-failure'),
    onChange: ({ pending }) => (this.#toggle.disabled = this.#delete.disabled = pending),
  });

  constructor(private readonly actions: { changed: () => void; deleted: () => void }) {}

  /** Without a task, it heads the editor of a new one. */
  show(task?: Task): void {
    const title = task?.id ?? 'New task';
    document.title = `${title} · Plumbago`;
    part('task-header').hidden = false;
    update(part('task-title'), title);
    part('task-actions').hidden = part('task-facts').hidden = task === undefined;
    if (!task) return;
    update(part('task-health'), healthBadge(task));
    update(part('task-facts'), factsOf(task));
    const isEnabled = task.status === 'enabled';
    this.#toggle.textContent = isEnabled ? 'Disable' : 'Enable';
    this.#toggle.onclick = () =>
      this.#request.run(() => setStatus(task.id, isEnabled ? 'disabled' : 'enabled'), this.actions.changed);
    this.#delete.hidden = task.file !== undefined;
    this.#delete.onclick = () =>
      confirmDelete(`Delete ${task.id}?`, () => this.#request.run(() => deleteTask(task.id), this.actions.deleted));
  }
}

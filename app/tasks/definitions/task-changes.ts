import type { Clock } from '../../../src/base/clock.js';
import { excerpt } from '../../../src/base/excerpt.js';
import { tokenize } from '../../../src/tick/syntax/lexer.js';
import type { TaskOutputs } from '../runner/task-outputs.js';
import { Journal } from '../storage/journal.js';
import type { Store } from '../storage/store.js';
import type { TaskDefinition } from './definitions.js';
import { type DiffLine, diffLines } from './line-diff.js';

const KEPT = 2000;
const MOST_LINES = 200;

export interface TaskChange {
  /** In epoch seconds. */
  readonly time: number;
  readonly task: string;
  readonly user: string;
  readonly action: 'created' | 'edited' | 'enabled' | 'disabled' | 'deleted';
  readonly diff: readonly DiffLine[];
}

/** The script, and after it what else decides what the task does. */
function textOf(task: TaskDefinition | undefined): string {
  if (!task) return '';
  const vars = Object.entries(task.vars).map(([name, { value }]) => `var ${name} = ${JSON.stringify(value)}`);
  const databases = task.dbrps.map(({ db, rp }) => `dbrp ${JSON.stringify(db)}.${JSON.stringify(rp)}`);
  return [task.script.trimEnd(), ...vars.sort(), ...databases.filter((line) => !task.script.includes(line))].join('\n');
}

/** Takes the first lines off the list, for as long as they follow each other and have this change. */
function takeRun(diff: DiffLine[], wanted: DiffLine['change']): DiffLine[] {
  const end = diff.findIndex(({ change, line }, i) => change !== wanted || line !== diff[0]!.line + i);
  return diff.splice(0, end < 0 ? diff.length : end);
}

function changedNumbers(before: string, after: string): string[] {
  const tokens = tokenize(after);
  return tokenize(before).flatMap(({ kind, text }, i) => {
    const isNumber = (kind === 'number' || kind === 'duration') && tokens[i]?.kind === kind;
    return isNumber && tokens[i]!.text !== text ? `${text} → ${tokens[i]!.text}` : [];
  });
}

/** Users who may not see scripts can read events. So an event says which lines changed, and only a number's old and new value. */
function summarize(diff: readonly DiffLine[]): string {
  const lines: string[] = [];
  for (const left = [...diff]; left.length > 0;) {
    const [removed, added] = [takeRun(left, '-'), takeRun(left, '+')];
    for (const [i, { line, text }] of added.entries()) {
      const numbers = removed[i] ? changedNumbers(removed[i].text, text) : [];
      lines.push(
        `Line ${line} ${removed[i] ? 'changed' : 'added'}${numbers.length > 0 ? `: ${numbers.join(', ')}` : ''}`,
      );
    }
    lines.push(...removed.slice(added.length).map(({ line }) => `Line ${line} removed`));
  }
  return lines.join('\n');
}

/** Records who changed which task, and how: whole for the tasks' page, and in short as a Graphite event. */
export class TaskChanges {
  readonly journal: Journal<TaskChange>;
  #seen: ReadonlyMap<string, TaskDefinition>;

  constructor(
    store: Store,
    private readonly clock: Clock,
    private readonly outputs: Pick<TaskOutputs, 'taskChanged'>,
    private readonly tasks: ReadonlyMap<string, TaskDefinition>,
  ) {
    this.journal = new Journal(store, 'change', KEPT);
    this.#seen = new Map(tasks);
  }

  /** Puts all that has changed since the last call down to this user. */
  record(user: string): void {
    for (const id of new Set([...this.#seen.keys(), ...this.tasks.keys()])) {
      const [old, task] = [this.#seen.get(id), this.tasks.get(id)];
      if (old === task) continue;
      const diff = diffLines(textOf(old), textOf(task));
      if (!old || !task) this.#add(id, user, task ? 'created' : 'deleted', diff);
      else if (diff.length > 0) this.#add(id, user, 'edited', diff);
      if (old && task && old.status !== task.status) this.#add(id, user, task.status, []);
    }
    this.#seen = new Map(this.tasks);
  }

  #add(task: string, user: string, action: TaskChange['action'], whole: readonly DiffLine[]): void {
    const diff = whole.slice(0, MOST_LINES).map((each) => ({ ...each, text: each.text && excerpt(each.text, 1000) }));
    this.journal.add({ time: Math.floor(this.clock.now() / 1000), task, user, action, diff });
    const what = `The task ${task} was ${action} by ${user}`;
    this.outputs.taskChanged(task, action, what, action === 'edited' ? summarize(diff) : '');
  }
}

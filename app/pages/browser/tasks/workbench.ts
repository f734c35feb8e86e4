import type { Check, ScriptSource, Task, Var } from '../../task-answers.js';
import { byId, element, fill } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { checkScript, createTask, replaceScript } from './api.js';
import { BacktestPanel } from './backtest-panel.js';
import type { Draft } from './new-task.js';
import { lengthOfTime, listing, taskAddress } from './elements.js';
import { PipelineGraph } from './pipeline.js';
import { ScriptEditor } from './script-editor.js';

const CHECK_DELAY_MS = 300;

const part = (id: string) => byId(id, HTMLElement);
const button = (id: string) => byId(id, HTMLButtonElement);
/** A textarea turns every kind of line break into a newline. */
const asEdited = (script: string) => script.replace(/\r\n?/g, '\n');

function describeVar({ type, value }: Var): string {
  if (type !== 'duration' || typeof value !== 'number') return JSON.stringify(value);
  // The API has durations in nanoseconds.
  return value >= 0 && value % 1e9 === 0 ? lengthOfTime(value / 1e9) : `${value / 1e9} s`;
}

/** One task's script, with its pipeline and its backtest. */
export class Workbench {
  readonly #name = byId('name', HTMLInputElement);
  readonly #editor = new ScriptEditor(() => this.#edited());
  readonly #graph = new PipelineGraph((at) => this.#editor.goTo(at));
  readonly #checking = new RequestState({ failure: part('check-failure') });
  readonly #saving = new RequestState({
    busy: part('script-card'),
    failure: part('save-failure'),
    onChange: () => this.#render(),
  });
  /** Unset for a task that has not been saved yet. */
  #task: Task | undefined;
  /** The script that the edits started from. */
  #original = '';
  #check: (Check & { readonly script: string }) | undefined;
  readonly backtest = new BacktestPanel(
    () => ({ ...this.#source(), id: this.#task?.id }),
    () => this.#render(),
  );

  constructor(private readonly onSaved: () => void) {
    byId('save-form', HTMLFormElement).onsubmit = (submission) => {
      submission.preventDefault();
      if (this.#task) this.#save(this.#task);
      else this.#create(submission.submitter === button('save-disabled'));
    };
    button('format').onclick = () => this.#editor.replace(this.#currentCheck?.formatted ?? this.#editor.script);
    addEventListener('beforeunload', (event) => {
      if (this.#isEdited) event.preventDefault();
    });
  }

  showDraft({ name, script }: Draft): void {
    this.#name.value = name;
    this.#load(script);
  }

  /** Called at each refresh. A script that was changed elsewhere replaces the editor's, unless that has edits. */
  showTask(task: Task): void {
    const isFirst = this.#task === undefined;
    this.#task = task;
    const vars = Object.entries(task.vars ?? {});
    const varTable = listing(vars, [
      { name: 'Var', cell: ([name]) => name },
      { name: 'Value', kind: 'long', cell: ([, given]) => element('code', {}, describeVar(given)) },
    ]);
    fill(part('vars'), vars.length > 0 && varTable);
    if (isFirst || (!this.#isEdited && asEdited(task.script) !== this.#original)) this.#load(task.script);
    else if (this.#checking.phase === 'failed') this.#runCheck(0);
    this.#render();
  }

  /** Lets the page be left without a question. */
  discardEdits(): void {
    this.#original = this.#editor.script;
  }

  get #isEdited(): boolean {
    return this.#editor.script !== this.#original;
  }

  get #currentCheck(): Check | undefined {
    return this.#check?.script === this.#editor.script ? this.#check : undefined;
  }

  #source(): ScriptSource {
    return { script: this.#editor.script, vars: this.#task?.vars, dbrps: this.#task?.dbrps };
  }

  #load(script: string): void {
    part('workbench').hidden = false;
    this.#editor.load(script, { readOnly: this.#task?.file !== undefined });
    this.discardEdits();
    this.#runCheck(0);
    this.#render();
  }

  #edited(): void {
    if (!this.#saving.pending) this.#saving.cancel();
    this.#runCheck(CHECK_DELAY_MS);
    this.#render();
  }

  #runCheck(delayMs: number): void {
    const source = this.#source();
    this.#checking.run(
      (signal) => checkScript(source, signal),
      (check) => {
        this.#check = { ...check, script: source.script };
        this.#editor.mark(check.diagnostics);
        this.#render();
      },
      { delayMs, background: true },
    );
  }

  #create(isDisabled: boolean): void {
    const id = this.#name.value.trim();
    this.#saving.run(
      async () => {
        // The API would make up a name.
        if (id === '') throw new Error('Give the task a name');
        await createTask(id, this.#editor.script, isDisabled ? 'disabled' : 'enabled');
      },
      () => {
        this.discardEdits();
        location.replace(taskAddress(id));
      },
    );
  }

  #save(task: Task): void {
    const { script } = this.#editor;
    this.#saving.run(
      () => replaceScript(task.id, script),
      () => {
        this.#original = script;
        this.#task = { ...task, script };
        this.#render();
        this.onSaved();
      },
    );
  }

  #render(): void {
    const task = this.#task;
    const isFromFile = task?.file !== undefined;
    const { pending, phase } = this.#saving;
    part('save-form').hidden = part('format').hidden = isFromFile;
    this.#name.hidden = this.#name.disabled = button('save-disabled').hidden = task !== undefined;
    button('save').textContent = task ? 'Save' : 'Save and enable';
    button('save').disabled = pending || (task !== undefined && !this.#isEdited);
    button('save-disabled').disabled = pending;
    button('format').disabled = this.#currentCheck?.formatted === undefined;
    let saved = phase === 'done' ? 'Saved.' : '';
    if (task && this.#isEdited) saved = 'Not saved yet.';
    part('saved').textContent = pending ? 'Saving…' : saved;
    part('script-note').textContent = this.#scriptNote();
    this.backtest.showStatus();
    this.#drawPipeline();
  }

  #scriptNote(): string {
    const task = this.#task;
    if (!task) return '';
    if (task.file !== undefined) return `Read-only. To change it, edit ${task.file} and reload Plumbago.`;
    if (asEdited(task.script) !== this.#original && !this.#saving.pending)
      return 'Someone has changed this task meanwhile. Saving replaces their script.';
    return task.templateId ? `Saving a change separates the task from its template, ${task.templateId}.` : '';
  }

  #drawPipeline(): void {
    const stored = this.#task && asEdited(this.#task.script) === this.#editor.script ? this.#task.nodes : [];
    const tested = this.backtest.nodes;
    const checked = this.#check?.nodes;
    if (stored[0]?.counts) this.#graph.show(stored, 'Live counts');
    else if (tested) this.#graph.show(tested, 'Counts from the backtest');
    else if (checked?.length === 0) this.#graph.show([], 'Drawn once the script has no errors');
    else this.#graph.show(checked ?? stored, 'Backtest it to see counts');
  }
}

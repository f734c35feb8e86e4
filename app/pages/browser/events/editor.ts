import { byId } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { messageOf, ServerError } from '../common/server.js';
import { TimeField } from '../common/time-field.js';
import type { ListedEvent } from '../../answers.js';
import { addEvent, changeEvent, loadEvent } from './api.js';
import { EventDraft, FIELDS, type SentFields } from './draft.js';
import { Notice } from './notice.js';

const MOST_ATTEMPTS = 3;
const DELETED = 'This event has been deleted meanwhile, so nothing was saved. You can add it as a new one.';

/** A draft, the request that saves it, and the notice that reports on that once the dialog has been closed. */
interface Edit {
  readonly draft: EventDraft;
  readonly request: RequestState;
  readonly notice: Notice;
}

const node = (id: string) => byId(id, HTMLElement);

function titleOf({ texts }: EventDraft): string {
  const characters = Array.from(texts.what.trim());
  return `“${characters.slice(0, 60).join('')}${characters.length > 60 ? '…' : ''}”`;
}

/** Saves an edit, or gives what others have stored in its fields. Their changes to other fields only make it try again. */
async function saveUnlessChanged(id: number, draft: EventDraft, fields: SentFields): Promise<string[]> {
  for (let attempt = 1; ; attempt++) {
    const { stored, etag } = await loadEvent(id);
    const conflicts = draft.conflictsWith(stored, fields);
    if (conflicts.length > 0 || Object.keys(fields).length === 0) return conflicts;
    try {
      await changeEvent(id, fields, etag);
      return [];
    } catch (error) {
      const wasOvertaken = error instanceof ServerError && error.status === 412;
      if (!wasOvertaken) draft.noteSent(fields);
      if (!wasOvertaken || attempt === MOST_ATTEMPTS) throw error;
    }
  }
}

/** The dialog that adds and edits. A save goes on when it is closed. */
export class EventEditor {
  readonly #dialog = byId('editor', HTMLDialogElement);
  readonly #inputs = {
    what: byId('what', HTMLTextAreaElement),
    tags: byId('tags', HTMLInputElement),
    when: byId('when', HTMLInputElement),
    data: byId('data', HTMLTextAreaElement),
  };
  readonly #when = new TimeField(this.#inputs.when);
  #open: Edit | undefined;

  /** `onWrite` is called when the stored events may have changed, with the id of the one that was edited. */
  constructor(private readonly onWrite: (id: number | undefined) => void) {
    const form = byId('editor-form', HTMLFormElement);
    form.oninput = () => {
      if (this.#open) for (const name of FIELDS) this.#open.draft.texts[name] = this.#inputs[name].value;
    };
    form.onsubmit = (submission) => {
      submission.preventDefault();
      if (this.#open && !this.#open.request.pending) this.#save(this.#open);
    };
    this.#inputs.what.onkeydown = (event) => {
      if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      form.requestSubmit();
    };
    node('editor-cancel').onclick = () => this.#close({ discard: true });
    // A browser lets a page refuse the dialog's `cancel` event only once in a row, so the key itself is stopped.
    addEventListener('keydown', (event) => {
      if (event.key !== 'Escape' || !this.#open?.draft.isChanged || this.#open.request.pending) return;
      event.preventDefault();
      node('editor-status').textContent = 'Press Cancel to discard this.';
    });
    this.#dialog.oncancel = () => this.#close({ discard: false });
  }

  /** Whether leaving the page would lose typed text. */
  get hasUnsaved(): boolean {
    return this.#open?.draft.isChanged === true;
  }

  open(event?: ListedEvent): void {
    const request: RequestState = new RequestState({ onChange: () => this.#render(edit) });
    const edit = { draft: new EventDraft(event), request, notice: new Notice() };
    this.#reopen(edit);
  }

  #reopen(edit: Edit): void {
    this.#open = edit;
    this.#inputs.when.ariaInvalid = null;
    for (const name of FIELDS) this.#inputs[name].value = edit.draft.texts[name];
    this.#inputs.what.rows = Math.min(6, edit.draft.texts.what.split('\n').length);
    this.#render(edit);
    this.#dialog.showModal();
  }

  #close({ discard }: { discard: boolean }): void {
    const edit = this.#open;
    this.#open = undefined;
    this.#dialog.close();
    if (edit && (edit.request.pending || (!discard && edit.draft.isChanged))) this.#render(edit);
  }

  #save(edit: Edit): void {
    const { draft, request, notice } = edit;
    const { id } = draft;
    Notice.clearFinished();
    const write = async () => {
      const fields = draft.fieldsToSend(() => this.#when.read());
      let conflicts: string[] = [];
      try {
        if (id === undefined) await addEvent(fields, draft.key);
        else conflicts = await saveUnlessChanged(id, draft, fields);
      } catch (error) {
        const isRefused = error instanceof ServerError && error.status < 500;
        const isGone = isRefused && error.status === 404 && id !== undefined;
        if (isRefused && !isGone) throw error;
        draft.isDeleted ||= isGone;
        this.onWrite(id);
        const doubt = `This may not have been saved, and saving again is safe. ${messageOf(error)}`;
        throw new Error(isGone ? DELETED : doubt, { cause: error });
      }
      if (conflicts.length > 0) {
        this.onWrite(id);
        throw new Error(
          `Not saved, since someone else has changed this event: ${conflicts.join('; ')}. Save again to replace that.`,
        );
      }
      if (id === undefined) return 'Added';
      return Object.keys(fields).length > 0 ? 'Saved' : 'No changes to';
    };
    request.run(write, (outcome) => {
      if (this.#open === edit) this.#close({ discard: true });
      notice.done(`${outcome} ${titleOf(draft)}.`);
      this.onWrite(id);
    });
  }

  #render(edit: Edit): void {
    const { draft, request, notice } = edit;
    const failure = request.phase === 'failed' ? messageOf(request.error) : '';
    if (this.#open !== edit) {
      const reopen = { label: 'Reopen', run: () => this.#reopen(edit) };
      if (request.pending) notice.pending(`Still saving ${titleOf(draft)}…`);
      else if (request.phase !== 'done') notice.failed(`${titleOf(draft)}: ${failure || 'Not saved.'}`, reopen);
      return;
    }
    const save = byId('save', HTMLButtonElement);
    this.#dialog.ariaBusy = String(request.pending);
    for (const name of FIELDS) this.#inputs[name].readOnly = request.pending;
    // Not `disabled`, which would drop the keyboard's focus.
    save.ariaDisabled = String(request.pending);
    save.textContent = draft.isDeleted ? 'Add as new' : 'Save';
    node('editor-title').textContent = draft.id === undefined && !draft.isDeleted ? 'Add event' : 'Edit event';
    node('editor-status').textContent = request.pending ? 'Saving…' : '';
    node('editor-failure').textContent = failure;
  }
}

import { byId } from '../common/dom.js';
import { messageOf } from '../common/server.js';
import { localTime, timeFromInput } from '../explorer/format.js';
import { type ListedEvent, saveEvent } from './api.js';

/** Sets up the dialog that adds and edits, and gives the function that opens it. */
export function setUpEditor(onSaved: (edited: ListedEvent | undefined) => void): (event?: ListedEvent) => void {
  const dialog = byId('editor', HTMLDialogElement);
  const failure = byId('editor-failure', HTMLElement);
  const inputs = {
    what: byId('what', HTMLInputElement),
    tags: byId('tags', HTMLInputElement),
    when: byId('when', HTMLInputElement),
    data: byId('data', HTMLTextAreaElement),
  };
  const typed = () => Object.entries(inputs).map(([name, { value }]) => [name, value] as const);
  let editing: ListedEvent | undefined;
  let shown = new Map<string, string>();
  let isSaving = false;

  async function save(): Promise<void> {
    // Only what was changed is sent, since a form field alters the line breaks of the text that it shows.
    const fields = Object.fromEntries(typed().filter(([name, value]) => value !== shown.get(name)));
    if (fields.when !== undefined) {
      const isNow = /^(now)?$/i.test(fields.when.trim());
      const withTime = fields.when.replace(/^\s*\d{4}-\d\d-\d\d(?=\s*$)/, '$& 00:00');
      fields.when = isNow ? String(Date.now() / 1000) : timeFromInput(withTime);
    }
    if (Object.keys(fields).length > 0) await saveEvent(editing?.id, fields);
    dialog.close();
    onSaved(editing);
  }

  byId('editor-cancel', HTMLButtonElement).onclick = () => dialog.close();
  byId('editor-form', HTMLFormElement).onsubmit = (submission) => {
    submission.preventDefault();
    if (isSaving) return;
    isSaving = true;
    void save()
      .catch((error: unknown) => (failure.textContent = messageOf(error)))
      .finally(() => (isSaving = false));
  };

  return (event) => {
    editing = event;
    byId('editor-title', HTMLElement).textContent = event ? 'Edit event' : 'Add event';
    // The field would drop a line break, and so join the words around it.
    inputs.what.value = event?.what.replace(/[\r\n]+/g, ' ') ?? '';
    inputs.tags.value = event?.tags.join(' ') ?? '';
    inputs.when.value = event ? localTime(event.when) : '';
    inputs.data.value = event?.data ?? '';
    shown = new Map(typed());
    failure.textContent = '';
    dialog.showModal();
  };
}

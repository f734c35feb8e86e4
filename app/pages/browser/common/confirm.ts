import { element } from './dom.js';

/** Asks in a dialog, and calls `onConfirm` only if Delete is pressed. */
export function confirmDelete(question: string, onConfirm: () => void, detail = 'This cannot be undone.'): void {
  const buttons = element(
    'div',
    { className: 'row' },
    element('button', { value: '' }, 'Cancel'),
    element('button', { value: 'delete', className: 'danger' }, 'Delete'),
  );
  const text = [element('h2', {}, question), element('p', { className: 'muted' }, detail)];
  const form = element('form', { method: 'dialog' }, ...text, buttons);
  const dialog = element('dialog', { className: 'confirm', ariaLabel: question }, form);
  dialog.onclose = () => {
    dialog.remove();
    if (dialog.returnValue === 'delete') onConfirm();
  };
  document.body.append(dialog);
  dialog.showModal();
}

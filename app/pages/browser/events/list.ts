import { byId, element, fill } from '../common/dom.js';
import { localTime } from '../explorer/format.js';
import type { ListedEvent } from './api.js';

export interface ListActions {
  edit(event: ListedEvent): void;
  filterBy(tag: string): void;
  selectionChanged(count: number): void;
}

/** The table of events, and which of them are ticked. */
export class EventList {
  readonly #all = byId('select-all', HTMLInputElement);
  #boxes = new Map<number, HTMLInputElement>();

  constructor(private readonly actions: ListActions) {
    this.#all.onchange = () => {
      for (const box of this.#boxes.values()) box.checked = this.#all.checked;
      this.#selectionChanged();
    };
  }

  get selected(): number[] {
    return [...this.#boxes].filter(([, box]) => box.checked).map(([id]) => id);
  }

  show(events: readonly ListedEvent[]): void {
    const ticked = new Set(this.selected);
    this.#boxes = new Map();
    fill(byId('rows', HTMLElement), ...events.map((event) => this.#row(event, ticked.has(event.id))));
    byId('list', HTMLElement).hidden = events.length === 0;
    this.#selectionChanged();
  }

  focus(id: number): boolean {
    const button = document.getElementById(`edit-${id}`);
    button?.focus();
    return button !== null;
  }

  #row(event: ListedEvent, checked: boolean): HTMLElement {
    const { id, when, what, data, tags } = event;
    const name = what.slice(0, 80);
    const onchange = () => this.#selectionChanged();
    const box = id > 0 && element('input', { type: 'checkbox', ariaLabel: `Select ${name}`, checked, onchange });
    if (box) this.#boxes.set(id, box);
    const tagButtons = tags.map((tag) =>
      element(
        'button',
        { className: 'tag', title: 'Filter by this tag', onclick: () => this.actions.filterBy(tag) },
        tag,
      ),
    );
    const edit = {
      id: `edit-${id}`,
      className: 'quiet',
      ariaLabel: `Edit ${name}`,
      onclick: () => this.actions.edit(event),
    };
    const cells = [
      [box],
      [element('time', { className: 'muted', dateTime: new Date(when * 1000).toISOString() }, localTime(when))],
      [element('p', { className: 'what' }, what), data !== '' && element('pre', {}, data)],
      tagButtons,
      [box ? element('button', edit, 'Edit') : element('p', { className: 'muted read-only' }, 'Read-only')],
    ];
    return element('tr', {}, ...cells.map((children) => element('td', {}, ...children)));
  }

  #selectionChanged(): void {
    const count = this.selected.length;
    this.#all.checked = count > 0 && count === this.#boxes.size;
    this.#all.indeterminate = count > 0 && !this.#all.checked;
    this.actions.selectionChanged(count);
  }
}

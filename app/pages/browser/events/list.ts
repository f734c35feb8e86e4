import { byId, element, fill } from '../common/dom.js';
import { localTime } from '../common/time.js';
import type { ListedEvent } from '../../answers.js';

export interface ListActions {
  edit(event: ListedEvent): void;
  filterBy(tag: string): void;
  selectionChanged(): void;
}

/** The table of events, and which of them are ticked. Ticks are kept from page to page. */
export class EventList {
  readonly #all = byId('select-all', HTMLInputElement);
  readonly #ticked = new Set<number>();
  #boxes = new Map<number, HTMLInputElement>();

  constructor(private readonly actions: ListActions) {
    this.#all.onchange = () => this.#tick([...this.#boxes.keys()], this.#all.checked);
  }

  get selected(): number[] {
    return [...this.#ticked];
  }

  get isPageTicked(): boolean {
    return this.#all.checked;
  }

  show(events: readonly ListedEvent[]): void {
    this.#boxes = new Map();
    fill(byId('rows', HTMLElement), ...events.map((event) => this.#row(event)));
    byId('list', HTMLElement).hidden = events.length === 0;
    this.#showTicks();
  }

  untick(ids: readonly number[]): void {
    this.#tick(ids, false);
  }

  #tick(ids: readonly number[], isTicked: boolean): void {
    for (const id of ids) {
      if (isTicked) this.#ticked.add(id);
      else this.#ticked.delete(id);
    }
    this.#showTicks();
  }

  #row(event: ListedEvent): HTMLElement {
    const { id, when, what, data, tags } = event;
    const name = what.slice(0, 80);
    const box = id > 0 && element('input', { type: 'checkbox', ariaLabel: `Select ${name}` });
    if (box) {
      box.onchange = () => this.#tick([id], box.checked);
      this.#boxes.set(id, box);
    }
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

  #showTicks(): void {
    for (const [id, box] of this.#boxes) box.checked = this.#ticked.has(id);
    const count = [...this.#boxes.values()].filter(({ checked }) => checked).length;
    this.#all.checked = count > 0 && count === this.#boxes.size;
    this.#all.indeterminate = count > 0 && !this.#all.checked;
    this.actions.selectionChanged();
  }
}

import { element, fill } from '../common/dom.js';

export interface ListOption<Value> {
  readonly label: string;
  readonly detail: string;
  readonly value: Value;
}

let lists = 0;

/** The list of a combobox: the focus stays in `input`, whose arrow keys move through the options. */
export class OptionList<Value> {
  readonly element = element('ul', {
    id: `options-${++lists}`,
    className: 'options',
    role: 'listbox',
    ariaLabel: 'Suggestions',
    tabIndex: -1,
  });
  #options: readonly ListOption<Value>[] = [];
  #active = -1;

  constructor(
    private readonly input: HTMLElement,
    private readonly onPick: (value: Value) => void,
  ) {
    Object.assign(input, { role: 'combobox', ariaAutoComplete: 'list', ariaExpanded: 'false' });
    input.setAttribute('aria-controls', this.element.id);
    this.element.addEventListener('mousedown', (event) => event.preventDefault());
  }

  show(options: readonly ListOption<Value>[], active = -1): void {
    this.#options = options;
    const items = options.map(({ label, detail, value }, i) =>
      element(
        'li',
        { id: `${this.element.id}-${i}`, role: 'option', onclick: () => this.onPick(value) },
        element('code', {}, label),
        element('span', { title: detail }, detail),
      ),
    );
    fill(this.element, ...items);
    this.input.ariaExpanded = String(options.length > 0);
    this.#activate(active);
  }

  narrow(keep: (value: Value) => boolean): void {
    this.show(this.#options.filter(({ value }) => keep(value)));
  }

  /** Whether the key was the list's. Tab takes the first option if none is chosen; Enter takes only a chosen one. */
  handleKey({ key, shiftKey }: KeyboardEvent): boolean {
    const count = this.#options.length;
    if (count === 0) return false;
    if (key === 'ArrowDown' || key === 'ArrowUp') {
      this.#activate(
        key === 'ArrowDown' ? (this.#active + 1) % count : (Math.max(0, this.#active) + count - 1) % count,
      );
      return true;
    }
    const index = key === 'Enter' ? this.#active : key === 'Tab' && !shiftKey ? Math.max(0, this.#active) : -1;
    const option = this.#options[index];
    if (option) this.onPick(option.value);
    return option !== undefined;
  }

  #activate(index: number): void {
    this.element.children[this.#active]?.removeAttribute('aria-selected');
    this.#active = index;
    const item = this.element.children[index];
    this.input.setAttribute('aria-activedescendant', item?.id ?? '');
    item?.setAttribute('aria-selected', 'true');
    item?.scrollIntoView({ block: 'nearest' });
  }
}

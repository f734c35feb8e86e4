import { byId, element } from '../common/dom.js';
import { messageOf } from '../common/server.js';
import { functionOptions, listFunctions } from './catalog.js';
import { OptionList } from './option-list.js';
import { takesSeries, type FunctionInfo } from './syntax.js';

/** A dialog that offers the functions that take a series. */
export class FunctionPicker {
  readonly #dialog = byId('functions', HTMLDialogElement);
  readonly #input = byId('function-search', HTMLInputElement);
  readonly #failure = element('p', { className: 'failure', role: 'alert' });
  readonly #list = new OptionList<FunctionInfo>(this.#input, (info) => {
    this.#dialog.close();
    this.#onPick?.(info);
  });
  #onPick: ((info: FunctionInfo) => void) | undefined;

  constructor() {
    this.#dialog.append(this.#failure, this.#list.element);
    this.#dialog.addEventListener('click', ({ target }) => {
      if (target === this.#dialog) this.#dialog.close();
    });
    this.#input.addEventListener('input', () => void this.#filter());
    this.#input.addEventListener('keydown', (event) => {
      if (this.#list.handleKey(event)) event.preventDefault();
    });
  }

  open(onPick: (info: FunctionInfo) => void): void {
    this.#onPick = onPick;
    this.#input.value = '';
    this.#dialog.showModal();
    void this.#filter();
  }

  async #filter(): Promise<void> {
    try {
      const usable = (await listFunctions()).filter(takesSeries);
      this.#failure.textContent = '';
      this.#list.show(functionOptions(usable, this.#input.value.trim()), 0);
    } catch (error) {
      this.#failure.textContent = messageOf(error);
    }
  }
}

import { byId, element } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { functionOptions, listFunctions } from './catalog.js';
import { OptionList } from './option-list.js';
import type { FunctionInfo } from './syntax.js';
import { canWrap } from './wrap-target.js';

/** A dialog that offers the functions that take a series. */
export class FunctionPicker {
  readonly #dialog = byId('functions', HTMLDialogElement);
  readonly #input = byId('function-search', HTMLInputElement);
  readonly #failure = element('p', { className: 'failure', role: 'alert' });
  readonly #list = new OptionList<FunctionInfo>(this.#input, (info) => {
    this.#dialog.close();
    this.#onPick?.(info);
  });
  readonly #loading = new RequestState({ busy: this.#dialog, failure: this.#failure });
  #onPick: ((info: FunctionInfo) => void) | undefined;

  constructor() {
    this.#dialog.append(this.#failure, this.#list.element);
    this.#dialog.addEventListener('click', ({ target }) => {
      if (target === this.#dialog) this.#dialog.close();
    });
    this.#input.addEventListener('input', () => this.#filter());
    this.#input.addEventListener('keydown', (event) => {
      if (this.#list.handleKey(event)) event.preventDefault();
    });
  }

  open(onPick: (info: FunctionInfo) => void): void {
    this.#onPick = onPick;
    this.#input.value = '';
    this.#dialog.showModal();
    this.#filter();
  }

  #filter(): void {
    this.#loading.run(listFunctions, (all) =>
      this.#list.show(functionOptions(all.filter(canWrap), this.#input.value.trim()), 0),
    );
  }
}

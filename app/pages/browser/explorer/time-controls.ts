import { byId, symbolButton } from '../common/dom.js';
import { duration, timeForInput, timeFromInput } from './format.js';
import type { View } from './view.js';

const MOVES = [
  { symbol: '‹', name: 'Earlier', factor: 1, shift: -0.5 },
  { symbol: '−', name: 'Zoom out', factor: 2, shift: 0 },
  { symbol: '+', name: 'Zoom in', factor: 0.5, shift: 0 },
  { symbol: '›', name: 'Later', factor: 1, shift: 0.5 },
];

/** The range and how often it is refreshed. */
export class TimeControls {
  readonly #preset = byId('preset', HTMLSelectElement);
  readonly #custom = byId('custom-range', HTMLElement);
  readonly #from = byId('from', HTMLInputElement);
  readonly #until = byId('until', HTMLInputElement);
  readonly #refresh = byId('refresh', HTMLSelectElement);
  readonly #moves: HTMLButtonElement[];

  constructor(onChange: (changes: Partial<View>) => void, onMove: (factor: number, shift: number) => void) {
    this.#preset.addEventListener('change', () => {
      if (this.#preset.value === '') this.#custom.hidden = false;
      else onChange({ from: this.#preset.value, until: 'now' });
    });
    byId('range', HTMLFormElement).addEventListener('submit', (event) => {
      event.preventDefault();
      onChange({ from: timeFromInput(this.#from.value), until: timeFromInput(this.#until.value) });
    });
    this.#refresh.addEventListener('change', () => onChange({ refresh: Number(this.#refresh.value) }));
    this.#moves = MOVES.map(({ symbol, name, factor, shift }) =>
      symbolButton(symbol, name, () => onMove(factor, shift)),
    );
    byId('moves', HTMLElement).append(...this.#moves);
  }

  set movable(movable: boolean) {
    for (const button of this.#moves) button.disabled = !movable;
  }

  show({ from, until, refresh }: View): void {
    const offers = (select: HTMLSelectElement, value: string) =>
      [...select.options].some((option) => option.value === value);
    const isPreset = until === 'now' && offers(this.#preset, from);
    this.#preset.value = isPreset ? from : '';
    this.#custom.hidden = isPreset;
    this.#from.value = timeForInput(from);
    this.#until.value = timeForInput(until);
    if (!offers(this.#refresh, String(refresh)))
      this.#refresh.add(new Option(`Every ${duration(refresh)}`, String(refresh)));
    this.#refresh.value = String(refresh);
  }
}

import { byId, symbolButton } from '../common/dom.js';
import { messageOf } from '../common/server.js';
import { TimeField } from '../common/time-field.js';
import { duration } from './format.js';
import type { View } from './view.js';

const MOVES = [
  { symbol: '‹', name: 'Earlier', factor: 1, shift: -0.5 },
  { symbol: '−', name: 'Zoom out', factor: 2, shift: 0 },
  { symbol: '+', name: 'Zoom in', factor: 0.5, shift: 0 },
  { symbol: '›', name: 'Later', factor: 1, shift: 0.5 },
];

const TIME_FIELD = { relative: true, wholeSeconds: true };

/** The range and how often it is refreshed. */
export class TimeControls {
  readonly #preset = byId('preset', HTMLSelectElement);
  readonly #custom = byId('custom-range', HTMLElement);
  readonly #from = new TimeField(byId('from', HTMLInputElement), TIME_FIELD);
  readonly #until = new TimeField(byId('until', HTMLInputElement), TIME_FIELD);
  readonly #mistake = byId('range-mistake', HTMLElement);
  readonly #refresh = byId('refresh', HTMLSelectElement);
  readonly #moves: HTMLButtonElement[];
  #shown: Pick<View, 'from' | 'until'> | undefined;

  constructor(onChange: (changes: Partial<View>) => void, onMove: (factor: number, shift: number) => void) {
    this.#preset.addEventListener('change', () => {
      this.#custom.hidden = this.#preset.value !== '';
      if (this.#custom.hidden) onChange({ from: this.#preset.value, until: 'now' });
    });
    byId('range', HTMLFormElement).addEventListener('submit', (event) => {
      event.preventDefault();
      this.#mistake.textContent = '';
      try {
        onChange({ from: this.#from.read(), until: this.#until.read() });
      } catch (error) {
        this.#mistake.textContent = messageOf(error);
      }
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
    if (!offers(this.#refresh, String(refresh)))
      this.#refresh.add(new Option(`Every ${duration(refresh)}`, String(refresh)));
    this.#refresh.value = String(refresh);
    // Dates that have been typed, and not applied yet, outlast any other change.
    if (from === this.#shown?.from && until === this.#shown.until) return;
    this.#shown = { from, until };
    const isPreset = until === 'now' && offers(this.#preset, from);
    this.#preset.value = isPreset ? from : '';
    this.#custom.hidden = isPreset;
    this.#mistake.textContent = '';
    this.#from.show(from);
    this.#until.show(until);
  }
}

import { byId, element, fill, table } from '../common/dom.js';
import { shortValue } from './format.js';
import type { Line } from './results.js';

export function swatch(color: string): HTMLElement {
  const square = element('span', { className: 'swatch' });
  square.style.setProperty('--color', color);
  return square;
}

/** A row for each line, with its figures. A click on a name hides or shows the line. */
export class Legend {
  readonly #element = byId('legend', HTMLElement);

  constructor(
    private readonly onToggle: (name: string) => void,
    private readonly onHighlight: (index: number | undefined) => void,
  ) {}

  show(lines: readonly Line[], hidden: readonly string[]): void {
    const buttons = () => [...this.#element.querySelectorAll('button')];
    const focused = buttons().findIndex((button) => button === document.activeElement);
    const rows = lines.map(({ name, color, values }, i) => {
      const known = values.filter((value) => value !== null);
      const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
      const figures =
        known.length > 0 ? [Math.min(...known), mean, Math.max(...known), known.at(-1)] : [NaN, NaN, NaN, NaN];
      const button = element(
        'button',
        {
          type: 'button',
          ariaPressed: String(!hidden.includes(name)),
          onclick: () => this.onToggle(name),
          onpointerenter: () => this.onHighlight(hidden.includes(name) ? undefined : i),
          onpointerleave: () => this.onHighlight(undefined),
        },
        swatch(color),
        name,
      );
      return [button, ...figures.map((figure) => shortValue(figure))];
    });
    this.onHighlight(undefined);
    fill(this.#element, rows.length > 0 && table(['Series', 'Min', 'Mean', 'Max', 'Last'], rows));
    buttons()[focused]?.focus();
  }
}

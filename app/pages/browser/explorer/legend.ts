import { byId, element, fill, table } from '../common/dom.js';
import { exactValue, shortValue } from './format.js';
import type { Line } from './results.js';

const FIGURES = ['min', 'mean', 'max', 'last'] as const;

export function swatch(color: string): HTMLElement {
  const square = element('span', { className: 'swatch' });
  square.style.setProperty('--color', color);
  return square;
}

/** A long name breaks after a dot or a semicolon rather than inside a word. */
export function breakable(name: string): (Node | string)[] {
  return name.split(/(?<=[.;,(])/).flatMap((part, i) => (i > 0 ? [element('wbr'), part] : [part]));
}

/** A row for each line, with its figures. A click on a name hides or shows the line. */
export class LegendTable {
  readonly #element = byId('legend', HTMLElement);
  #names = '';

  constructor(
    private readonly onToggle: (index: number) => void,
    private readonly onHighlight: (index: number | undefined) => void,
  ) {}

  show(lines: readonly Line[], isHidden: readonly boolean[]): void {
    // The same lines keep their rows, so a refresh loses neither the focus nor a click in progress.
    const names = JSON.stringify(lines.map(({ name }) => name));
    if (names !== this.#names) this.#build(lines);
    this.#names = names;
    this.onHighlight(undefined);
    this.#element.querySelectorAll<HTMLTableRowElement>('tbody tr').forEach((row, i) => {
      row.querySelector('button')!.ariaPressed = String(!isHidden[i]);
      FIGURES.forEach((figure, column) => {
        const value = lines[i]!.figures?.[figure] ?? null;
        Object.assign(row.cells[column + 1]!, { textContent: shortValue(value), title: exactValue(value) });
      });
    });
  }

  #build(lines: readonly Line[]): void {
    const rows = lines.map(({ name, color }, i) => {
      const button: HTMLButtonElement = element(
        'button',
        {
          type: 'button',
          ariaLabel: name,
          onclick: () => this.onToggle(i),
          onpointerenter: () => this.onHighlight(button.ariaPressed === 'true' ? i : undefined),
          onpointerleave: () => this.onHighlight(undefined),
        },
        swatch(color),
        element('span', {}, ...breakable(name)),
      );
      return [button, ...FIGURES.map(() => '')];
    });
    fill(this.#element, rows.length > 0 && table(['Series', 'Min', 'Mean', 'Max', 'Last'], rows));
  }
}

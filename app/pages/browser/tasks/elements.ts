import type { Level, TaskSummary } from '../../task-answers.js';
import { byId, type ElementContent, element, table, update } from '../common/dom.js';
import { localTime } from '../common/time.js';

const HEALTH_NAMES = { ok: 'Running', failing: 'Failing', disabled: 'Disabled' };

export const taskAddress = (id: string): string => `?${new URLSearchParams({ task: id }).toString()}`;
export const taskLink = (id: string): HTMLElement => element('a', { href: taskAddress(id) }, id);
export const muted = (...children: ElementContent[]): HTMLElement =>
  element('span', { className: 'muted' }, ...children);
export const note = (text: string): HTMLElement => element('p', { className: 'muted note' }, text);
export const caution = (text: string): HTMLElement => element('p', { className: 'caution' }, text);
export const time = (seconds: number): HTMLElement => element('time', { className: 'muted' }, localTime(seconds));
export const number = (count: number): string => count.toLocaleString('en');

export function levelBadge(level: Level): HTMLElement {
  return element('span', { className: `badge ${level.toLowerCase()}` }, level);
}

export function healthBadge({ health, lacking }: TaskSummary): HTMLElement {
  if (health === 'ok' && lacking.length > 0) return element('span', { className: 'badge warning' }, 'No data');
  return element('span', { className: `badge ${health}` }, HEALTH_NAMES[health]);
}

export function heading(title: string, ...rest: ElementContent[]): HTMLElement {
  return element('div', { className: 'heading row' }, element('h2', {}, title), ...rest);
}

/** Draws one of the page's cards, or hides it if it has nothing. */
export function section(id: string, children: ElementContent[]): void {
  const part = byId(id, HTMLElement);
  part.hidden = children.length === 0;
  update(part, ...children);
}

/** `update` keeps a button that looks the same, so what it does is in its attributes and not in a listener. */
export function actionButton(text: string, action: string, subject: string, className = ''): HTMLElement {
  const button = element('button', { type: 'button', className }, text);
  Object.assign(button.dataset, { action, subject });
  return button;
}

export function onAction(parent: HTMLElement, actions: Readonly<Record<string, (subject: string) => void>>): void {
  parent.addEventListener('click', ({ target }) => {
    const { action = '', subject = '' } = (target as Element).closest('button')?.dataset ?? {};
    actions[action]?.(subject);
  });
}

/** A length of time in its two largest units, such as `2 h 5 min`. */
export function lengthOfTime(seconds: number): string {
  const whole = Math.max(0, Math.round(seconds));
  const parts = [
    [Math.floor(whole / 86_400), 'd'],
    [Math.floor(whole / 3600) % 24, 'h'],
    [Math.floor(whole / 60) % 60, 'min'],
    [whole % 60, 's'],
  ] as const;
  const first = parts.findIndex(([count]) => count > 0);
  if (first < 0) return '0 s';
  const shown = parts.slice(first, first + 2).filter(([count]) => count > 0);
  return shown.map((part) => part.join('\u00a0')).join(' ');
}

export interface TableColumn<Row> {
  readonly name: string;
  readonly cell: (row: Row) => ElementContent;
  /** On a phone, rows wrap and have no headings: `long` takes a line of its own, and `labelled` shows its name. */
  readonly kind?: 'long' | 'labelled';
}

export function listing<Row>(rows: readonly Row[], columns: readonly (TableColumn<Row> | false)[]): HTMLElement {
  const shown = columns.filter((column) => column !== false);
  const built = table(
    shown.map(({ name }) => name),
    rows.map((row) => shown.map(({ cell }) => cell(row))),
  );
  for (const cell of built.querySelectorAll('td')) {
    const { name, kind } = shown[cell.cellIndex]!;
    if (kind) cell.className = kind;
    if (kind === 'labelled') cell.dataset.label = name;
  }
  return element('div', { className: 'listing' }, built);
}

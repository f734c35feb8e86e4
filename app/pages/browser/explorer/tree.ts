import type { SearchResult } from '../../answers.js';
import { byId, counted, element, fill } from '../common/dom.js';
import { getJson, LatestTask, messageOf } from '../common/server.js';
import { listChildren } from './catalog.js';

const PAGE = 200;

interface Row {
  readonly kind: 'leaf' | 'branch' | 'more';
  /** As a target spells it. For `more`, the path of the branch that has more. */
  readonly path: string;
  readonly label: string;
  readonly hint?: string;
  readonly depth: number;
}

/** The metric tree, loaded a branch at a time, and the results of a search in its place. */
export class MetricTree {
  readonly #list = byId('tree', HTMLUListElement);
  readonly #search = byId('search', HTMLInputElement);
  readonly #note = byId('tree-note', HTMLElement);
  readonly #searching = new LatestTask((error) => this.#fail(error));
  /** The rows of each open branch, by its path. The root's is empty. */
  readonly #open = new Map<string, readonly Row[]>();
  #found: readonly Row[] | undefined;
  #rows: readonly Row[] = [];
  #selected = new Set<string>();
  #current = 0;
  #summary = '';

  constructor(private readonly onToggle: (path: string) => void) {
    this.#list.addEventListener('keydown', (event) => this.#onKey(event));
    this.#search.addEventListener('input', () => this.#find());
    this.#search.addEventListener('keydown', (event) => {
      if (event.key !== 'ArrowDown' && event.key !== 'Enter') return;
      event.preventDefault();
      this.#focus(0);
    });
    document.addEventListener('keydown', (event) => {
      if (event.key !== '/' || (event.target as Element).matches('input, textarea, select')) return;
      event.preventDefault();
      this.#search.focus();
    });
  }

  /** Loads the top level, and opens the way to `path` as far as it exists. */
  async load(paths: number, path = ''): Promise<void> {
    this.#note.textContent = this.#summary = counted(paths, 'metric');
    await this.#expand('', 0);
    const nodes = path.replace(/^(\s*\w+\()+/, '').split('.');
    for (let depth = 1; depth < nodes.length; depth++) {
      const branch = nodes.slice(0, depth).join('.');
      if (!this.#rows.some((row) => row.kind === 'branch' && row.path === branch)) return;
      await this.#expand(branch, depth);
    }
    const selected = this.#list.querySelector<HTMLElement>('[aria-selected=true]');
    if (selected) this.#list.scrollTop = selected.offsetTop - this.#list.offsetTop - this.#list.clientHeight / 2;
  }

  select(targets: readonly string[]): void {
    this.#selected = new Set(targets);
    this.#draw();
  }

  async #expand(parent: string, depth: number): Promise<void> {
    try {
      const limit = PAGE + 2 * (this.#open.get(parent)?.length ?? 0);
      const { children, total } = await listChildren(parent, '', limit);
      const rows: Row[] = [];
      const add = (kind: Row['kind'], label: string, node: string, hint?: string) =>
        rows.push({ kind, label, hint, depth, path: parent === '' ? node : `${parent}.${node}` });
      for (const kind of ['branch', 'leaf'] as const) {
        const ofKind = children.filter((child) => (kind === 'leaf' ? child.isLeaf : child.isBranch));
        if (ofKind.length > 1) add(kind, '*', '*', 'all');
        for (const { name, escaped } of ofKind) add(kind, name, escaped);
      }
      const left = total - children.length;
      if (left > 0)
        rows.push({ kind: 'more', path: parent, depth, label: '…', hint: `${left.toLocaleString('en')} more` });
      this.#open.set(parent, rows);
      if (!this.#found) this.#note.textContent = this.#summary;
      this.#draw();
    } catch (error) {
      this.#fail(error);
    }
  }

  #find(): void {
    const query = this.#search.value.trim();
    const show = (found: Row[] | undefined, note: string) => {
      [this.#found, this.#current, this.#note.textContent] = [found, 0, note];
      this.#draw();
    };
    if (query === '') {
      this.#searching.cancel();
      show(undefined, this.#summary);
      return;
    }
    this.#note.textContent = 'Searching…';
    this.#searching.run(
      (signal) => getJson<SearchResult>('-/search', { query }, signal),
      ({ matches, truncated }) => {
        const rows = matches.map(({ path, escaped }): Row => ({ kind: 'leaf', path: escaped, label: path, depth: 0 }));
        show(rows, `${truncated ? 'The first ' : ''}${counted(rows.length, 'match', 'matches')}`);
      },
      150,
    );
  }

  #fail(error: unknown): void {
    fill(this.#note, element('span', { className: 'failure' }, messageOf(error)));
  }

  #isOpen(row: Row): boolean {
    return row.kind === 'branch' && this.#open.has(row.path);
  }

  #below(parent: string): Row[] {
    return (this.#open.get(parent) ?? []).flatMap((row) => [row, ...(this.#isOpen(row) ? this.#below(row.path) : [])]);
  }

  #draw(): void {
    const focused = this.#list.contains(document.activeElement);
    this.#rows = this.#found ?? this.#below('');
    this.#current = Math.max(0, Math.min(this.#current, this.#rows.length - 1));
    fill(this.#list, ...this.#rows.map((row, i) => this.#item(row, i)));
    if (focused) this.#focus(this.#current);
  }

  #item(row: Row, index: number): HTMLElement {
    const item = element(
      'li',
      {
        role: 'treeitem',
        tabIndex: index === this.#current ? 0 : -1,
        ariaLevel: String(row.depth + 1),
        ariaExpanded: row.kind === 'branch' ? String(this.#isOpen(row)) : null,
        ariaSelected: row.kind === 'leaf' ? String(this.#selected.has(row.path)) : null,
        onclick: () => this.#activate(index),
      },
      element('span', { className: 'sign' }),
      // A long path breaks after a dot rather than inside a name.
      element('span', {}, ...row.label.split(/(?<=\.)/).flatMap((part, i) => [i > 0 && element('wbr'), part])),
      row.hint !== undefined && element('span', { className: 'muted' }, row.hint),
    );
    item.style.setProperty('--depth', String(row.depth));
    return item;
  }

  #activate(index: number): void {
    const row = this.#rows[index]!;
    this.#focus(index);
    if (row.kind === 'leaf') {
      this.onToggle(row.path);
    } else if (this.#isOpen(row)) {
      this.#open.delete(row.path);
      this.#draw();
    } else {
      void this.#expand(row.path, row.depth + (row.kind === 'branch' ? 1 : 0));
    }
  }

  #focus(index: number): void {
    const items = this.#list.children as HTMLCollectionOf<HTMLElement>;
    const item = items[index];
    if (!item) return;
    items[this.#current]!.tabIndex = -1;
    this.#current = index;
    item.tabIndex = 0;
    item.focus();
  }

  #onKey(event: KeyboardEvent): void {
    const at = this.#current;
    const row = this.#rows[at];
    if (!row || event.altKey || event.ctrlKey || event.metaKey) return;
    const parent = () => this.#rows.findLastIndex((other, i) => i < at && other.depth < row.depth);
    const actions: Partial<Record<string, () => void>> = {
      ArrowDown: () => this.#focus(at + 1),
      ArrowUp: () => (at === 0 ? this.#search.focus() : this.#focus(at - 1)),
      ArrowRight: () => (row.kind === 'branch' && !this.#isOpen(row) ? this.#activate(at) : this.#focus(at + 1)),
      ArrowLeft: () => (this.#isOpen(row) ? this.#activate(at) : this.#focus(parent())),
      Home: () => this.#focus(0),
      End: () => this.#focus(this.#rows.length - 1),
      Enter: () => this.#activate(at),
      ' ': () => this.#activate(at),
    };
    const action = actions[event.key];
    if (action) event.preventDefault();
    action?.();
  }
}

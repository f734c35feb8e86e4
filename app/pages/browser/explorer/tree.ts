import type { SearchResult } from '../../answers.js';
import { byId, counted, element } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { getJson } from '../common/server.js';
import { listChildren } from './catalog.js';
import { breakable } from './legend.js';
import { foundRows, rowsOf, type TreeRow } from './tree-rows.js';

const PAGE = 200;

interface Branch {
  readonly depth: number;
  readonly limit: number;
  readonly rows: readonly TreeRow[];
}

/** The metric tree, loaded a branch at a time, and the results of a search in its place. */
export class MetricTree {
  readonly #list = byId('tree', HTMLUListElement);
  readonly #search = byId('search', HTMLInputElement);
  readonly #note = byId('tree-note', HTMLElement);
  readonly #signs = { busy: this.#list, failure: byId('tree-failure', HTMLElement), onChange: () => this.#showNote() };
  readonly #searching = new RequestState({ ...this.#signs, retry: () => this.#find(true) });
  readonly #loading = new RequestState({ ...this.#signs, retry: () => this.#loadWanted(true) });
  /** The open branches, by path. The root's is empty. */
  readonly #open = new Map<string, Branch>();
  /** The open branches whose rows are yet to be loaded, or loaded again. */
  readonly #wanted = new Set<string>();
  #found: { readonly rows: readonly TreeRow[]; readonly note: string } | undefined;
  #foundFor = '';
  /** Enter was pressed before the results had come. */
  #entersResults = false;
  #rows: readonly TreeRow[] = [];
  /** Each row's element, which lasts as long as the row does: one that is replaced during a click loses the click. */
  #items = new Map<string, HTMLElement>();
  #selected = new Set<string>();
  #current = 0;
  #paths = 0;

  /** The tree starts out open on the way to `firstTarget`'s path, as far as that exists. */
  constructor(
    private readonly onToggle: (path: string) => void,
    firstTarget = '',
  ) {
    const nodes = firstTarget
      .replace(/^(\s*\w+\()+/, '')
      .split(/[(),|'"](?<!\\.)/, 1)[0]!
      .split('.');
    for (const depth of nodes.keys()) this.#open.set(nodes.slice(0, depth).join('.'), { depth, limit: PAGE, rows: [] });
    this.#list.addEventListener('keydown', (event) => this.#onKey(event));
    this.#search.addEventListener('input', () => {
      this.#entersResults = false;
      this.#find(false);
    });
    this.#search.addEventListener('keydown', (event) => {
      if (event.key !== 'ArrowDown' && event.key !== 'Enter') return;
      event.preventDefault();
      // The rows on show may still be those of the last search.
      if (this.#foundFor === this.#query) this.#focus(0);
      else this.#entersResults = true;
    });
    document.addEventListener('keydown', (event) => {
      if (event.key !== '/' || (event.target as Element).matches('input, textarea, select')) return;
      event.preventDefault();
      this.#search.focus();
    });
  }

  /** Call it whenever the index has changed. */
  load(paths: number): void {
    this.#paths = paths;
    this.reload();
  }

  /** Brings the open branches and the search up to date. */
  reload(): void {
    if (this.#paths === 0) return;
    for (const path of this.#open.keys()) this.#wanted.add(path);
    this.#loadWanted(true);
    if (this.#query) this.#find(true);
  }

  select(targets: readonly string[]): void {
    this.#selected = new Set(targets);
    this.#draw();
  }

  /** One request at a time, parents first. A branch that is out of sight waits until it is in sight. */
  #loadWanted(background: boolean): void {
    const inSight = ['', ...this.#below('').flatMap((row) => (this.#isOpen(row) ? [row.path] : []))];
    const path = inSight.find((each) => this.#wanted.has(each));
    if (path === undefined) return;
    const branch = this.#open.get(path)!;
    this.#loading.run(
      (signal) => listChildren(path, '', branch.limit, signal),
      (children) => {
        this.#wanted.delete(path);
        if (this.#open.has(path)) this.#open.set(path, { ...branch, rows: rowsOf(path, branch.depth, children) });
        this.#draw();
        if (background && branch.rows.length === 0) this.#revealSelected();
        this.#loadWanted(background);
      },
      { background },
    );
  }

  #revealSelected(): void {
    const selected = this.#list.querySelector<HTMLElement>('[aria-selected=true]');
    if (selected) this.#list.scrollTop = selected.offsetTop - this.#list.offsetTop - this.#list.clientHeight / 2;
  }

  #expand(path: string, depth: number): void {
    const { limit = 0, rows = [] } = this.#open.get(path) ?? {};
    this.#open.set(path, { depth, limit: PAGE + 2 * limit, rows });
    this.#wanted.add(path);
    this.#draw();
    this.#loadWanted(false);
  }

  get #query(): string {
    return this.#search.value.trim();
  }

  #find(background: boolean): void {
    const query = this.#query;
    const show = (result?: SearchResult) => {
      this.#found = result && foundRows(result);
      if (query !== this.#foundFor) this.#current = 0;
      this.#foundFor = query;
      this.#draw();
      if (this.#entersResults && document.activeElement === this.#search) this.#focus(0);
      this.#entersResults = false;
    };
    if (query === '') {
      this.#searching.cancel();
      show();
    } else {
      this.#searching.run((signal) => getJson<SearchResult>('-/search', { query }, signal), show, {
        delayMs: 150,
        background,
      });
    }
  }

  #showNote(): void {
    const total = this.#paths > 0 ? counted(this.#paths, 'metric') : '';
    this.#note.textContent = this.#searching.pending ? 'Searching…' : (this.#found?.note ?? total);
  }

  #isOpen(row: TreeRow): boolean {
    return row.kind === 'branch' && this.#open.has(row.path);
  }

  #below(parent: string): TreeRow[] {
    return (this.#open.get(parent)?.rows ?? []).flatMap((row) => [
      row,
      ...(this.#isOpen(row) ? this.#below(row.path) : []),
    ]);
  }

  #draw(): void {
    const hadFocus = this.#list.contains(document.activeElement);
    const currentItem = this.#list.children[this.#current];
    this.#rows = this.#found?.rows ?? this.#below('');
    const keyed = this.#rows.map((row) => [JSON.stringify(row), row] as const);
    this.#items = new Map(keyed.map(([key, row]) => [key, this.#items.get(key) ?? this.#item(row)]));
    const items = [...this.#items.values()];
    const kept = hadFocus ? items.findIndex((item) => item === currentItem) : -1;
    this.#current = kept >= 0 ? kept : Math.max(0, Math.min(this.#current, items.length - 1));
    const wanted = new Set<Element>(items);
    for (const child of [...this.#list.children]) if (!wanted.has(child)) child.remove();
    let next = this.#list.firstElementChild;
    for (const [i, item] of items.entries()) {
      const row = this.#rows[i]!;
      item.tabIndex = i === this.#current ? 0 : -1;
      item.ariaExpanded = row.kind === 'branch' ? String(this.#isOpen(row)) : null;
      item.ariaSelected = row.kind === 'leaf' ? String(this.#selected.has(row.path)) : null;
      if (item === next) next = item.nextElementSibling;
      else this.#list.insertBefore(item, next);
    }
    if (hadFocus && kept < 0) this.#focus(this.#current);
    this.#showNote();
  }

  #item(row: TreeRow): HTMLElement {
    const item: HTMLElement = element(
      'li',
      {
        role: 'treeitem',
        ariaLevel: String(row.depth + 1),
        onclick: () => this.#activate([...this.#list.children].indexOf(item)),
      },
      element('span', { className: 'sign' }),
      element('span', {}, ...breakable(row.label)),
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
      this.#expand(row.path, row.depth + (row.kind === 'branch' ? 1 : 0));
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

import type { Children, SearchResult } from '../../answers.js';
import { counted } from '../common/dom.js';

export interface TreeRow {
  readonly kind: 'leaf' | 'branch' | 'more';
  /** As a target spells it. For `more`, the path of the branch that has more. */
  readonly path: string;
  readonly label: string;
  readonly hint?: string;
  readonly depth: number;
}

/** A branch's rows: its branches, then its leaves, each kind after a `*` for all of them. */
export function rowsOf(parent: string, depth: number, { children, total }: Children): TreeRow[] {
  const rows: TreeRow[] = [];
  const pathTo = (node: string) => (parent === '' ? node : `${parent}.${node}`);
  for (const kind of ['branch', 'leaf'] as const) {
    const ofKind = children.filter((child) => (kind === 'leaf' ? child.isLeaf : child.isBranch));
    if (ofKind.length > 1) rows.push({ kind, label: '*', hint: 'all', depth, path: pathTo('*') });
    for (const { name, escaped } of ofKind) rows.push({ kind, label: name, depth, path: pathTo(escaped) });
  }
  const left = total - children.length;
  if (left > 0) rows.push({ kind: 'more', path: parent, depth, label: '…', hint: `${left.toLocaleString('en')} more` });
  return rows;
}

/** A search's matches, after a row that charts them all if it was for a glob. */
export function foundRows({ matches, truncated, target }: SearchResult): { rows: TreeRow[]; note: string } {
  const rows = matches.map(({ path, escaped }): TreeRow => ({ kind: 'leaf', path: escaped, label: path, depth: 0 }));
  if (target !== undefined) rows.unshift({ kind: 'leaf', path: target, label: target, hint: 'all', depth: 0 });
  return { rows, note: `${truncated ? 'The first ' : ''}${counted(matches.length, 'match', 'matches')}` };
}

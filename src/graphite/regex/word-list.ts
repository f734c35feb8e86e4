import type { RegexNode } from './syntax.js';

/**
 * Answers `^(a|b|c)$` and its unanchored forms from a Set. Grafana sends a variable's thousands of values this way,
 * and RE2 would block the event loop for hundreds of milliseconds to compile them.
 */
export function wordListMatcher(root: RegexNode): ((text: string) => boolean) | undefined {
  const whole = new Set<string>();
  const prefixes = new Set<string>();

  function collect(node: RegexNode, toEnd: boolean): boolean {
    if (node.kind === 'group') return collect(node.body, toEnd);
    if (node.kind === 'choice') return node.items.every((item) => collect(item, toEnd));
    if (node.kind !== 'sequence') return false;
    let { items } = node;
    if (isAnchor(items[0], 'start')) items = items.slice(1);
    if (isAnchor(items.at(-1), 'end')) [items, toEnd] = [items.slice(0, -1), true];
    if (items.length === 1 && items[0]!.kind !== 'char') return collect(items[0]!, toEnd);
    if (!items.every((item) => item.kind === 'char')) return false;
    const word = items.map((item) => String.fromCodePoint(item.codePoint)).join('');
    if (toEnd) whole.add(word).add(`${word}\n`);
    else prefixes.add(word);
    return true;
  }

  if (!collect(root, false)) return undefined;
  const lengths = Array.from(new Set(Array.from(prefixes, (word) => word.length)));
  return (text) => whole.has(text) || lengths.some((n) => n <= text.length && prefixes.has(text.slice(0, n)));
}

function isAnchor(node: RegexNode | undefined, anchor: string): boolean {
  return node?.kind === 'anchor' && node.anchor === anchor;
}

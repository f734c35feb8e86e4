import { type HandlerSpec, handlerKey } from '../alerts/event.js';
import type { Pipeline } from './definition.js';
import { digestSettings, sourceOf } from './lineage.js';

/** What tells one alert node from another, when an edit may have renumbered them. */
export interface AlertOutline {
  readonly name: string;
  readonly source: string;
  readonly conditions: string;
  readonly id: string;
  readonly handlers: readonly HandlerSpec[];
}

export function outlinesOf({ nodes }: Pipeline): AlertOutline[] {
  return nodes
    .filter(({ definition }) => definition.name === 'alert')
    .map((node) => ({
      name: node.name,
      source: sourceOf(node),
      conditions: digestSettings([node.settings.info, node.settings.warn, node.settings.crit]),
      id: String(node.settings.id),
      handlers: node.handlers.map(({ kind, options }) => ({ kind, options })),
    }));
}

/** Pairs the items of two lists: those that are alike by the first test, then the rest by the next, in order. */
function pairUp<Item>(
  before: readonly Item[],
  after: readonly Item[],
  tests: readonly ((a: Item, b: Item) => boolean)[],
): Map<Item, Item> {
  const pairs = new Map<Item, Item>();
  const free = new Set(after);
  for (const areAlike of tests) {
    for (const old of before) {
      const match = pairs.has(old) ? undefined : [...free].find((each) => areAlike(old, each));
      if (match && free.delete(match)) pairs.set(old, match);
    }
  }
  return pairs;
}

/** What each alert node has become by an edit. One that was removed has no entry. */
export function successorsOf(before: readonly AlertOutline[], after: readonly AlertOutline[]) {
  const agreeIn =
    (...parts: ('source' | 'conditions' | 'id')[]) =>
    (a: AlertOutline, b: AlertOutline): boolean =>
      parts.every((part) => a[part] === b[part]);
  return pairUp(before, after, [
    agreeIn('source', 'conditions', 'id'),
    agreeIn('source', 'conditions'),
    agreeIn('conditions', 'id'),
    agreeIn('source', 'id'),
    agreeIn('conditions'),
    agreeIn('source'),
    agreeIn(),
  ]);
}

/** The handlers that an edit has put others in the place of, as when it corrects a URL. */
export function replacedHandlers(before: AlertOutline, after: AlertOutline): [HandlerSpec, HandlerSpec][] {
  const isSame = (a: HandlerSpec, b: HandlerSpec): boolean => handlerKey(a) === handlerKey(b);
  const pairs = pairUp(before.handlers, after.handlers, [isSame, (a, b) => a.kind === b.kind, () => true]);
  return [...pairs].filter(([old, replacement]) => !isSame(old, replacement));
}

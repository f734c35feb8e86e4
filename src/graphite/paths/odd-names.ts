import { getOrInsert } from '../../base/collections.js';

/** What a target or a glob would read as its own syntax. */
const SYNTAX = /[(){},'"|\\]/;
const UP_TO_SYNTAX = /[^\s.(){},'"|\\]*[(){},'"|\\]/y;
const AFTER_NAME = /[\s.,)}|]|$/y;

/** A tag's value as a node of a path. */
export function asNode(value: string): string {
  return value.replace(/[.\s]/g, '_');
}

export function hasSyntax(text: string): boolean {
  return SYNTAX.test(text);
}

/**
 * Nodes that come from tags and hold such characters, as `1/1/1,_10-Gig` does. Grafana pastes them into targets and
 * lists as they are, so the parsers take each as one name.
 */
export class OddNames {
  static readonly NONE = new OddNames([]);
  /** By their text up to the first such character, and the longest first. */
  readonly #byStart = new Map<string, string[]>();

  constructor(readonly names: readonly string[]) {
    for (const name of names.toSorted((a, b) => b.length - a.length))
      getOrInsert(this.#byStart, name.slice(0, name.search(SYNTAX) + 1), () => []).push(name);
  }

  /** The length of the one that stands at this place as a whole node or item of a list; 0 if none does. */
  lengthAt(text: string, at: number): number {
    if (this.#byStart.size === 0) return 0;
    UP_TO_SYNTAX.lastIndex = at;
    const isHere = (name: string): boolean => {
      AFTER_NAME.lastIndex = at + name.length;
      return text.startsWith(name, at) && AFTER_NAME.test(text);
    };
    return this.#byStart.get(UP_TO_SYNTAX.exec(text)?.[0] ?? '')?.find(isHere)?.length ?? 0;
  }
}

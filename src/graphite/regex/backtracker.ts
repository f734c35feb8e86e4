import { widthOf, type CharTest, type ParsedRegex, type RegexMatch, type RegexNode } from './syntax.js';

/** Tries the rest of the pattern from a position. */
type Continuation = (at: number) => boolean;
type Of<Kind> = Extract<RegexNode, { kind: Kind }>;

const MAX_OPERATIONS = 5_000_000;
/** On top of those, so that a long name can still be read from end to end. */
const OPERATIONS_PER_CHAR = 4;

export interface Attempt {
  readonly from: number;
  readonly anchored: boolean;
  /** After an empty match, Python looks for a longer one at the same place. */
  readonly mustAdvance?: boolean;
}

/** Python's exact semantics in a bounded number of operations. Throws a RangeError when operations or stack run out. */
export function backtrack(regex: ParsedRegex, text: string, attempt: Attempt): RegexMatch | undefined {
  const matcher = new Matcher(text);
  for (let start = attempt.from; start <= text.length; start = matcher.after(start)) {
    let end = start;
    const accept: Continuation = (at) => {
      end = at;
      return at > attempt.from || !attempt.mustAdvance;
    };
    if (matcher.match(regex.root, start, accept)) {
      matcher.groups[0] = text.slice(start, end);
      return { start, end, groups: matcher.groups };
    }
    if (attempt.anchored) break;
  }
  return undefined;
}

class Matcher {
  groups: (string | undefined)[] = [];
  #operations = 0;

  constructor(private readonly text: string) {}

  after(at: number): number {
    return at + ((this.text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1);
  }

  match(node: RegexNode, at: number, rest: Continuation): boolean {
    this.#spend(1);
    switch (node.kind) {
      case 'char':
      case 'set':
        return this.#matchesChar(node, at) && rest(this.after(at));
      case 'anchor':
        return this.#isAtAnchor(node, at) && rest(at);
      case 'sequence':
        return this.#sequence(node.items, 0, at, rest);
      case 'choice':
        return node.items.some((item) => this.match(item, at, rest));
      case 'group':
        return this.match(node.body, at, (end) => {
          const earlier = this.groups[node.index];
          this.groups[node.index] = this.text.slice(at, end);
          if (rest(end)) return true;
          this.groups[node.index] = earlier;
          return false;
        });
      case 'repeat':
        return this.#repeat(node, 0, at, -1, rest);
      case 'atomic':
      case 'look':
        return this.#matchAtomically(node, at, rest);
      case 'reference': {
        const wanted = this.groups[node.index];
        if (wanted === undefined) return false;
        this.#spend(wanted.length >> 3);
        const found = this.text.slice(at, at + wanted.length);
        const same = node.ignoreCase ? found.toLowerCase() === wanted.toLowerCase() : found === wanted;
        return same && rest(at + wanted.length);
      }
      case 'condition':
        return this.match(this.groups[node.index] === undefined ? node.no : node.yes, at, rest);
    }
  }

  #sequence(items: readonly RegexNode[], index: number, at: number, rest: Continuation): boolean {
    for (; index < items.length; index++) {
      const item = items[index]!;
      if (!isOneChar(item)) return this.match(item, at, (end) => this.#sequence(items, index + 1, end, rest));
      if (!this.#matchesChar(item, at)) return false;
      at = this.after(at);
    }
    return rest(at);
  }

  #repeat(node: Of<'repeat'>, count: number, at: number, previous: number, rest: Continuation): boolean {
    if (isOneChar(node.body)) return this.#repeatOneChar(node, node.body, at, rest);
    const again = (): boolean => this.match(node.body, at, (end) => this.#repeat(node, count + 1, end, at, rest));
    if (count < node.min) return again();
    if (count >= node.max || at === previous) return rest(at);
    return node.lazy ? rest(at) || again() : again() || rest(at);
  }

  /** A repeated single character needs no recursion, so long names do not exhaust the stack. */
  #repeatOneChar({ min, max, lazy }: Of<'repeat'>, body: Of<'char' | 'set'>, at: number, rest: Continuation): boolean {
    let count = 0;
    for (; ; count++, at = this.after(at)) {
      if (lazy && count >= min && rest(at)) return true;
      if (count >= max || !this.#matchesChar(body, at)) break;
    }
    for (; !lazy && count >= min; count--, at = this.#before(at)) if (rest(at)) return true;
    return false;
  }

  /** Takes the body's first match and never returns into it. */
  #matchAtomically(node: Of<'atomic' | 'look'>, at: number, rest: Continuation): boolean {
    const saved = this.groups.slice();
    let start = at;
    const back = node.kind === 'look' && node.behind ? widthOf(node.body)[0] : 0;
    for (let i = 0; i < back && start >= 0; i++) start = this.#before(start);
    this.#spend(saved.length + at - start);
    let end = at;
    const accept: Continuation = (stop) => {
      end = stop;
      return true;
    };
    const found = start >= 0 && this.match(node.body, start, accept);
    if (node.kind === 'atomic' ? found && rest(end) : found !== node.negated && rest(at)) return true;
    this.groups = saved;
    return false;
  }

  #isAtAnchor({ anchor, isWord }: Of<'anchor'>, at: number): boolean {
    const { text } = this;
    switch (anchor) {
      case 'start':
        return at === 0;
      case 'lineStart':
        return at === 0 || text[at - 1] === '\n';
      case 'end':
        return at === text.length || (at === text.length - 1 && text[at] === '\n');
      case 'lineEnd':
        return at === text.length || text[at] === '\n';
      case 'textEnd':
        return at === text.length;
      default: {
        const isEdge = this.#passes(isWord, this.#before(at)) !== this.#passes(isWord, at);
        return text !== '' && isEdge === (anchor === 'boundary');
      }
    }
  }

  #matchesChar(node: Of<'char' | 'set'>, at: number): boolean {
    this.#spend(1);
    return node.kind === 'char' ? this.text.codePointAt(at) === node.codePoint : this.#passes(node.test, at);
  }

  #passes(test: CharTest, at: number): boolean {
    const codePoint = this.text.codePointAt(at);
    return codePoint !== undefined && test(codePoint);
  }

  #before(at: number): number {
    return at - ((this.text.codePointAt(at - 2) ?? 0) > 0xffff ? 2 : 1);
  }

  #spend(operations: number): void {
    this.#operations += operations;
    if (this.#operations > MAX_OPERATIONS + OPERATIONS_PER_CHAR * this.text.length)
      throw new RangeError('Too many steps');
  }
}

function isOneChar(node: RegexNode): node is Of<'char' | 'set'> {
  return node.kind === 'char' || node.kind === 'set';
}

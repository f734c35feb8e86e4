import { type Position, ScriptError } from './diagnostic.js';

/** Compiling cannot be interrupted, and takes a few tenths of a second for this many. */
const MAX_PARTS = 100_000;
/** To ignore case, RE2 visits each character of a range, which beyond ASCII can be a hundred thousand. */
const WIDE_CLASS_PARTS = 1000;

/** Quoted text, an escape, a class, a counted repeat, or one character. */
const PART =
  /\\Q.*?(?:\\E|$)|\\[pPx]\{\w*\}|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*(?:\]|$)|\{(\d+)(?:,(\d*))?\}|./gs;

/** About how many instructions a regular expression compiles to, with its counted repeats written out. */
export function regexSize(source: string): number {
  const ignoresCase = /\(\?[a-zU]*i/.test(source);
  const outer: number[] = [];
  let [size, last] = [0, 0];
  for (const [part, least, most] of source.matchAll(PART)) {
    if (least !== undefined) {
      // RE2 refuses a count above 1,000 by itself.
      size += last * Math.min(Math.max(Number(least), Number(most ?? 0)), 1000);
    } else if (part === '(') {
      outer.push(size);
      size = last = 0;
    } else if (part === ')') {
      last = size + 1;
      size = last + (outer.pop() ?? 0);
    } else {
      last = ignoresCase && /-(?:\\x\{|[^ -~])/.test(part) ? WIDE_CLASS_PARTS : 1;
      size += part.startsWith('\\Q') ? part.length : last;
    }
  }
  return outer.reduce((sum, each) => sum + each, size);
}

/** Refuses regular expressions that would together hold up all other tasks while they are compiled. */
export function checkRegexSizes(regexes: readonly { readonly text: string; readonly at?: Position }[]): void {
  let total = 0;
  for (const { text, at } of regexes) {
    total += regexSize(text);
    if (total <= MAX_PARTS) continue;
    throw new ScriptError(
      `the regular expressions may have at most ${MAX_PARTS} parts in all, with repeats such as {100} written out`,
      at,
    );
  }
}

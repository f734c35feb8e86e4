import type { CharTest } from './syntax.js';

const CLASSES: Readonly<Record<string, RegExp>> = {
  d: /\p{Nd}/u,
  w: /[\p{L}\p{N}_]/u,
  // eslint-disable-next-line no-control-regex -- Python counts the ASCII separators as space
  s: /[\p{White_Space}\x1c-\x1f]/u,
};

export const CONTROL_ESCAPES: ReadonlyMap<string, number> = new Map(
  Object.entries({ a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 }),
);

/** The test behind `\d`, `\w`, `\s` and their upper-case opposites. */
export function classTest(letter: string, asciiOnly: boolean): CharTest {
  const pattern = CLASSES[letter.toLowerCase()]!;
  const negated = letter !== letter.toLowerCase();
  return (codePoint) => ((codePoint < 128 || !asciiOnly) && pattern.test(String.fromCodePoint(codePoint))) !== negated;
}

export function ignoringCase(test: CharTest): CharTest {
  const passes = (text: string): boolean => text.length === 1 && test(text.charCodeAt(0));
  return (codePoint) => {
    const char = String.fromCodePoint(codePoint);
    return test(codePoint) || passes(char.toLowerCase()) || passes(char.toUpperCase());
  };
}

import { PointFault } from '../data/point-fault.js';
import { type BuiltIn, builtIn } from './built-in.js';
import { limitLength } from './operators.js';
import type { Regex } from './values.js';

const TWO = ['string', 'string'] as const;

const characters = (text: string): string[] => Array.from(text);

/** Go counts the bytes of UTF-8. */
const byteIndex = (text: string, index: number): bigint =>
  BigInt(index < 0 ? -1 : Buffer.byteLength(text.slice(0, index)));

const indexesOfAny = (text: string, set: string, find: (character: string) => number): number[] =>
  [...new Set(set)].map(find).filter((index) => index >= 0 && index < text.length);

function indexOfAny(text: string, set: string): number {
  const indexes = indexesOfAny(text, set, (character) => text.indexOf(character));
  return indexes.length > 0 ? indexes.reduce((a, b) => Math.min(a, b)) : -1;
}

function lastIndexOfAny(text: string, set: string): number {
  return indexesOfAny(text, set, (character) => text.lastIndexOf(character)).reduce((a, b) => Math.max(a, b), -1);
}

/** The pieces between occurrences. The empty string occurs around every character. */
const split = (text: string, part: string): string[] => (part ? text.split(part) : ['', ...characters(text), '']);

function trim(text: string, set: string, sides: 'left' | 'right' | 'both'): string {
  const all = characters(text);
  const cut = new Set(set);
  const start = sides === 'right' ? 0 : all.findIndex((character) => !cut.has(character));
  const end = sides === 'left' ? all.length : all.findLastIndex((character) => !cut.has(character)) + 1;
  return start < 0 ? '' : all.slice(start, end).join('');
}

/** Go changes case letter by letter, so ß stays one letter. */
const changeCase = (text: string, change: (letter: string) => string): string =>
  text.replace(/./gsu, (letter) => (change(letter).length === letter.length ? change(letter) : letter));

function replace(text: string, old: string, replacement: string, times: bigint): string {
  const pieces = split(text, old);
  const replaced = times < 0n ? pieces.length : Number(times) + 1;
  limitLength(text.length + Math.min(replaced, pieces.length) * replacement.length);
  return [pieces.slice(0, replaced).join(replacement), ...pieces.slice(replaced)].join(old);
}

function replaceMatches({ compiled }: Regex, text: string, template: string): string {
  const matcher = compiled.matcher(text);
  const names = compiled.namedGroups();
  const group = (name: string): string => {
    const number = /^\d+$/.test(name) ? Number(name) : names[name];
    return typeof number === 'number' && number <= compiled.groupCount() ? (matcher.group(number) ?? '') : '';
  };
  let result = '';
  let copied = 0;
  for (let first = true; matcher.find(); first = false) {
    // An empty match right after another is not replaced.
    if (!first && matcher.end() === copied) continue;
    result += text.slice(copied, matcher.start());
    result += template.replace(/\$(?:\$|\{(\w+)\}|(\w+))/g, (_, braced?: string, bare?: string) => {
      const name = braced ?? bare;
      return name === undefined ? '$' : group(name);
    });
    limitLength(result.length);
    copied = matcher.end();
  }
  return result + text.slice(copied);
}

function substring(text: string, start: bigint, stop: bigint): string {
  const bytes = Buffer.from(text);
  if (start < 0n || stop < start || stop >= bytes.length) {
    throw new PointFault(`strSubstring needs 0 <= start <= stop < ${bytes.length}, but got ${start} and ${stop}`);
  }
  return bytes.toString('utf8', Number(start), Number(stop));
}

export const STRING_FUNCTIONS: Readonly<Record<string, BuiltIn>> = {
  strContains: builtIn(TWO, 'bool', 'Whether the first holds the second.', ([text, part]) => text.includes(part)),
  strContainsAny: builtIn(
    TWO,
    'bool',
    'Whether the first holds any character of the second.',
    ([text, set]) => indexOfAny(text, set) >= 0,
  ),
  strCount: builtIn(TWO, 'int', 'How often the second occurs in the first.', ([text, part]) =>
    BigInt(split(text, part).length - 1),
  ),
  strHasPrefix: builtIn(TWO, 'bool', 'Whether the first starts with the second.', ([text, part]) =>
    text.startsWith(part),
  ),
  strHasSuffix: builtIn(TWO, 'bool', 'Whether the first ends with the second.', ([text, part]) => text.endsWith(part)),
  strIndex: builtIn(TWO, 'int', 'The byte at which the second first occurs, or -1.', ([text, part]) =>
    byteIndex(text, text.indexOf(part)),
  ),
  strIndexAny: builtIn(
    TWO,
    'int',
    'The first byte at which any character of the second occurs, or -1.',
    ([text, set]) => byteIndex(text, indexOfAny(text, set)),
  ),
  strLastIndex: builtIn(TWO, 'int', 'The byte at which the second last occurs, or -1.', ([text, part]) =>
    byteIndex(text, text.lastIndexOf(part)),
  ),
  strLastIndexAny: builtIn(
    TWO,
    'int',
    'The last byte at which any character of the second occurs, or -1.',
    ([text, set]) => byteIndex(text, lastIndexOfAny(text, set)),
  ),
  strLength: builtIn(['string'], 'int', 'The length in bytes.', ([text]) => byteIndex(text, text.length)),
  strReplace: builtIn(
    [...TWO, 'string', 'int'],
    'string',
    'Replaces the second with the third, so many times; -1 for all.',
    (args) => replace(...args),
  ),
  strSubstring: builtIn(
    ['string', 'int', 'int'],
    'string',
    'The bytes from a start up to a stop, which must be less than the length.',
    (args) => substring(...args),
  ),
  strToLower: builtIn(['string'], 'string', 'In lower case.', ([text]) =>
    changeCase(text, (letter) => letter.toLowerCase()),
  ),
  strToUpper: builtIn(['string'], 'string', 'In upper case.', ([text]) =>
    changeCase(text, (letter) => letter.toUpperCase()),
  ),
  strTrim: builtIn(TWO, 'string', "Removes the second's characters from both ends.", ([text, set]) =>
    trim(text, set, 'both'),
  ),
  strTrimLeft: builtIn(TWO, 'string', "Removes the second's characters from the start.", ([text, set]) =>
    trim(text, set, 'left'),
  ),
  strTrimRight: builtIn(TWO, 'string', "Removes the second's characters from the end.", ([text, set]) =>
    trim(text, set, 'right'),
  ),
  strTrimPrefix: builtIn(TWO, 'string', 'Removes the second from the start.', ([text, part]) =>
    text.startsWith(part) ? text.slice(part.length) : text,
  ),
  strTrimSuffix: builtIn(TWO, 'string', 'Removes the second from the end.', ([text, part]) =>
    text.endsWith(part) ? text.slice(0, text.length - part.length) : text,
  ),
  strTrimSpace: builtIn(['string'], 'string', 'Removes white space from both ends.', ([text]) => text.trim()),
  regexReplace: builtIn(
    ['regex', ...TWO],
    'string',
    'Replaces every match in the string. `$1` and `${name}` stand for groups.',
    (args) => replaceMatches(...args),
  ),
};

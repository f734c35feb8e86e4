import { Failure } from '../../base/failure.js';
import { OddNames } from './odd-names.js';

const MAX_VARIANTS = 100_000;
const MAX_CHARACTERS = 8_000_000;
const MAX_NESTING = 32;

/** One pair of braces being read: its finished alternatives, and the variants of the one in progress. */
interface Group {
  done: string[];
  current: string[];
}

/** Every text that `{a,b}` lists spell, innermost first. Braces without a partner are ordinary characters. */
export function expandBraces(text: string, oddNames = OddNames.NONE): string[] {
  if (!text.includes('{')) return [text];
  const paired = pairedBraces(text, oddNames);
  const outer: Group[] = [];
  let group: Group = { done: [], current: [''] };
  let characters = 0;
  let literalStart = 0;

  const append = (endings: readonly string[]): void => {
    const { done, current } = group;
    if (done.length + current.length * endings.length > MAX_VARIANTS) throw tooMany(`${MAX_VARIANTS} names`);
    if (endings.length === 1 && endings[0] === '') return;
    characters += totalLength(current) * endings.length + totalLength(endings) * current.length;
    if (characters > MAX_CHARACTERS) throw tooMany(`${MAX_CHARACTERS} characters`);
    group.current = current.flatMap((start) => endings.map((ending) => start + ending));
  };

  for (let i = 0; i < text.length; i++) {
    if (i === literalStart) i += oddNames.lengthAt(text, i);
    const character = text[i];
    if (!paired.has(i) && !(character === ',' && outer.length > 0)) continue;
    append([text.slice(literalStart, i)]);
    literalStart = i + 1;
    if (character === '{') {
      if (outer.push(group) > MAX_NESTING) throw tooMany(`${MAX_NESTING} levels`);
      group = { done: [], current: [''] };
      continue;
    }
    for (const variant of group.current) group.done.push(variant);
    group.current = [''];
    if (character === '}') {
      const alternatives = [...new Set(group.done)];
      group = outer.pop()!;
      append(alternatives);
    }
  }
  append([text.slice(literalStart)]);
  return [...new Set(group.current)];
}

function pairedBraces(text: string, oddNames: OddNames): Set<number> {
  const paired = new Set<number>();
  const open: number[] = [];
  for (let i = 0; i < text.length; i++) {
    if (i === 0 || text[i - 1] === '{' || text[i - 1] === ',') i += oddNames.lengthAt(text, i);
    if (text[i] === '{') open.push(i);
    else if (text[i] === '}' && open.length > 0) paired.add(open.pop()!).add(i);
  }
  return paired;
}

function totalLength(texts: readonly string[]): number {
  return texts.reduce((sum, text) => sum + text.length, 0);
}

function tooMany(what: string): Failure {
  return new Failure('over-limit', `The braces in one node of a path expand to more than ${what}`);
}

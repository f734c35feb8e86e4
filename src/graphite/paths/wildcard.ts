import { Minimatch, type MinimatchOptions } from 'minimatch';
import { Failure } from '../../base/failure.js';

const MAX_LENGTH = 1024;

const WITHOUT_SHELL_SYNTAX: MinimatchOptions = {
  dot: true,
  nocomment: true,
  nonegate: true,
  noext: true,
  noglobstar: true,
  nobrace: true,
  platform: 'linux',
};

/** minimatch always splits at `/`, so a noncharacter stands in for it in patterns and names. */
const SLASH = '\ufdd0';

const TOKEN = /\[(!?)(\][^\]]*|[^\]]+)\]|[^]/gu;
const RANGE_OR_CHARACTER = /([^])(?:-([^]))?/gu;

export function checkWildcard(pattern: string): void {
  if (pattern.length > MAX_LENGTH) {
    throw new Failure('over-limit', `A node with wildcards is longer than ${MAX_LENGTH} characters`);
  }
}

/** A test of one node against `*`, `?` and `[a-z]`, with the meanings of Python's fnmatch. */
export function compileWildcard(pattern: string): (name: string) => boolean {
  const translated = pattern.replace(TOKEN, (token, negation?: string, members?: string) => {
    if (members === undefined) return token === '*' || token === '?' ? token : escaped(token);
    // The `!` of `[!]` belongs to a class that never closes.
    if (token === '[!]') return '\\[!\\]';
    return characterClass(negation === '!', members);
  });
  const matcher = new Minimatch(translated, WITHOUT_SHELL_SYNTAX);
  return (name) => matcher.match(name.replaceAll('/', SLASH));
}

function characterClass(negated: boolean, members: string): string {
  const ranges = members.replace(RANGE_OR_CHARACTER, (_, low: string, high?: string) => {
    if (high === undefined) return escaped(low);
    if (low.codePointAt(0)! > high.codePointAt(0)!) return '';
    const slash = low <= '/' && high >= '/' ? SLASH : '';
    if (low === '/' && high === '/') return slash;
    return `${escaped(low === '/' ? '0' : low)}-${escaped(high === '/' ? '.' : high)}${slash}`;
  });
  // No name holds a dot, so this class is empty.
  return `[${negated ? '!' : ''}${ranges || '.'}]`;
}

function escaped(character: string): string {
  return character === '/' ? SLASH : character.replace(/[\\[\]^!*?:-]/, '\\$&');
}

/** Braces are expanded even inside a class, so `{` is spelled as what the rest of printable ASCII leaves out. */
const OPENING_BRACE = '[!!-z|-~]';

/** A path as a target has to spell it, so that it matches nothing else. */
export function escaped(path: string): string {
  // A backslash only gets a character past the target's grammar. In a glob, a class of one is the escape.
  const literal = path.replace(/[*?[]/g, '[$&]').replace(/\{(?=[^.]*\})/g, OPENING_BRACE);
  return literal.replace(/[(){},'"\\|=]/g, '\\$&');
}

/** A glob as a target has to spell it: its wildcards and lists keep their meaning. */
export function escapedGlob(glob: string): string {
  return glob.replace(/[()'"\\|=]/g, '\\$&');
}

/** The glob that a target's path stands for. */
export function unescaped(text: string): string {
  return text.replace(/\\(.)/g, '$1');
}

import { isScalar, type Pair } from 'yaml';

/** Whether nothing was typed after the key's colon, not even `null`. */
export function isBlank({ value }: Pair): boolean {
  return value === null || (isScalar(value) && value.type === 'PLAIN' && value.source === '');
}

/** Whether the value is blank because it starts with `#`, as `channel: #ops` does, and so was read as a comment. */
export function isCommentedOut(pair: Pair, text: string): boolean {
  const keyEnd = isScalar(pair.key) ? pair.key.range?.[1] : undefined;
  return isBlank(pair) && keyEnd !== undefined && /^ *:[ \t]+#\S/.test(text.slice(keyEnd, keyEnd + 200));
}

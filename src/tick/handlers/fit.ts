import { createHash } from 'node:crypto';

/** At most `length` UTF-16 units, with no character cut in half. */
export function cutTo(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')}…`;
}

/** As `cutTo`, but texts that differ stay different. */
export function keyOfLength(text: string, length: number): string {
  if (text.length <= length) return text;
  const hash = createHash('sha256').update(text).digest('hex');
  const room = length - hash.length;
  // A receiver may count bytes, so what is kept is ASCII.
  return `${text.slice(0, room).replace(/[^ -~]/g, '?')}${hash}`;
}

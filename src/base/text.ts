import { isUtf8 } from 'node:buffer';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { badRequest } from './failure.js';

/** After a quote, what looks like a comment may be inside a string. */
const COMMENT = /^\s*(?:#|;|\/\/).*|^([^'"#]*)\s#.*/;

/**
 * A file's text, from UTF-8, or from UTF-16 with its byte-order mark. Other bytes would be read as other characters, so
 * they are refused, but for those in comments.
 */
export function decodeText(bytes: Uint8Array, name: string, { hasComments = true } = {}): string {
  const text = legacyHookDecode(bytes, 'utf-8');
  const lines = isUtf8(bytes) && !text.includes('\0') ? [] : text.split(/\r\n?|\n/);
  const wrong = lines.findIndex((line) => /[\0\ufffd]/.test(hasComments ? line.replace(COMMENT, '$1') : line));
  if (wrong >= 0) throw badRequest(`${name} is not valid UTF-8 in line ${wrong + 1}. Save it as UTF-8`);
  return text;
}

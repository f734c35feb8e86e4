const HTML: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&#34;',
  "'": '&#39;',
  '+': '&#43;',
  '\0': '\ufffd',
};
const URL_ATTRIBUTE = /\s(?:href|src|action|cite|background|poster)\s*=\s*["']?([^"'\s>]*)$/i;
const TAG_LOOKBACK = 4000;

export const escapeHtml = (text: string): string => text.replace(/[&<>"'\0]/g, (character) => HTML[character]!);

function percentEncode(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (character) => Buffer.from(character).toString('hex').replace(/../g, '%$&'));
}

export const escapeQuery = (text: string): string =>
  text.replace(/[^\w.~-]/gu, (character) => (character === ' ' ? '+' : percentEncode(character, /./gsu).toUpperCase()));

export const escapeScript = (text: string): string =>
  text.replace(/[\\'"<>&=\p{Cc}]/gu, (character) =>
    `\\'"`.includes(character)
      ? `\\${character}`
      : `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`,
  );

/** Makes a value safe at the point that an HTML document has reached: in text, in an attribute, or in a link. */
export function escapeInHtml(value: string, before: string): string {
  const recent = before.slice(-TAG_LOOKBACK);
  const tag = /<[a-z][^<>]*$/i.exec(recent.slice(Math.max(0, recent.lastIndexOf('<'))))?.[0];
  const url = tag === undefined ? undefined : URL_ATTRIBUTE.exec(tag)?.[1];
  let text = value;
  if (url === '' && /^(?!https?:|mailto:)[^/]*:/i.test(text)) text = '#ZgotmplZ';
  if (url !== undefined) text = percentEncode(text, /[?#]/.test(url) ? /[^\w.~-]/gu : /[^\w.~!#$&*+,/:;=?@[\]%-]/gu);
  text = text.replace(/[&<>"'+\0]/g, (character) => HTML[character]!);
  const isUnquoted = tag !== undefined && !/["']/.test(tag.replace(/"[^"]*"|'[^']*'/g, ''));
  return isUnquoted ? text.replace(/[\s=`]/g, (character) => `&#${character.charCodeAt(0)};`) : text;
}

/** In a URL's path and query a value stays one piece; before them it may give the scheme and host. */
export function escapeInUrl(value: string, before: string): string {
  if (before.includes('?')) return percentEncode(value, /[&#\s]/gu);
  return /\/\/.*\//.test(before) ? percentEncode(value, /[?#\s]|(?<=\.)\./gu) : value;
}

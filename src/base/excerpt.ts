/** Users' text cut down to fit in a one-line message. */
export function excerpt(text: string, length = 80): string {
  const shown = text.length > length ? `${text.slice(0, length)}...` : text;
  return shown.replace(/[\p{Cc}\p{Cs}]/gu, ' ');
}

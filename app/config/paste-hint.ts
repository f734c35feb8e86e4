/** Names what copying from a web page has left in a line that cannot be parsed. It follows the parser's message. */
export function pasteHint(line = ''): string {
  if (line.startsWith('```')) return '. Remove the Markdown fence';
  return line.includes('\u00a0') ? '. This line has a no-break space' : '';
}

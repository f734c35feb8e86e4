import { recordOf } from '../data/records.js';
import { Series } from '../data/series.js';
import { GoStruct } from '../templates/data.js';
import { Template } from '../templates/template.js';
import { idVariables, type ServerInfo } from './messages.js';

const ANYTHING = '\u{10fffd}';

/** Tells whether an `id` template can give an id, by the parts of it that do not depend on the series. */
export function idPattern(source: string, task: string, name: string, server: ServerInfo): (id: string) => boolean {
  const words = [...source.matchAll(/"([^"]*)"|\w+/g)].map(([word, quoted]) => quoted ?? word);
  const series = new Series(name || ANYTHING, recordOf(words.map((word) => [word, ANYTHING])));
  const variables = { ...idVariables(series, task, { ...server, hostname: ANYTHING }), Group: ANYTHING };
  let parts: string[];
  try {
    parts = new Template(source).render(new GoStruct(variables)).split(ANYTHING);
  } catch {
    return () => true;
  }
  return (id) => {
    let at = 0;
    const holds = (part: string): boolean => (at = id.indexOf(part, at)) >= 0 && (at += part.length) >= 0;
    return (
      id.startsWith(parts[0]!) &&
      id.endsWith(parts.at(-1)!) &&
      parts.every(holds) &&
      (parts.length > 1 || at === id.length)
    );
  };
}

import { recordOf } from '../data/records.js';
import { SeriesIdentity } from '../data/series.js';
import { GoStruct } from '../templates/data.js';
import { GoTemplate } from '../templates/template.js';
import { idVariables } from './messages.js';

const ANYTHING = '\u{10fffd}';

/** The parts of an id that do not depend on the series, in order. Anything may stand between two of them. */
export type IdPattern = readonly string[];

const ANY_ID: IdPattern = ['', ''];

/** `name` is the measurement, if it is known. */
export function idPattern(source: string, task: string, name: string): IdPattern {
  // Conditions and functions could make something else of each series.
  const actions = [...source.matchAll(/\{\{-?(.*?)-?\}\}/gs)].map(([, action]) => action!.trim());
  if (!actions.every((action) => /^(?:[.\w]+|index\s+\.Tags\s+"[^"]*")$/.test(action))) return ANY_ID;
  const words = [...source.matchAll(/"([^"]*)"|\w+/g)].map(([word, quoted]) => quoted ?? word);
  const series = new SeriesIdentity(name || ANYTHING, recordOf(words.map((word) => [word, ANYTHING])));
  const anyServer = { hostname: ANYTHING, clusterId: ANYTHING, serverId: ANYTHING };
  const variables = { ...idVariables(series, task, anyServer), Group: ANYTHING };
  try {
    return new GoTemplate(source).render(new GoStruct(variables)).split(ANYTHING);
  } catch {
    return ANY_ID;
  }
}

export function fitsPattern(id: string, parts: IdPattern): boolean {
  let at = 0;
  for (const part of parts) {
    at = id.indexOf(part, at);
    if (at < 0) return false;
    at += part.length;
  }
  return parts.length === 1 ? id === parts[0] : id.startsWith(parts[0]!) && id.endsWith(parts.at(-1)!);
}

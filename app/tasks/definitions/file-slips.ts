import { didYouMean } from '../../../src/base/nearest-name.js';
import { HANDLERS } from '../../../src/tick/handlers/built-in.js';
import { ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import type { PlacedContent } from '../files/yaml-file.js';

const TASK_KEYS = ['template-id', 'dbrps', 'vars', 'id', 'type', 'status'];
const HANDLER_KEYS = ['topic', 'id', 'kind', 'match', 'options'];
const DBRP_KEYS = ['db', 'rp'];
const VAR_KEYS = ['type', 'value', 'description'];
const OPTION_KEYS = HANDLERS.flatMap(({ options }) => Object.keys(options));

type File = PlacedContent<unknown> & { readonly anchoredKeys: readonly string[] };

const entriesOf = (value: unknown): [string, unknown][] =>
  typeof value === 'object' && value !== null ? Object.entries(value) : [];

const looksLikeVar = (value: unknown): boolean => entriesOf(value).some(([key]) => key === 'type' || key === 'value');

/** Kapacitor passes over unknown keys. We do too, unless one is close to a known key or `homeOf` knows its place. */
function checkKeys(
  file: File,
  path: readonly string[],
  known: readonly string[],
  homeOf: (key: string, value: unknown) => string | false,
): void {
  const mapping = path.reduce((value, segment) => entriesOf(value).find(([key]) => key === segment)?.[1], file.content);
  for (const [key, value] of entriesOf(mapping)) {
    if (known.includes(key) || (path.length === 0 && file.anchoredKeys.includes(key))) continue;
    const hint = didYouMean(key, known);
    const home = homeOf(key, value);
    const slip = hint ? `is not a known key${hint}` : home && `is at the wrong depth: it belongs ${home}`;
    if (slip) throw new ScriptError(`${key} ${slip}`, file.placeOf(...path, key));
  }
}

export function checkTaskKeys(file: File): void {
  const homeOf = (key: string, value: unknown): string | false =>
    (TASK_KEYS.includes(key) && key !== 'id' && key !== 'status' && 'at the top level') ||
    (DBRP_KEYS.includes(key) && 'in an item of dbrps') ||
    ((key === 'value' || looksLikeVar(value)) && 'under vars');
  const top = new Map(entriesOf(file.content));
  for (const [key, value] of top) {
    if (key !== 'vars' && !top.has('vars') && entriesOf(value).some(([, item]) => looksLikeVar(item)))
      throw new ScriptError(`${key} is not a known key (did you mean vars?)`, file.placeOf(key));
  }
  checkKeys(file, [], TASK_KEYS, homeOf);
  for (const [i] of entriesOf(top.get('dbrps'))) checkKeys(file, ['dbrps', i], DBRP_KEYS, homeOf);
  for (const [name, given] of entriesOf(top.get('vars')))
    if (typeof given === 'object') checkKeys(file, ['vars', name], VAR_KEYS, homeOf);
}

export function checkHandlerKeys(file: File): void {
  checkKeys(file, [], HANDLER_KEYS, (key) => OPTION_KEYS.includes(key.toLowerCase()) && 'under options');
}

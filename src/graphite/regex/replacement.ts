import { badRequest } from '../../base/failure.js';
import { excerpt } from '../../base/excerpt.js';
import { CONTROL_ESCAPES } from './char-classes.js';
import type { ParsedRegex } from './syntax.js';

/** Literal text and group numbers, in order. */
export type Replacement = readonly (string | number)[];

const PIECE = /[^\\]+|\\(?:g<([^<>]*)>|(0[0-7]{0,2}|[0-3][0-7]{2})|(\d\d?)|(.?))/gs;

/** Parses the template of Python's `re.sub`. */
export function parseReplacement(template: string, regex: ParsedRegex): Replacement {
  const fail = (reason: string): never => {
    throw badRequest(`Invalid replacement "${excerpt(template)}": ${reason}`);
  };
  return Array.from(template.matchAll(PIECE), ([piece, name, octal, number, escaped]) => {
    const group = name ?? number;
    if (group !== undefined) {
      const index = /^\d+$/.test(group) ? Number(group) : (regex.groupNames.get(group) ?? Infinity);
      return index <= regex.groupCount ? index : fail(`there is no group ${excerpt(group)}`);
    }
    if (octal !== undefined) return String.fromCharCode(parseInt(octal, 8));
    if (escaped === '') return fail('it ends in a backslash');
    if (escaped === '\\') return escaped;
    const control = CONTROL_ESCAPES.get(escaped ?? '');
    return control === undefined ? piece : String.fromCharCode(control);
  });
}

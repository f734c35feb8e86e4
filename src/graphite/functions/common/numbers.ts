import { floatText, integerText, rounder } from '../../text/python-numbers.js';
import { p } from '../api/params.js';

export const roundTo6 = rounder(6);

/** A number that `/functions` calls an integer, though a fraction makes sense and graphite-web serves it. */
export const anyNumber = p.shownAs(p.float(), { type: 'integer' });

export function numberText(value: number): string {
  return Number.isInteger(value) ? integerText(value) : floatText(value);
}

/** A series' value as Python's `str` gives it. */
export function valueText(value: number, isWhole: boolean): string {
  if (Number.isNaN(value)) return 'None';
  return isWhole ? integerText(value) : floatText(value);
}

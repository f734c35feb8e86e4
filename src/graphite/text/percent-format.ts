import { badRequest } from '../../base/failure.js';
import { excerpt } from '../../base/excerpt.js';
import { exponentText, fixedText, floatText, generalText, integerText } from './python-numbers.js';

const DIRECTIVE = /%(?:%|([-+ #0]{0,9})(\d{0,3})(?:\.(\d{0,2}))?[hlL]?([diueEfFgGsra]))/g;

/** Python's `format % number`. A format with no directive is plain text. */
export function percentFormatter(format: string): (value: number) => string {
  const directives = (format.match(DIRECTIVE) ?? []).filter((directive) => directive !== '%%');
  if (directives.length > 1 || format.replace(DIRECTIVE, '').includes('%')) {
    throw badRequest(`"${excerpt(format)}" must hold one directive such as %d or %.2f; write %% for a percent sign`);
  }
  return (value) =>
    format.replace(DIRECTIVE, (_, flags: string, width: string, precision?: string, type?: string) => {
      if (type === undefined) return '%';
      const text = convert(value, type, precision === undefined ? undefined : Number(precision));
      const isNumeric = !'sra'.includes(type);
      const plus = isNumeric ? (['+', ' '].find((flag) => flags.includes(flag)) ?? '') : '';
      const [sign, digits] = text.startsWith('-') ? ['-', text.slice(1)] : [plus, text];
      if (flags.includes('-')) return (sign + digits).padEnd(Number(width));
      if (flags.includes('0') && isNumeric) return sign + digits.padStart(Number(width) - sign.length, '0');
      return (sign + digits).padStart(Number(width));
    });
}

function convert(value: number, type: string, precision: number | undefined): string {
  if ('EFG'.includes(type)) return convert(value, type.toLowerCase(), precision).toUpperCase();
  if (type === 'e') return exponentText(value, precision ?? 6);
  if (type === 'f') return fixedText(value, precision ?? 6);
  if (type === 'g') return generalText(value, Math.max(precision ?? 6, 1));
  if ('sra'.includes(type)) return floatText(value).slice(0, precision);
  return integerText(value).replace(/\d+/, (digits) => digits.padStart(precision ?? 0, '0'));
}

import { formatGoDuration } from '../data/time.js';
import { plainDecimal } from '../lambda/conversions.js';
import { Duration } from '../lambda/values.js';
import { type Data, GoEnum, GoMap, GoStruct, goType, isList } from './data.js';

interface Directive {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  readonly verb: string;
}

const MAX_WIDTH = 10_000;
const MAX_PRECISION = 60;
const RADIXES: Readonly<Record<string, number>> = { d: 10, v: 10, b: 2, o: 8, x: 16, X: 16 };

/** Go's `%v`. */
export function show(value: Data): string {
  if (typeof value === 'string') return value;
  if (value === undefined || value === null) return '<nil>';
  if (typeof value === 'number') return formatFloat(value, 'v', undefined);
  if (value instanceof Duration) return formatGoDuration(value.nanos);
  if (value instanceof GoMap)
    return `map[${value
      .sorted()
      .map(([key, item]) => `${key}:${show(item)}`)
      .join(' ')}]`;
  if (value instanceof GoStruct) return value.print?.() ?? `{${Object.values(value.members).map(show).join(' ')}}`;
  return isList(value) ? `[${value.map(show).join(' ')}]` : value.toString();
}

/** Go's `Sprint`: a space goes between two values if neither is a string. */
export function print(values: readonly Data[]): string {
  const isSpaced = (i: number): boolean => i > 0 && typeof values[i] !== 'string' && typeof values[i - 1] !== 'string';
  return values.map((value, i) => (isSpaced(i) ? ' ' : '') + show(value)).join('');
}

/** Go's `Sprintf`, with its way of showing a wrong argument in place. */
export function printf(format: string, values: readonly Data[]): string {
  let next = 0;
  let indexed = 0;
  const replace = (_: string, flags: string, width: string, precision?: string, index?: string, verb?: string) => {
    if (verb === '%') return '%';
    if (!verb) return '%!(NOVERB)';
    if (index) [next, indexed] = [Number(index) - 1, indexed + 1];
    if (next >= values.length) return `%!${verb}(MISSING)`;
    const digits = precision === undefined ? undefined : Math.min(Number(precision), MAX_WIDTH);
    return formatValue(values[next++], { flags, width: Math.min(Number(width), MAX_WIDTH), precision: digits, verb });
  };
  const text = format.replace(/%([-+# 0]*)(\d*)(?:\.(\d*))?(?:\[([1-9]\d*)\])?(.)?/gsu, replace);
  if (indexed > 0 || next >= values.length) return text;
  return `${text}%!(EXTRA ${values
    .slice(next)
    .map((value) => typed(value, show(value)))
    .join(', ')})`;
}

const typed = (value: Data, shown: string): string =>
  value === undefined || value === null ? '<nil>' : `${goType(value)}=${shown}`;

function formatValue(value: Data, directive: Directive): string {
  const { verb, precision } = directive;
  if (verb === 'T') return padded(goType(value), directive);
  if (typeof value === 'number' && 'vfFeEgG'.includes(verb))
    return signed(formatFloat(value, verb, precision), directive);
  const number = value instanceof Duration ? value.nanos : value instanceof GoEnum ? value.value : value;
  const integer = 'vsq'.includes(verb) ? value : number;
  if (typeof integer === 'bigint' && verb in RADIXES) return signed(formatInteger(integer, directive), directive);
  if (typeof value === 'bigint' && verb === 'c' && value >= 0n && value <= 0x10ffffn)
    return String.fromCodePoint(Number(value));
  if (typeof value === 'boolean' && verb === 't') return padded(String(value), directive);
  if (value instanceof GoMap) {
    const entries = value.sorted().map((entry) => entry.map((part) => formatValue(part, directive)).join(':'));
    return `map[${entries.join(' ')}]`;
  }
  if (verb === 'v' || typeof value === 'string' || (typeof value === 'object' && value !== null)) {
    const text = typeof value === 'boolean' ? show(value) : Array.from(show(value)).slice(0, precision).join('');
    if (verb === 'v' || verb === 's') return padded(text, directive);
    if (verb === 'q') return padded(quote(text), directive);
    if (verb === 'x' || verb === 'X') return padded(inCase(Buffer.from(text).toString('hex'), verb), directive);
  }
  const shown = formatValue(integer, { ...directive, verb: 'v' });
  return `%!${verb}(${typed(value, shown)})`;
}

const inCase = (text: string, verb: string): string => (verb === verb.toUpperCase() ? text.toUpperCase() : text);

function quote(text: string): string {
  const named: Readonly<Record<string, string>> = { '07': 'a', '0b': 'v' };
  return JSON.stringify(text).replace(/\\\\|\\u00(..)/g, (whole, code?: string) =>
    code ? `\\${named[code] ?? `x${code}`}` : whole,
  );
}

function padded(text: string, { flags, width }: Directive): string {
  const padding = (flags.includes('0') && !flags.includes('-') ? '0' : ' ').repeat(
    Math.max(0, width - Array.from(text).length),
  );
  return flags.includes('-') ? text + padding : padding + text;
}

function signed(number: string, directive: Directive): string {
  const { flags, width, verb } = directive;
  const plus = flags.includes('+') && verb !== 'v' ? '+' : flags.includes(' ') ? ' ' : '';
  const [sign, digits] = /^[-+]/.test(number) ? [number[0]!, number.slice(1)] : [plus, number];
  if (flags.includes('0') && !flags.includes('-')) return sign + digits.padStart(width - sign.length, '0');
  return padded(sign + digits, directive);
}

function formatInteger(value: bigint, { verb, flags, precision = 0 }: Directive): string {
  const prefix = flags.includes('#') ? ({ 2: '0b', 8: '0', 16: '0x' }[RADIXES[verb]!] ?? '') : '';
  const digits = (value < 0n ? -value : value).toString(RADIXES[verb]).padStart(precision, '0');
  return (value < 0n ? '-' : '') + inCase(prefix + digits, verb);
}

function formatFloat(value: number, verb: string, wanted: number | undefined): string {
  if (!Number.isFinite(value)) return plainDecimal(value);
  if (value < 0 || Object.is(value, -0)) return `-${formatFloat(-value, verb, wanted)}`;
  const precision = wanted === undefined ? undefined : Math.min(wanted, MAX_PRECISION);
  if (verb === 'f' || verb === 'F') return fixed(value, precision ?? 6);
  if (verb === 'e' || verb === 'E') return inCase(withTwoDigitExponent(exponential(value, precision ?? 6)), verb);
  const digits = precision === undefined ? undefined : Math.max(1, precision);
  const shortest =
    digits === undefined
      ? value.toExponential()
      : exponential(value, digits - 1).replace(/(?:\.0*|(\.\d*?)0*)e/, '$1e');
  const power = Number(shortest.split('e')[1]);
  const isExponential = power < -4 || power >= (digits ?? 6);
  return isExponential ? inCase(withTwoDigitExponent(shortest), verb) : plainDecimal(Number(shortest));
}

const withTwoDigitExponent = (text: string): string =>
  text.replace(/e([-+])(\d)$/, (_, sign: string, digit: string) => `e${sign}0${digit}`);

/** JavaScript rounds an exact half up, and Go to the even digit. `long` shows the same number with further digits. */
function halfToEven(rounded: string, long: string, decimals: number): string {
  const [, whole, fraction = '', exponent = ''] = /^(\d+)\.?(\d*)(e.*)?$/.exec(long)!;
  const kept = decimals > 0 ? `${whole!}.${fraction.slice(0, decimals)}` : whole!;
  return /^50*$/.test(fraction.slice(decimals)) && /[02468]$/.test(kept) ? kept + exponent : rounded;
}

function fixed(value: number, decimals: number): string {
  if (value >= 1e21) return BigInt(value).toString() + (decimals > 0 ? `.${'0'.repeat(decimals)}` : '');
  return halfToEven(value.toFixed(decimals), value.toFixed(100), decimals);
}

function exponential(value: number, decimals: number): string {
  return halfToEven(value.toExponential(decimals), value.toExponential(100), decimals);
}

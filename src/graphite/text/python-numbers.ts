// Series names hold numbers as Python prints them, and dashboards match on those names.

/** `str(float)` */
export function floatText(value: number): string {
  if (!Number.isFinite(value)) return nonFiniteText(value);
  const size = Math.abs(value);
  if (size >= 1e16 || (size < 1e-4 && size > 0)) return value.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  return signOf(value) + (Number.isInteger(size) ? `${size}.0` : String(size));
}

/** `%d` */
export function integerText(value: number): string {
  return Number.isFinite(value) ? BigInt(Math.trunc(value)).toString() : nonFiniteText(value);
}

/** `%.{digits}f` */
export function fixedText(value: number, digits: number): string {
  if (!Number.isFinite(value)) return nonFiniteText(value);
  const text = String(scaledToEven(value, digits)).padStart(digits + 1, '0');
  return signOf(value) + (digits === 0 ? text : `${text.slice(0, -digits)}.${text.slice(-digits)}`);
}

/** `%.{digits}e` */
export function exponentText(value: number, digits: number): string {
  if (!Number.isFinite(value)) return nonFiniteText(value);
  let exponent = Number(value.toExponential().split('e')[1]);
  let text = String(scaledToEven(value, digits - exponent)).padStart(digits + 1, '0');
  if (text.length > digits + 1) [text, exponent] = [text.slice(0, -1), exponent + 1];
  const power = (exponent < 0 ? '-' : '+') + String(Math.abs(exponent)).padStart(2, '0');
  return `${signOf(value)}${text.slice(0, 1)}${digits ? '.' : ''}${text.slice(1)}e${power}`;
}

/** `%.{precision}g` */
export function generalText(value: number, precision = 6): string {
  if (!Number.isFinite(value)) return nonFiniteText(value);
  if (Number.isInteger(value) && Math.abs(value) < 10 ** Math.min(precision, 15))
    return signOf(value) + String(Math.abs(value));
  const scientific = exponentText(value, precision - 1);
  const exponent = Number(scientific.split('e')[1]);
  const text = exponent < -4 || exponent >= precision ? scientific : fixedText(value, precision - 1 - exponent);
  return text.includes('.') ? text.replace(/\.?0*(e|$)/, '$1') : text;
}

/** Python's `round`: to the nearest decimal, and exact ties to even. */
export function rounder(digits: number): (value: number) => number {
  if (digits > 330) return (value) => value;
  if (digits < -310) return (value) => (Number.isFinite(value) ? 0 : value);
  const scale = Number(`1e${digits}`);
  const scaleIsExact = digits >= 0 && digits <= 22;
  return (value) => {
    if (!Number.isFinite(value)) return value;
    if (scaleIsExact) {
      const scaled = value * scale;
      const nearest = Math.round(scaled);
      // The product is off by half a unit in the last place at most, which matters only beside a tie.
      if (Math.abs(scaled - nearest) < 0.5 - Math.abs(scaled) * Number.EPSILON) return nearest / scale;
      if (Number.isInteger(value) || Math.abs(scaled) > 2 ** 54) return value;
    }
    return Number(`${signOf(value)}${scaledToEven(value, digits)}e${-digits}`);
  };
}

const bits = new DataView(new ArrayBuffer(8));

/** `|value| * 10^digits`, computed exactly and rounded half to even. */
function scaledToEven(value: number, digits: number): bigint {
  bits.setFloat64(0, Math.abs(value));
  const biased = bits.getUint16(0) >> 4;
  const mantissa = (bits.getBigUint64(0) & 0xfffffffffffffn) | (biased ? 1n << 52n : 0n);
  const exponent = Math.max(biased, 1) - 1075;
  const top = (mantissa << BigInt(Math.max(exponent, 0))) * 10n ** BigInt(Math.max(digits, 0));
  const bottom = (1n << BigInt(Math.max(-exponent, 0))) * 10n ** BigInt(Math.max(-digits, 0));
  const quotient = top / bottom;
  const excess = 2n * (top % bottom) - bottom;
  return excess > 0n || (excess === 0n && quotient % 2n === 1n) ? quotient + 1n : quotient;
}

function signOf(value: number): string {
  return value < 0 || Object.is(value, -0) ? '-' : '';
}

function nonFiniteText(value: number): string {
  return Number.isNaN(value) ? 'nan' : `${signOf(value)}inf`;
}

/** A number in decimal digits. `Number` also takes hexadecimal, and blanks. */
export const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

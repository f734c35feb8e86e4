/** The remainder with the divisor's sign, as in Python. */
export function modulo(a: number, b: number): number {
  return a - Math.floor(a / b) * b;
}

export function greatestCommonDivisor(a: number, b: number): number {
  let [divisor, rest] = [a, b];
  while (rest > 0) [divisor, rest] = [rest, divisor % rest];
  return divisor;
}

export function leastCommonMultiple(a: number, b: number): number {
  return (a / greatestCommonDivisor(a, b)) * b;
}

/** Dividing by zero gives a gap. */
export function divide(a: number, b: number): number {
  return b === 0 ? NaN : a / b;
}

/** C's `pow`, with a gap for a gap, an overflow or a result that is not real. */
export function power(base: number, exponent: number): number {
  if (Number.isNaN(base) || Number.isNaN(exponent)) return NaN;
  if (Math.abs(base) === 1 && !Number.isFinite(exponent)) return 1;
  const result = base ** exponent;
  return Number.isFinite(result) || !Number.isFinite(base) || !Number.isFinite(exponent) ? result : NaN;
}

const EULER_GAMMA = 0.5772156649015329;
const MAX_BESSEL_ORDER = 1000;

export function erf(x: number): number {
  if (Math.abs(x) >= 2) return Math.sign(x) * (1 - erfc(Math.abs(x)));
  // The series with all terms of one sign, which loses nothing to cancellation.
  let sum = 0;
  for (let n = 0, term = x; n < 60; n++, term *= (2 * x * x) / (2 * n + 1)) sum += term;
  return (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * sum;
}

export function erfc(x: number): number {
  if (!(x >= 2)) return 1 - erf(x);
  // Laplace's continued fraction, from the tail.
  let fraction = x;
  for (let k = 120; k > 0; k--) fraction = x + k / 2 / fraction;
  return Math.exp(-x * x) / Math.sqrt(Math.PI) / fraction;
}

export function gamma(x: number): number {
  if (x === 0) return 1 / x;
  if (x > 172) return Infinity;
  if (x < 0) return Number.isInteger(x) ? NaN : Math.PI / (Math.sin(Math.PI * x) * gamma(1 - x));
  let product = 1;
  if (Number.isInteger(x)) {
    for (let k = 2; k < x; k++) product *= k;
    return product;
  }
  // Stirling's series is exact to a double from 20 on.
  let z = x;
  for (; z < 20; z++) product *= z;
  const series = 1 / (12 * z) - 1 / (360 * z ** 3) + 1 / (1260 * z ** 5) - 1 / (1680 * z ** 7) + 1 / (1188 * z ** 9);
  return Math.exp((z - 0.5) * Math.log(z) - z + series + 0.5 * Math.log(2 * Math.PI)) / product;
}

/** The binary exponent. */
export function logb(x: number): number {
  const size = Math.abs(x);
  const guess = Math.floor(Math.log2(size));
  return 2 ** guess > size ? guess - 1 : guess;
}

export function besselJ(order: number, x: number): number {
  const n = Math.abs(order);
  if (n > MAX_BESSEL_ORDER || Number.isNaN(x)) return NaN;
  const sign = n % 2 === 1 && order < 0 !== x < 0 ? -1 : 1;
  const size = Math.abs(x);
  if (size < 1e-100) return n === 0 ? 1 : (sign * (size / 2) ** n) / gamma(n + 1);
  if (size > 25 && size > n) return sign * recurUpwards(n, size, hankel(0, size).j, hankel(1, size).j);
  return sign * firstKind(n, size)[n]!;
}

export function besselY(order: number, x: number): number {
  const n = Math.abs(order);
  if (n > MAX_BESSEL_ORDER || !(x >= 0)) return NaN;
  const sign = n % 2 === 1 && order < 0 ? -1 : 1;
  if (x === 0) return sign * -Infinity;
  if (x > 25) return sign * recurUpwards(n, x, hankel(0, x).y, hankel(1, x).y);
  // Neumann's expansion of Y0 in the even orders of J, and its derivative.
  const j = firstKind(1, x);
  const logarithm = Math.log(x / 2) + EULER_GAMMA;
  let y0 = logarithm * j[0]!;
  let y1 = logarithm * j[1]! - j[0]! / x;
  for (let k = 1; 2 * k + 1 < j.length; k++) {
    const weight = (k % 2 === 0 ? 1 : -1) / k;
    y0 -= 2 * weight * j[2 * k]!;
    y1 += weight * (j[2 * k - 1]! - j[2 * k + 1]!);
  }
  return sign * recurUpwards(n, x, (2 / Math.PI) * y0, (2 / Math.PI) * y1);
}

/** J of every order up to well past `n`, by Miller's downward recurrence. */
function firstKind(n: number, x: number): number[] {
  const top = Math.ceil(Math.max(n, x) + 40 + Math.sqrt(40 * n));
  let values = new Array<number>(top + 2).fill(0);
  values[top] = 1;
  for (let k = top; k > 0; k--) {
    const value = ((2 * k) / x) * values[k]! - values[k + 1]!;
    values[k - 1] = value;
    if (Math.abs(value) > 1e100) values = values.map((each) => each / Math.abs(value));
  }
  const total = values.reduce((sum, value, k) => (k % 2 === 0 ? sum + 2 * value : sum), -values[0]!);
  return values.map((value) => value / total);
}

/** Hankel's expansion, for large arguments. */
function hankel(n: number, x: number): { j: number; y: number } {
  if (x === Infinity) return { j: 0, y: 0 };
  let p = 0;
  let q = 0;
  for (let k = 0, term = 1; k < 30; k++, term *= (4 * n * n - (2 * k - 1) ** 2) / (8 * k * x)) {
    const signed = k % 4 < 2 ? term : -term;
    if (k % 2 === 0) p += signed;
    else q += signed;
  }
  const phase = x - (n / 2 + 0.25) * Math.PI;
  const scale = Math.sqrt(2 / (Math.PI * x));
  return {
    j: scale * (p * Math.cos(phase) - q * Math.sin(phase)),
    y: scale * (p * Math.sin(phase) + q * Math.cos(phase)),
  };
}

function recurUpwards(n: number, x: number, zeroth: number, first: number): number {
  let [below, value] = [zeroth, first];
  for (let k = 1; k < n && Number.isFinite(value); k++) [below, value] = [value, ((2 * k) / x) * value - below];
  return n === 0 ? zeroth : value;
}

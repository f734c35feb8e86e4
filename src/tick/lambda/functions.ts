import { PointFault } from '../data/point-fault.js';
import { toDate } from '../data/time.js';
import { type BuiltIn, builtIn } from './built-in.js';
import { CONVERSIONS } from './conversions.js';
import { besselJ, besselY, erf, erfc, gamma, logb } from './special-math.js';
import { STRING_FUNCTIONS } from './string-functions.js';
import { Instant, typeOf, withArticle } from './values.js';

const unary = (doc: string, run: (x: number) => number): BuiltIn => builtIn(['float'], 'float', doc, ([x]) => run(x));
const binary = (doc: string, run: (x: number, y: number) => number): BuiltIn =>
  builtIn(['float', 'float'], 'float', doc, ([x, y]) => run(x, y));
const ofOrder = (doc: string, run: (order: number, x: number) => number): BuiltIn =>
  builtIn(['int', 'float'], 'float', doc, ([order, x]) => run(Number(order), x));
const calendar = (doc: string, read: (date: Date) => number): BuiltIn =>
  builtIn(['time'], 'int', `${doc}, in the server's time zone.`, ([time]) => BigInt(read(toDate(time.nanos))));
const varying = (definition: BuiltIn): BuiltIn => ({ ...definition, varies: true });
const stateful = (definition: BuiltIn): BuiltIn => ({ ...varying(definition), stateful: true });

const MATH: Readonly<Record<string, BuiltIn>> = {
  abs: unary('The absolute value.', Math.abs),
  acos: unary('The arccosine.', Math.acos),
  acosh: unary('The inverse hyperbolic cosine.', Math.acosh),
  asin: unary('The arcsine.', Math.asin),
  asinh: unary('The inverse hyperbolic sine.', Math.asinh),
  atan: unary('The arctangent.', Math.atan),
  atan2: binary('The angle of the point (second, first).', Math.atan2),
  atanh: unary('The inverse hyperbolic tangent.', Math.atanh),
  cbrt: unary('The cube root.', Math.cbrt),
  ceil: unary('Rounds up.', Math.ceil),
  cos: unary('The cosine.', Math.cos),
  cosh: unary('The hyperbolic cosine.', Math.cosh),
  erf: unary('The error function.', erf),
  erfc: unary('The complementary error function.', erfc),
  exp: unary('e to this power.', Math.exp),
  exp2: unary('2 to this power.', (x) => 2 ** x),
  expm1: unary('e to this power, less 1.', Math.expm1),
  floor: unary('Rounds down.', Math.floor),
  gamma: unary('The gamma function.', gamma),
  hypot: binary('The hypotenuse.', Math.hypot),
  j0: unary('The Bessel function of the first kind, of order 0.', (x) => besselJ(0, x)),
  j1: unary('The Bessel function of the first kind, of order 1.', (x) => besselJ(1, x)),
  jn: ofOrder('The Bessel function of the first kind, of an order up to 1,000.', besselJ),
  log: unary('The natural logarithm.', Math.log),
  log10: unary('The logarithm to base 10.', Math.log10),
  log1p: unary('The natural logarithm of 1 plus this.', Math.log1p),
  log2: unary('The logarithm to base 2.', Math.log2),
  logb: unary('The binary exponent.', logb),
  max: binary('The larger.', Math.max),
  min: binary('The smaller.', Math.min),
  mod: binary('The remainder, with the sign of the first.', (x, y) => x % y),
  pow: binary('The first to the power of the second.', (x, y) => (x === 1 ? 1 : x ** y)),
  pow10: builtIn(['int'], 'float', '10 to this power.', ([power]) => Number(`1e${power}`)),
  rand: varying(builtIn([], 'float', 'A random number from 0 up to 1.', () => Math.random())),
  sin: unary('The sine.', Math.sin),
  sinh: unary('The hyperbolic sine.', Math.sinh),
  sqrt: unary('The square root.', Math.sqrt),
  tan: unary('The tangent.', Math.tan),
  tanh: unary('The hyperbolic tangent.', Math.tanh),
  trunc: unary('Rounds towards zero.', Math.trunc),
  y0: unary('The Bessel function of the second kind, of order 0.', (x) => besselY(0, x)),
  y1: unary('The Bessel function of the second kind, of order 1.', (x) => besselY(1, x)),
  yn: ofOrder('The Bessel function of the second kind, of an order up to 1,000.', besselY),
};

const TIME: Readonly<Record<string, BuiltIn>> = {
  now: varying(builtIn([], 'time', "The task's clock.", (_, context) => new Instant(context.now()))),
  unixNano: builtIn(['time'], 'int', 'Nanoseconds since 1970.', ([time]) => time.nanos),
  minute: calendar('The minute, 0 to 59', (date) => date.getMinutes()),
  hour: calendar('The hour, 0 to 23', (date) => date.getHours()),
  weekday: calendar('The day of the week, from 0 for Sunday', (date) => date.getDay()),
  day: calendar('The day of the month', (date) => date.getDate()),
  month: calendar('The month, 1 to 12', (date) => date.getMonth() + 1),
  year: calendar('The year', (date) => date.getFullYear()),
};

const CONDITIONS: Readonly<Record<string, BuiltIn>> = {
  if: builtIn(
    ['bool', 'any', 'any'],
    undefined,
    'The second if the first holds, else the third. Both are always evaluated.',
    ([condition, yes, no]) => {
      const types = [typeOf(yes), typeOf(no)];
      if (types[0] === types[1]) return condition ? yes : no;
      throw new PointFault(`if needs two results of one type, but got ${types.map(withArticle).join(' and ')}`);
    },
  ),
  isPresent: {
    ...builtIn(
      ['any'],
      'bool',
      'Whether the point has this field or tag.',
      ([value]) => value !== undefined && value !== null,
    ),
    takesMissing: true,
  },
};

const STATEFUL: Readonly<Record<string, BuiltIn>> = {
  count: stateful(
    builtIn([], 'int', 'How often it has been evaluated for this group.', (_, { memory }) => {
      const [before = 0] = memory.count ?? [];
      memory.count = [before + 1];
      return BigInt(before + 1);
    }),
  ),
  sigma: stateful(
    builtIn(
      ['float'],
      'float',
      "How many standard deviations the value is from this group's running mean.",
      ([x], { memory }) => {
        const [before = 0, oldMean = 0, oldSquares = 0] = memory.sigma ?? [];
        const count = before + 1;
        const mean = oldMean + (x - oldMean) / count;
        const squares = oldSquares + (x - oldMean) * (x - mean);
        memory.sigma = [count, mean, squares];
        return count < 2 || squares === 0 ? 0 : Math.abs(x - mean) / Math.sqrt(squares / (count - 1));
      },
    ),
  ),
  spread: stateful(
    builtIn(['float'], 'float', "The range of all of this group's values so far.", ([x], { memory }) => {
      const [least = Infinity, greatest = -Infinity] = memory.spread ?? [];
      memory.spread = [x < least ? x : least, x > greatest ? x : greatest];
      return memory.spread[1]! - memory.spread[0]!;
    }),
  ),
};

/** By the heading under which the reference lists them. */
export const FUNCTION_GROUPS = {
  Conditions: CONDITIONS,
  Conversions: CONVERSIONS,
  'Running values': STATEFUL,
  Time: TIME,
  Strings: STRING_FUNCTIONS,
  Mathematics: MATH,
};

export const FUNCTIONS: ReadonlyMap<string, BuiltIn> = new Map(
  Object.values(FUNCTION_GROUPS).flatMap((group) => Object.entries(group)),
);

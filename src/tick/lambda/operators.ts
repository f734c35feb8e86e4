import { PointFault } from '../data/point-fault.js';
import { wrapInt64 } from '../data/records.js';
import { Duration, floatToInt, Regex, typeOf, type Value, withArticle } from './values.js';

export class DivisionByZero extends PointFault {}

export type Operator = (left: Value, right: Value) => Value;

const MAX_STRING_LENGTH = 1_000_000;

export function limitLength(length: number): void {
  if (length > MAX_STRING_LENGTH) throw new PointFault(`a string may have at most ${MAX_STRING_LENGTH} characters`);
}

export function mismatch(operator: string, left: Value, right: Value): PointFault {
  const types = [typeOf(left), typeOf(right)];
  const hint = types.includes('int') && types.includes('float') ? '; convert one with float() or int()' : '';
  return new PointFault(`cannot apply ${operator} to ${types.map(withArticle).join(' and ')}${hint}`);
}

const duration = (nanos: bigint): Duration => new Duration(wrapInt64(nanos));

function divisor(value: bigint): bigint {
  if (value === 0n) throw new DivisionByZero('division of an int by zero');
  return value;
}

function add(left: Value, right: Value): Value {
  if (typeof left === 'number' && typeof right === 'number') return left + right;
  if (typeof left === 'bigint' && typeof right === 'bigint') return wrapInt64(left + right);
  if (typeof left === 'string' && typeof right === 'string') {
    limitLength(left.length + right.length);
    return left + right;
  }
  if (left instanceof Duration && right instanceof Duration) return duration(left.nanos + right.nanos);
  throw mismatch('+', left, right);
}

function subtract(left: Value, right: Value): Value {
  if (typeof left === 'number' && typeof right === 'number') return left - right;
  if (typeof left === 'bigint' && typeof right === 'bigint') return wrapInt64(left - right);
  if (left instanceof Duration && right instanceof Duration) return duration(left.nanos - right.nanos);
  throw mismatch('-', left, right);
}

function multiply(left: Value, right: Value): Value {
  if (typeof left === 'number' && typeof right === 'number') return left * right;
  if (typeof left === 'bigint' && typeof right === 'bigint') return wrapInt64(left * right);
  const [length, factor] = left instanceof Duration ? [left, right] : [right, left];
  if (length instanceof Duration && typeof factor === 'bigint') return duration(length.nanos * factor);
  if (length instanceof Duration && typeof factor === 'number')
    return duration(floatToInt(Number(length.nanos) * factor));
  throw mismatch('*', left, right);
}

function divide(left: Value, right: Value): Value {
  if (typeof left === 'number' && typeof right === 'number') return left / right;
  if (typeof left === 'bigint' && typeof right === 'bigint') return wrapInt64(left / divisor(right));
  if (left instanceof Duration) {
    if (typeof right === 'bigint') return duration(left.nanos / divisor(right));
    if (typeof right === 'number') return duration(floatToInt(Number(left.nanos) / right));
    if (right instanceof Duration) return left.nanos / divisor(right.nanos);
  }
  throw mismatch('/', left, right);
}

function remainder(left: Value, right: Value): Value {
  if (typeof left === 'bigint' && typeof right === 'bigint') return left % divisor(right);
  throw mismatch('%', left, right);
}

function sign<Type extends number | bigint | string>(left: Type, right: Type): number {
  if (left === right) return 0;
  if (left < right) return -1;
  return left > right ? 1 : NaN;
}

/** Below, at or above zero; NaN where a float is NaN. An int beside a float is read as a float. */
function order(operator: string, left: Value, right: Value): number {
  if (typeof left === 'number') {
    if (typeof right === 'number') return sign(left, right);
    if (typeof right === 'bigint') return sign(left, Number(right));
  } else if (typeof left === 'bigint') {
    if (typeof right === 'bigint') return sign(left, right);
    if (typeof right === 'number') return sign(Number(left), right);
  } else if (typeof left === 'string' && typeof right === 'string') return sign(left, right);
  else if (left instanceof Duration && right instanceof Duration) return sign(left.nanos, right.nanos);
  throw mismatch(operator, left, right);
}

function equals(operator: string, left: Value, right: Value): boolean {
  if (typeof left === 'string' && typeof right === 'string') return left === right;
  if (typeof left === 'boolean' && typeof right === 'boolean') return left === right;
  return order(operator, left, right) === 0;
}

function matches(operator: string, left: Value, right: Value): boolean {
  if (typeof left === 'string' && right instanceof Regex) return right.test(left);
  throw mismatch(operator, left, right);
}

const logic =
  (operator: 'AND' | 'OR'): Operator =>
  (left, right) => {
    if (typeof left !== 'boolean' || typeof right !== 'boolean') throw mismatch(operator, left, right);
    return operator === 'AND' ? left && right : left || right;
  };

export const ARITHMETIC: Readonly<Record<string, Operator>> = {
  '+': add,
  '-': subtract,
  '*': multiply,
  '/': divide,
  '%': remainder,
};

export const OPERATORS: Readonly<Record<string, Operator>> = {
  ...ARITHMETIC,
  '<': (left, right) => order('<', left, right) < 0,
  '<=': (left, right) => order('<=', left, right) <= 0,
  '>': (left, right) => order('>', left, right) > 0,
  '>=': (left, right) => order('>=', left, right) >= 0,
  '==': (left, right) => equals('==', left, right),
  '!=': (left, right) => !equals('!=', left, right),
  '=~': (left, right) => matches('=~', left, right),
  '!~': (left, right) => !matches('!~', left, right),
  AND: logic('AND'),
  OR: logic('OR'),
};

export function applyUnary(operator: string, value: Value): Value {
  if (operator === '!') {
    if (typeof value === 'boolean') return !value;
  } else if (typeof value === 'number') return -value;
  else if (typeof value === 'bigint') return wrapInt64(-value);
  else if (value instanceof Duration) return duration(-value.nanos);
  throw new PointFault(`cannot apply ${operator} to ${withArticle(typeOf(value))}`);
}

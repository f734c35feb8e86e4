import { excerpt } from '../../base/excerpt.js';
import { parseInfluxDuration } from '../data/parse-duration.js';
import { PointFault } from '../data/point-fault.js';
import { wrapInt64 } from '../data/records.js';
import { formatDuration } from '../data/time.js';
import { type BuiltIn, builtIn } from './built-in.js';
import { Duration, floatToInt, typeOf, type Value } from './values.js';

const TRUE = new Set<Value>([true, 1, 1n, '1', 't', 'T', 'true', 'True', 'TRUE']);
const FALSE = new Set<Value>([false, 0, 0n, '0', 'f', 'F', 'false', 'False', 'FALSE']);
const FLOAT = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;

function cannotConvert(value: Value, type: string): PointFault {
  const shown = typeof value === 'object' ? '' : ` '${excerpt(String(value), 40)}'`;
  return new PointFault(`cannot convert the ${typeOf(value)}${shown} to ${type}`);
}

function toBool(value: Value): boolean {
  if (TRUE.has(value) || FALSE.has(value)) return TRUE.has(value);
  throw cannotConvert(value, 'bool');
}

function toInt(value: Value): bigint {
  if (typeof value === 'bigint' || typeof value === 'boolean') return BigInt(value);
  if (typeof value === 'number') return floatToInt(value);
  if (typeof value === 'string' && /^[-+]?0*\d{1,19}$/.test(value.slice(0, 100)) && value.length <= 100) {
    if (BigInt(value) === wrapInt64(BigInt(value))) return BigInt(value);
  }
  throw cannotConvert(value, 'int');
}

function toFloat(value: Value): number {
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return Number(value);
  if (typeof value === 'string') {
    if (FLOAT.test(value) && Number.isFinite(Number(value))) return Number(value);
    if (/^[-+]?inf(inity)?$/i.test(value)) return value.startsWith('-') ? -Infinity : Infinity;
    if (/^nan$/i.test(value)) return NaN;
  }
  throw cannotConvert(value, 'float');
}

/** The shortest digits that give the float back, never with an exponent. */
export function plainDecimal(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : `${value > 0 ? '+' : '-'}Inf`;
  if (value < 0 || Object.is(value, -0)) return `-${plainDecimal(-value)}`;
  const [mantissa, exponent] = String(value).split('e') as [string, string?];
  if (exponent === undefined) return mantissa;
  const digits = mantissa.replace('.', '');
  const power = Number(exponent);
  return power < 0 ? `0.${'0'.repeat(-power - 1)}${digits}` : digits.padEnd(power + 1, '0');
}

function toText(value: Value): string {
  if (typeof value === 'number') return plainDecimal(value);
  if (value instanceof Duration) return formatDuration(value.nanos);
  if (typeof value === 'object' || value === undefined) throw cannotConvert(value, 'string');
  return String(value);
}

function toDuration(value: Value, unit: Duration | undefined): Duration {
  if (value instanceof Duration) return value;
  if (!unit) throw new PointFault('duration needs a unit as well, as in duration("value", 1s)');
  if (typeof value === 'bigint') return new Duration(wrapInt64(value * unit.nanos));
  if (typeof value === 'number') return new Duration(floatToInt(value * Number(unit.nanos)));
  const nanos = typeof value === 'string' ? parseInfluxDuration(value) : undefined;
  if (nanos === undefined) throw cannotConvert(value, 'duration');
  return new Duration(nanos);
}

function humanBytes(value: Value): string {
  if (typeof value !== 'number' && typeof value !== 'bigint') throw cannotConvert(value, 'a size');
  const bytes = Number(BigInt.asUintN(64, toInt(value)));
  if (bytes < 10) return `${bytes} B`;
  const power = Math.floor(Math.log(bytes) / Math.log(1000));
  const tenths = Math.floor((bytes / 1000 ** power) * 10 + 0.5);
  const isHalfToEven = tenths % 20 === 5;
  const amount = tenths < 100 ? (tenths / 10).toFixed(1) : Math.round(tenths / 10) - Number(isHalfToEven);
  return `${amount} ${['B', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB'][power]!}`;
}

export const CONVERSIONS: Readonly<Record<string, BuiltIn>> = {
  bool: builtIn(['any'], 'bool', "Converts 0, 1 or a string such as 'true'.", ([value]) => toBool(value)),
  int: builtIn(['any'], 'int', 'Converts to an int, cutting off any fraction.', ([value]) => toInt(value)),
  float: builtIn(['any'], 'float', 'Converts to a float.', ([value]) => toFloat(value)),
  string: builtIn(['any'], 'string', 'Converts to a string.', ([value]) => toText(value)),
  duration: {
    ...builtIn(['any', 'duration'], 'duration', "So many of the unit, or a string such as '5m'.", (args) =>
      toDuration(...args),
    ),
    optional: 1,
  },
  humanBytes: builtIn(['any'], 'string', 'A number of bytes as text, such as `4.2 GB`.', ([value]) =>
    humanBytes(value),
  ),
};

import { PointFault } from '../data/point-fault.js';
import { recordOf } from '../data/records.js';
import { toJson } from '../data/row.js';
import { Duration } from '../lambda/values.js';
import { type Data, GoEnum, GoMap, GoStruct, goType, isList, isTruthy } from './data.js';
import { escapeHtml, escapeQuery, escapeScript } from './escape.js';
import { print, printf, show } from './printf.js';
import { GoTime } from './time-layout.js';

export type TemplateFunction = (args: readonly Data[]) => Data;

function comparable(value: Data, other: Data): Data {
  if (value instanceof GoEnum) return typeof other === 'string' ? value.name : value.value;
  return value instanceof Duration ? value.nanos : value;
}

const isNumber = (value: Data): value is number | bigint => typeof value === 'number' || typeof value === 'bigint';

/** Unlike Go, compares an int with a float: there it is an error that stops the task. */
function order([first, second]: readonly Data[]): number {
  const [a, b] = [comparable(first, second), comparable(second, first)];
  if ((isNumber(a) && isNumber(b)) || (typeof a === 'string' && typeof b === 'string')) {
    if (a < b) return -1;
    if (a > b) return 1;
    return a <= b ? 0 : NaN;
  }
  throw new PointFault(`cannot compare ${goType(first)} with ${goType(second)}`);
}

function equal(a: Data, b: Data): boolean {
  if ((a ?? undefined) === undefined || (b ?? undefined) === undefined) return (a ?? undefined) === (b ?? undefined);
  return typeof a === 'boolean' && typeof b === 'boolean' ? a === b : order([a, b]) === 0;
}

function index(value: Data, key: Data): Data {
  if (value instanceof GoMap && typeof key === 'string') return value.get(key) ?? value.zero;
  const list = typeof value === 'string' ? [...Buffer.from(value)].map(BigInt) : value;
  if (isList(list) && typeof key === 'bigint' && key >= 0n && key < list.length) return list[Number(key)];
  throw new PointFault(`cannot index a ${goType(value)} with ${show(key)}`);
}

function length(value: Data): number {
  if (typeof value === 'string') return Buffer.byteLength(value);
  if (value instanceof GoMap) return Object.keys(value.entries).length;
  if (isList(value)) return value.length;
  throw new PointFault(`a ${goType(value)} has no length`);
}

function slice([value, start = 0n, stop = BigInt(length(value))]: readonly Data[]): Data {
  if (typeof start !== 'bigint' || typeof stop !== 'bigint' || start < 0n || stop < start || stop > length(value)) {
    throw new PointFault(`cannot slice from ${show(start)} to ${show(stop)}`);
  }
  if (isList(value)) return value.slice(Number(start), Number(stop));
  return Buffer.from(show(value)).toString('utf8', Number(start), Number(stop));
}

function plain(value: Data): unknown {
  if (value instanceof Duration) return value.nanos;
  if (value instanceof GoTime) return value.format('2006-01-02T15:04:05.999999999Z07:00');
  if (value instanceof GoEnum) return value.name;
  if (isList(value)) return value.map(plain);
  if (!(value instanceof GoMap || value instanceof GoStruct)) return value ?? null;
  const entries = value instanceof GoMap ? value.sorted() : Object.entries(value.members);
  const isLowered = value instanceof GoStruct && value.jsonNames === 'lower-case';
  const name = (key: string): string => (isLowered ? key.replace(/^[A-Z]+/, (start) => start.toLowerCase()) : key);
  return recordOf(entries.map(([key, item]) => [name(key), plain(item)]));
}

const json = (value: Data): string =>
  toJson(plain(value)).replace(
    /[<>&\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

const printed = (args: readonly Data[]): string => print(args.map((value) => value ?? '<no value>'));

/** `and` and `or` are here for their names: the template evaluates their arguments only as far as it needs. */
export const TEMPLATE_FUNCTIONS: ReadonlyMap<string, TemplateFunction> = new Map(
  Object.entries<TemplateFunction>({
    and: (args) => args.at(-1),
    or: (args) => args.at(-1),
    not: ([value]) => !isTruthy(value),
    eq: ([first, ...others]) => others.some((other) => equal(first, other)),
    ne: ([first, second]) => !equal(first, second),
    lt: (args) => order(args) < 0,
    le: (args) => order(args) <= 0,
    gt: (args) => order(args) > 0,
    ge: (args) => order(args) >= 0,
    index: ([value, ...keys]) => keys.reduce(index, value),
    len: ([value]) => BigInt(length(value)),
    slice,
    print,
    println: (args) => `${args.map(show).join(' ')}\n`,
    printf: ([format, ...values]) => printf(show(format), values),
    html: (args) => escapeHtml(printed(args)),
    js: (args) => escapeScript(printed(args)),
    urlquery: (args) => escapeQuery(printed(args)),
    json: ([value]) => `${json(value)}\n`,
    jsonCompact: ([value]) => json(value),
  }),
);

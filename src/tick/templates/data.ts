import { didYouMean } from '../../base/nearest-name.js';
import { PointFault } from '../data/point-fault.js';
import { type FieldValue, sortedKeys } from '../data/records.js';
import { formatGoDuration, HOUR, MILLISECOND, MINUTE, modulo, round, SECOND, truncate } from '../data/time.js';
import { Duration } from '../lambda/values.js';
import { GoTime } from './time-layout.js';

/** What a template works on. Undefined and null are Go's nil. */
export type Data = FieldValue | undefined | Duration | GoTime | GoMap | GoStruct | GoEnum | readonly Data[];

export class GoMap {
  constructor(
    readonly entries: Readonly<Record<string, Data>>,
    /** What `index` gives for an absent key. */
    readonly zero?: Data,
  ) {}

  sorted(): [string, Data][] {
    return sortedKeys(this.entries).map((key) => [key, this.get(key)]);
  }

  get(key: string): Data {
    return Object.hasOwn(this.entries, key) ? this.entries[key] : undefined;
  }
}

export class GoStruct {
  constructor(
    readonly members: Readonly<Record<string, Data>>,
    /** How the members' names start in JSON. */
    readonly jsonNames: 'as-is' | 'lower-case' = 'as-is',
    /** Its `String` method, if it has one. */
    readonly print?: () => string,
  ) {}
}

/** A number that prints as its name. */
export class GoEnum {
  constructor(
    readonly value: bigint,
    readonly name: string,
  ) {}

  toString(): string {
    return this.name;
  }
}

export const isList = (value: Data): value is readonly Data[] => Array.isArray(value);

export function goType(value: Data): string {
  if (value === undefined || value === null) return '<nil>';
  if (typeof value === 'number') return 'float64';
  if (typeof value === 'bigint') return 'int64';
  if (typeof value === 'boolean') return 'bool';
  if (typeof value === 'string') return 'string';
  if (value instanceof Duration) return 'time.Duration';
  if (value instanceof GoTime) return 'time.Time';
  if (value instanceof GoMap) return 'map';
  if (value instanceof GoEnum) return 'int';
  return isList(value) ? 'list' : 'struct';
}

export function isTruthy(value: Data): boolean {
  if (value instanceof Duration) return value.nanos !== 0n;
  if (value instanceof GoEnum) return value.value !== 0n;
  if (value instanceof GoMap) return Object.keys(value.entries).length > 0;
  return isList(value) ? value.length > 0 : Boolean(value) || Number.isNaN(value);
}

type Methods<Receiver> = Readonly<Record<string, (receiver: Receiver, argument: Data) => Data>>;

function nanosOf(value: Data): bigint {
  if (typeof value === 'bigint') return value;
  if (value instanceof Duration || value instanceof GoTime) return value.nanos;
  throw new PointFault(`expected a duration or a time, but got ${goType(value)}`);
}

const inUnits = (unit: bigint) => (length: Duration) =>
  Number(length.nanos / unit) + Number(length.nanos % unit) / Number(unit);

function cutDuration({ nanos }: Duration, unit: bigint, isRounded: boolean): Duration {
  if (unit <= 0n) return new Duration(nanos);
  const moved = isRounded ? nanos + (nanos < 0n ? -unit : unit) / 2n : nanos;
  return new Duration(moved - (moved % unit));
}

const DURATION_METHODS: Methods<Duration> = {
  Hours: inUnits(HOUR),
  Minutes: inUnits(MINUTE),
  Seconds: inUnits(SECOND),
  Milliseconds: ({ nanos }) => nanos / MILLISECOND,
  Microseconds: ({ nanos }) => nanos / 1000n,
  Nanoseconds: ({ nanos }) => nanos,
  String: ({ nanos }) => formatGoDuration(nanos),
  Round: (length, unit) => cutDuration(length, nanosOf(unit), true),
  Truncate: (length, unit) => cutDuration(length, nanosOf(unit), false),
};

const TIME_METHODS: Methods<GoTime> = {
  Format: (time, layout) => {
    if (typeof layout !== 'string') throw new PointFault('Format needs a layout, such as "2006-01-02 15:04"');
    return time.format(layout);
  },
  Local: ({ nanos }) => new GoTime(nanos, true),
  UTC: ({ nanos }) => new GoTime(nanos),
  Unix: ({ nanos }) => truncate(nanos, SECOND) / SECOND,
  UnixMilli: ({ nanos }) => truncate(nanos, MILLISECOND) / MILLISECOND,
  UnixMicro: ({ nanos }) => truncate(nanos, 1000n) / 1000n,
  UnixNano: ({ nanos }) => nanos,
  String: (time) => time.toString(),
  Year: ({ wall }) => BigInt(wall.getUTCFullYear()),
  Month: (time) => time.monthName,
  Day: ({ wall }) => BigInt(wall.getUTCDate()),
  YearDay: (time) => BigInt(time.yearDay),
  Weekday: (time) => time.weekdayName,
  Hour: ({ wall }) => BigInt(wall.getUTCHours()),
  Minute: ({ wall }) => BigInt(wall.getUTCMinutes()),
  Second: ({ wall }) => BigInt(wall.getUTCSeconds()),
  Nanosecond: ({ nanos }) => modulo(nanos, SECOND),
  IsZero: () => false,
  Add: ({ nanos, isLocal }, length) => new GoTime(nanos + nanosOf(length), isLocal),
  Sub: ({ nanos }, other) => new Duration(nanos - nanosOf(other)),
  Round: ({ nanos, isLocal }, unit) => new GoTime(round(nanos, nanosOf(unit)), isLocal),
  Truncate: ({ nanos, isLocal }, unit) => new GoTime(truncate(nanos, nanosOf(unit)), isLocal),
};

/** A template names something that no event has, so it can never be filled. */
export class UnknownMember extends PointFault {}

/** A struct's member, a map's entry, or what a method gives. */
export function member(value: Data, name: string, argument?: Data): Data {
  const pick = <Member>(members: Readonly<Record<string, Member>>): Member => {
    if (Object.hasOwn(members, name)) return members[name]!;
    throw new UnknownMember(`there is no .${name} in this ${goType(value)}${didYouMean(name, Object.keys(members))}`);
  };
  if (value === undefined || value === null) return undefined;
  if (value instanceof GoMap) return value.get(name);
  if (value instanceof GoTime) return pick(TIME_METHODS)(value, argument);
  if (value instanceof Duration) return pick(DURATION_METHODS)(value, argument);
  if (value instanceof GoEnum) return pick({ String: value.name });
  if (value instanceof GoStruct && value.print && name === 'String') return value.print();
  return pick(value instanceof GoStruct ? value.members : {});
}

/** A float is a `number` and a 64-bit integer a `bigint`. Null comes only from a join's `fill('null')`. */
export type FieldValue = number | bigint | string | boolean | null;

export type Fields = Readonly<Record<string, FieldValue>>;
export type Tags = Readonly<Record<string, string>>;

const INHERITS_NOTHING = Object.create(null) as object;

/** An object in which any key is safe, `__proto__` included. V8 keeps it compact, unlike `Object.create(null)`. */
export function emptyRecord<Value>(): Record<string, Value> {
  return Object.create(INHERITS_NOTHING) as Record<string, Value>;
}

export function recordOf<Value>(entries: Iterable<readonly [string, Value]>): Record<string, Value> {
  const record = emptyRecord<Value>();
  for (const [key, value] of entries) record[key] = value;
  return record;
}

export function copyOf<Value>(source: Readonly<Record<string, Value>>): Record<string, Value> {
  const record = emptyRecord<Value>();
  for (const key in source) record[key] = source[key]!;
  return record;
}

export function without<Value>(source: Readonly<Record<string, Value>>, keys: readonly string[]) {
  const record = emptyRecord<Value>();
  for (const key in source) if (!keys.includes(key)) record[key] = source[key]!;
  return record;
}

export function singleField(name: string, value: FieldValue): Fields {
  const fields = emptyRecord<FieldValue>();
  fields[name] = value;
  return fields;
}

export function sortedKeys(record: object): string[] {
  return Object.keys(record).sort();
}

export const wrapInt64 = (value: bigint): bigint => BigInt.asIntN(64, value);

/** V8 keeps one copy of each property name. That copy compares by identity, and is the quickest key for a record. */
export const interned = (text: string): string => Object.keys({ [text]: true })[0]!;

import { z } from 'zod';
import { CONFIG_DURATION, parseDuration } from '../../src/base/duration.js';

// The YAML reader leaves every scalar as the text that was typed, and every mapping as a Map.
// These give them their types, so `8086` and `'8086'` are one port, and a password of digits stays as it is.

/** What the reference page says about a value. */
export interface ValueInfo {
  readonly kind: string;
  readonly keys?: Readonly<Record<string, z.ZodType>>;
}

export const valueInfo = new WeakMap<object, ValueInfo>();

export function infoOf(schema: z.core.$ZodType): ValueInfo {
  const inner =
    schema instanceof z.ZodOptional || schema instanceof z.ZodPrefault ? schema.unwrap() : schema._zod.parent;
  return valueInfo.get(schema) ?? infoOf(inner!);
}

function documented<T extends z.ZodType>(schema: T, info: ValueInfo): T {
  valueInfo.set(schema, info);
  return schema;
}

type Context = z.core.$RefinementCtx;

/** Reports an entry that is dropped with a warning, instead of stopping the start. */
function ignoreEntry(context: Context, key: string, message: string): void {
  context.addIssue({ code: 'custom', path: [key], message, params: { ignored: true } });
}

/** Text, read by `read`, whose exception is the message. The text is never repeated: it may be a secret. */
export function scalar<T>(kind: string, read: (text: string) => T) {
  const schema = z.unknown().transform((value, context): T => {
    try {
      if (typeof value !== 'string') throw new Error(value === undefined ? 'is missing' : `must be ${kind}`);
      return read(value);
    } catch (error) {
      context.addIssue({ code: 'custom', message: (error as Error).message });
      return z.NEVER;
    }
  });
  return documented(schema, { kind });
}

function expected(kind: string, text: string): never {
  throw new Error(`must be ${kind}, not ${JSON.stringify(text)}`);
}

/** A value whose mistakes are safe to repeat. `read` gives undefined for one. */
export function plain<T>(kind: string, read: (text: string) => T | undefined) {
  return scalar(kind, (text) => read(text.trim()) ?? expected(kind, text));
}

export const text = () => scalar('text', (value) => value);

export const name = () => plain('a name', (value) => value || undefined);

export function toNumber(value: string): number | undefined {
  return /^[+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i.test(value) ? Number(value.replaceAll('_', '')) : undefined;
}

function within(value: number | undefined, min: number, max: number): number | undefined {
  return value !== undefined && value >= min && value <= max ? value : undefined;
}

const whole = (value: number | undefined) => (Number.isInteger(value) ? value : undefined);

export function integer(min: number, max = Number.MAX_SAFE_INTEGER) {
  const range = max === Number.MAX_SAFE_INTEGER ? `from ${min}` : `from ${min} to ${max}`;
  return plain(`a whole number ${range}`, (value) => whole(within(toNumber(value), min, max)));
}

export function number(min: number, max: number) {
  return plain(`a number from ${min} to ${max}`, (value) => within(toNumber(value), min, max));
}

export function toSeconds(value: string): number | undefined {
  return parseDuration(value, CONFIG_DURATION) ?? toNumber(value);
}

export function duration(min = 1) {
  const kind = `a duration of ${min} s or more, such as 90 or 5m`;
  return plain(kind, (value) => whole(within(toSeconds(value), min, Number.MAX_SAFE_INTEGER)));
}

/** A duration that may have a fraction. */
export function seconds(min: number, max = Number.MAX_SAFE_INTEGER) {
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} s or more` : `from ${min} to ${max} s`;
  return plain(`a duration ${range}`, (value) => within(toSeconds(value), min, max));
}

export function flag() {
  return plain('true or false', (value) => {
    if (/^(?:true|yes|on|1)$/i.test(value)) return true;
    return /^(?:false|no|off|0)$/i.test(value) ? false : undefined;
  });
}

export function oneOf<const T extends string>(choices: readonly T[]) {
  return plain(`one of ${choices.join(', ')}`, (value) => choices.find((choice) => choice === value.toLowerCase()));
}

/** A list. A lone item stands for a list of one. */
export function list<T extends z.ZodType>(item: T) {
  const items = (value: unknown): unknown => (Array.isArray(value) ? value : [value]);
  const info = valueInfo.get(item);
  return documented(z.preprocess(items, z.array(item)), { kind: `list: ${info?.kind ?? 'any'}`, keys: info?.keys });
}

/** Optional, and `''` is absent too: InfluxGraph's configs switch things off that way. */
export function blankOr<T extends z.ZodType>(schema: T) {
  const unlessBlank = z.preprocess((value) => (value === '' ? undefined : value), schema.optional());
  return documented(unlessBlank, valueInfo.get(schema)!).optional();
}

function isMapping(value: unknown, context: Context): value is Map<unknown, unknown> {
  if (!(value instanceof Map)) context.addIssue({ code: 'custom', message: 'must be a mapping of key: value' });
  return value instanceof Map;
}

interface SectionOptions {
  /** Keys whose empty value is passed on. For any other, an empty value counts as absent. */
  readonly keepEmpty?: readonly string[];
}

/** A mapping with known keys. The reader of the file has dealt with any others. */
export function section<T extends Record<string, z.ZodType>>(keys: T, { keepEmpty = [] }: SectionOptions = {}) {
  const filled = (value: unknown, context: Context): unknown => {
    if (!isMapping(value, context)) return z.NEVER;
    const entries = Array.from(value, ([key, item]) => [String(key), item] as const);
    return Object.fromEntries(entries.filter(([key, item]) => item !== null || keepEmpty.includes(key)));
  };
  return documented(z.preprocess(filled, z.object(keys)), { kind: 'mapping', keys });
}

/** A mapping with free keys, as pairs in the file's order. `reasonToDrop` gives the reason to drop an entry with a warning. */
export function table<K, V>(
  kind: string,
  keySchema: z.ZodType<K>,
  valueSchema: z.ZodType<V>,
  reasonToDrop?: (key: string, value: unknown) => string | undefined,
) {
  const schema = z.unknown().transform((value, context): [K, V][] => {
    if (value === null) return [];
    if (!isMapping(value, context)) return z.NEVER;
    return Array.from(value).flatMap(([key, item]): [K, V][] => {
      const reason = reasonToDrop?.(String(key), item);
      const pair = z.tuple([keySchema, valueSchema]).safeParse([key, item]);
      if (reason) ignoreEntry(context, String(key), reason);
      else if (pair.success) return [pair.data];
      else context.addIssue({ code: 'custom', path: [String(key)], message: pair.error.issues[0]!.message });
      return [];
    });
  });
  return documented(schema, { kind });
}

/** A table by regular expression. A lone value stands for one entry that matches everything. */
export function oneOrTable<V>(kind: string, keySchema: z.ZodType<string>, valueSchema: z.ZodType<V>) {
  const byPattern = table(kind, keySchema, valueSchema);
  const schema = z.unknown().transform((value, context): [string, V][] => {
    const parsed =
      value instanceof Map
        ? byPattern.safeParse(value)
        : valueSchema.transform((one): [string, V][] => [['', one]]).safeParse(value);
    for (const { path, message } of parsed.error?.issues ?? []) context.addIssue({ code: 'custom', path, message });
    return parsed.data ?? z.NEVER;
  });
  return documented(schema, { kind });
}

/** Anything, as plain objects and lists. */
export function anything() {
  const toPlain = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(toPlain);
    if (!(value instanceof Map)) return value;
    return Object.fromEntries(Array.from(value, ([key, item]) => [String(key), toPlain(item)]));
  };
  return documented(z.unknown().transform(toPlain), { kind: 'any' });
}

import type { Seconds } from '../../src/base/time.js';

// The only place where names and values become InfluxQL text.

declare const PRINTED: unique symbol;
/** InfluxQL in which every name and value has been quoted. */
export type Ql = string & { readonly [PRINTED]: true };

/** Joins fixed text with parts that are already InfluxQL. A plain string does not type-check. */
export function ql(text: TemplateStringsArray, ...parts: readonly (Ql | number)[]): Ql {
  return text.reduce((printed, next, i) => `${printed}${parts[i - 1]!}${next}`) as Ql;
}

export function identifier(name: string): Ql {
  return `"${name.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"` as Ql;
}

export function literal(value: string): Ql {
  return `'${value.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n')}'` as Ql;
}

/** InfluxDB refuses times past its 64-bit nanoseconds, or silently wraps them. */
export const LATEST_TIME: Seconds = 9_000_000_000;

export function seconds(time: Seconds): Ql {
  return `${Math.max(-LATEST_TIME, Math.min(LATEST_TIME, Math.floor(time)))}s` as Ql;
}

export function nanoseconds(time: bigint): Ql {
  return String(time) as Ql;
}

export function list(items: readonly Ql[]): Ql {
  return items.join(', ') as Ql;
}

export function allOf(conditions: readonly (Ql | undefined)[]): Ql | undefined {
  const present = conditions.filter((condition) => condition !== undefined);
  return present.length > 0 ? (present.join(' AND ') as Ql) : undefined;
}

/** A balanced tree, because InfluxDB takes quadratic time over a flat list. */
export function anyOf(conditions: readonly Ql[]): Ql {
  if (conditions.length <= 4) return `(${conditions.join(' OR ')})` as Ql;
  const half = conditions.length >> 1;
  return ql`(${anyOf(conditions.slice(0, half))} OR ${anyOf(conditions.slice(half))})`;
}

/** InfluxDB keeps this key for the measurement, so no condition can name such a tag. */
export const UNFILTERABLE_TAG = '_name';

/** The cast keeps a field of the same name from hiding the tag. An empty value selects series without the tag. */
export function tagEquals(key: string, value: string): Ql {
  return ql`${identifier(key)}::tag = ${literal(value)}`;
}

export function timeWithin(start: Seconds, end: Seconds): Ql {
  return ql`time >= ${seconds(start)} AND time < ${seconds(end)}`;
}

export type FieldType = 'float' | 'integer' | 'boolean' | 'string';

/** Without the cast, a statement silently drops the points of all types but one. `float` reads integers too. */
export function typedField(name: string, type: FieldType): Ql {
  return `${identifier(name)}::${type}` as Ql;
}

export function isTrue(field: string): Ql {
  return ql`${typedField(field, 'boolean')} = true`;
}

export function call(name: string, argument: Ql): Ql {
  if (!/^[a-z_]+$/.test(name)) throw new Error(`Not an InfluxQL function: ${name}`);
  return `${name}(${argument})` as Ql;
}

export const EVERY_MEASUREMENT = ql`/.*/`;

export function inPolicy(policy: string | undefined, measurement: Ql): Ql {
  return policy === undefined ? measurement : ql`${identifier(policy)}.${measurement}`;
}

export interface Select {
  readonly columns: readonly Ql[];
  readonly into?: Ql;
  readonly from: readonly Ql[];
  readonly where?: Ql | undefined;
  readonly step?: Seconds | undefined;
  /** Moves the buckets off the epoch. */
  readonly offset?: Seconds;
  /** Keeps series apart. */
  readonly perSeries?: boolean;
  readonly newestFirst?: boolean;
  readonly limit?: number | undefined;
}

export function select({ columns, into, from, where, step, offset, perSeries, newestFirst, limit }: Select): Ql {
  const shift = offset ? `, ${seconds(offset)}` : '';
  const groups = [step !== undefined && `time(${seconds(step)}${shift})`, perSeries && '*'].filter(Boolean);
  return [
    `SELECT ${list(columns)}`,
    into && `INTO ${into}`,
    `FROM ${list(from)}`,
    where && `WHERE ${where}`,
    groups.length > 0 && `GROUP BY ${groups.join(', ')}`,
    step !== undefined && 'fill(none)',
    newestFirst && 'ORDER BY time DESC',
    limit !== undefined && `LIMIT ${limit}`,
  ]
    .filter(Boolean)
    .join(' ') as Ql;
}

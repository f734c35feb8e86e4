import type { Seconds } from '../../src/base/time.js';
import {
  allOf,
  call,
  EVERY_MEASUREMENT,
  type FieldType,
  identifier,
  inPolicy,
  isTrue,
  ql,
  type Ql,
  seconds,
  select,
  typedField,
} from '../influx/influxql.js';
import { type FieldName, MANAGED_AGGREGATIONS, type Tier, TRUE_COUNT } from './tier.js';

/** A managed rollup on one server. */
export interface Rollup {
  readonly tier: Tier;
  readonly db: string;
  readonly rawPolicy: string;
  /** The names of the raw boolean fields. */
  readonly booleans: readonly string[];
}

/** What a continuous query computes, and a backfill too. */
export interface Writer {
  readonly name: string;
  readonly statement: (when?: Ql) => Ql;
}

export function storedColumn({ tier }: Rollup, field: string, part: Parameters<Tier['stored']>[1], value: Ql): Ql {
  return ql`${value} AS ${identifier(tier.stored({ measurement: '', field }, part).field)}`;
}

function into(rollup: Rollup, columns: readonly Ql[], from: Ql, where: Ql | undefined): Ql {
  const { tier, rawPolicy } = rollup;
  const target = ql`${identifier(tier.policy)}.:MEASUREMENT`;
  return select({ columns, into: target, from: [inPolicy(rawPolicy, from)], where, step: tier.every, perSeries: true });
}

function namedColumns(rollup: Rollup, field: string, type: FieldType): Ql[] {
  const parts = MANAGED_AGGREGATIONS.filter((part) => part !== 'sum' || type !== 'boolean');
  return parts.map((part) => storedColumn(rollup, field, part, call(part, typedField(field, type))));
}

/** Every continuous query's name starts with this. It changes with anything that changes their text. */
export function writerPrefix({ tier, rawPolicy }: Rollup): string {
  return `${tier.policy}_from_${rawPolicy}`;
}

/**
 * One wildcard query covers every measurement, those of the future too. Booleans get their own: InfluxDB cannot
 * sum them, and a wildcard skips them where another measurement has a number of the same name.
 */
export function writersOf(rollup: Rollup): Writer[] {
  const name = writerPrefix(rollup);
  const everything = MANAGED_AGGREGATIONS.map((part) => call(part, ql`*`));
  const ofBooleans = rollup.booleans.flatMap((field): Writer[] => {
    const trues = storedColumn(rollup, field, TRUE_COUNT, call('count', typedField(field, 'boolean')));
    return [
      {
        name: `${name}_true_${field}`,
        statement: (when) => into(rollup, [trues], EVERY_MEASUREMENT, allOf([when, isTrue(field)])),
      },
      {
        name: `${name}_boolean_${field}`,
        statement: (when) => into(rollup, namedColumns(rollup, field, 'boolean'), EVERY_MEASUREMENT, when),
      },
    ];
  });
  return [{ name, statement: (when) => into(rollup, everything, EVERY_MEASUREMENT, when) }, ...ofBooleans];
}

/** Rolls up one field as the given type, for when the wildcard's choice conflicts with what a shard already holds. */
export function fieldWriter(rollup: Rollup, { measurement, field }: FieldName, type: FieldType, when: Ql): Ql {
  return into(rollup, namedColumns(rollup, field, type), identifier(measurement), when);
}

/** How far back each run of a continuous query reaches. */
export function resampled({ every, revisedFor }: Tier): Seconds {
  return every + revisedFor;
}

export function createContinuousQuery({ tier, db }: Rollup, { name, statement }: Writer): Ql {
  const resample = ql`RESAMPLE EVERY ${seconds(tier.every)} FOR ${seconds(resampled(tier))}`;
  return ql`CREATE CONTINUOUS QUERY ${identifier(name)} ON ${identifier(db)} ${resample} BEGIN ${statement()} END`;
}

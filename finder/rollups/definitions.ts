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
import { type FieldName, MANAGED_AGGREGATIONS, type Rollup, TRUE_COUNT } from '../schema/rollup.js';

/** A managed rollup on one server. */
export interface ServerRollup {
  readonly rollup: Rollup;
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

export function storedColumn(
  { rollup }: ServerRollup,
  field: string,
  part: Parameters<Rollup['stored']>[1],
  value: Ql,
): Ql {
  return ql`${value} AS ${identifier(rollup.stored({ measurement: '', field }, part).field)}`;
}

function into(target: ServerRollup, columns: readonly Ql[], from: Ql, where: Ql | undefined): Ql {
  const { rollup, rawPolicy } = target;
  const destination = ql`${identifier(rollup.policy)}.:MEASUREMENT`;
  return select({
    columns,
    into: destination,
    from: [inPolicy(rawPolicy, from)],
    where,
    step: rollup.every,
    perSeries: true,
  });
}

function namedColumns(target: ServerRollup, field: string, type: FieldType): Ql[] {
  const parts = MANAGED_AGGREGATIONS.filter((part) => part !== 'sum' || type !== 'boolean');
  return parts.map((part) => storedColumn(target, field, part, call(part, typedField(field, type))));
}

/** Every continuous query's name starts with this. It changes with anything that changes their text. */
export function writerPrefix({ rollup, rawPolicy }: ServerRollup): string {
  return `${rollup.policy}_from_${rawPolicy}`;
}

/**
 * One wildcard query covers every measurement, those of the future too. Booleans get their own: InfluxDB cannot
 * sum them, and a wildcard skips them where another measurement has a number of the same name.
 */
export function writersOf(target: ServerRollup): Writer[] {
  const name = writerPrefix(target);
  const everything = MANAGED_AGGREGATIONS.map((part) => call(part, ql`*`));
  const ofBooleans = target.booleans.flatMap((field): Writer[] => {
    const trues = storedColumn(target, field, TRUE_COUNT, call('count', typedField(field, 'boolean')));
    return [
      {
        name: `${name}_true_${field}`,
        statement: (when) => into(target, [trues], EVERY_MEASUREMENT, allOf([when, isTrue(field)])),
      },
      {
        name: `${name}_boolean_${field}`,
        statement: (when) => into(target, namedColumns(target, field, 'boolean'), EVERY_MEASUREMENT, when),
      },
    ];
  });
  return [{ name, statement: (when) => into(target, everything, EVERY_MEASUREMENT, when) }, ...ofBooleans];
}

/** Rolls up one field as the given type, for when the wildcard's choice conflicts with what a shard already holds. */
export function fieldWriter(target: ServerRollup, { measurement, field }: FieldName, type: FieldType, when: Ql): Ql {
  return into(target, namedColumns(target, field, type), identifier(measurement), when);
}

/** How far back each run of a continuous query reaches. */
export function resampled({ every, revisedFor }: Rollup): Seconds {
  return every + revisedFor;
}

export function createContinuousQuery({ rollup, db }: ServerRollup, { name, statement }: Writer): Ql {
  const resample = ql`RESAMPLE EVERY ${seconds(rollup.every)} FOR ${seconds(resampled(rollup))}`;
  return ql`CREATE CONTINUOUS QUERY ${identifier(name)} ON ${identifier(db)} ${resample} BEGIN ${statement()} END`;
}

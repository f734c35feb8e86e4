import { Batch, type Message, Point } from '../data/messages.js';
import { emptyRecord, type Fields, type FieldValue } from '../data/records.js';
import { perSeries } from '../data/series.js';
import { type Nanos, round } from '../data/time.js';

export interface MergeSettings {
  readonly prefixes: readonly string[];
  readonly streamName: string;
  readonly tolerance: Nanos;
  /** For the fields of an absent parent. Undefined drops the set instead. */
  readonly fill: FieldValue | undefined;
}

/** `fieldNames` has, for each parent, the fields to fill where it is absent. Unset: those of the first that is present. */
export type JoinMerge = (
  messages: readonly (Message | undefined)[],
  time: Nanos,
  fieldNames?: FieldNames,
) => Message | undefined;
export type FieldNames = readonly (readonly string[] | undefined)[];

/** Makes one message of those that a join's parents gave for one time. */
export function merger({ prefixes, streamName, tolerance, fill }: MergeSettings): JoinMerge {
  const rename = perSeries(['rename', streamName], (series) => series.withName(streamName || series.name));

  const mergeFields = (
    points: readonly (Point | undefined)[],
    example: Fields,
    fieldNames?: FieldNames,
  ): Fields | undefined => {
    const fields = emptyRecord<FieldValue>();
    for (const [i, prefix] of prefixes.entries()) {
      const own = points[i]?.fields;
      if (own) for (const name in own) fields[prefix + name] = own[name]!;
      else if (fill === undefined) return undefined;
      else for (const name of fieldNames?.[i] ?? Object.keys(example)) fields[prefix + name] = fill;
    }
    return fields;
  };

  const mergeBatches = (batches: readonly (Batch | undefined)[], merged: Batch, fieldNames?: FieldNames): Batch => {
    const taken = batches.map(() => 0);
    const example = batches.find((batch) => batch?.points.length)?.points[0]!.fields;
    const points: Point[] = [];
    while (example) {
      const heads = batches.map((batch, i) => batch?.points[taken[i]!]);
      const times = heads.map((head) => head && round(head.time, tolerance));
      const time = times.reduce((least, each) =>
        each !== undefined && (least === undefined || each < least) ? each : least,
      );
      if (time === undefined) break;
      times.forEach((each, i) => (taken[i]! += Number(each === time)));
      const fields = mergeFields(
        heads.map((head, i) => (times[i] === time ? head : undefined)),
        example,
        fieldNames,
      );
      if (fields) points.push(new Point(merged.series, fields, time));
    }
    return merged.withPoints(points);
  };

  return (messages, time, fieldNames) => {
    const first = messages.find((message) => message)!;
    const series = rename(first.series.groupSeries);
    if (first instanceof Batch)
      return mergeBatches(messages as (Batch | undefined)[], new Batch(series, [], time), fieldNames);
    const fields = mergeFields(messages as (Point | undefined)[], first.fields, fieldNames);
    return fields && new Point(series, fields, time);
  };
}

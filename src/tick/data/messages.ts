import { copyOf, type Fields, type FieldValue } from './records.js';
import type { SeriesIdentity } from './series.js';
import type { Nanos } from './time.js';

export class Point {
  constructor(
    readonly series: SeriesIdentity,
    readonly fields: Fields,
    readonly time: Nanos,
  ) {}

  withField(name: string, value: FieldValue): Point {
    const fields = copyOf(this.fields);
    fields[name] = value;
    return new Point(this.series, fields, this.time);
  }

  withFields(fields: Fields): Point {
    return new Point(this.series, fields, this.time);
  }

  withSeries(series: SeriesIdentity): Point {
    return new Point(series, this.fields, this.time);
  }

  withTime(time: Nanos): Point {
    return new Point(this.series, this.fields, time);
  }
}

/** Some points of one group. Of the points' own series only the tags count. */
export class Batch {
  constructor(
    readonly series: SeriesIdentity,
    readonly points: readonly Point[],
    readonly time: Nanos,
  ) {}

  withPoints(points: readonly Point[]): Batch {
    return new Batch(this.series, points, this.time);
  }

  withSeries(series: SeriesIdentity): Batch {
    return new Batch(series, this.points, this.time);
  }
}

export type Message = Point | Batch;

/** Says that a group will have no more points before `time`. */
export interface Barrier {
  readonly series: SeriesIdentity;
  readonly time: Nanos;
  /** Every node forgets the group once the barrier has passed. */
  readonly deletes: boolean;
}

export function pointsOf(message: Message): readonly Point[] {
  return message instanceof Batch ? message.points : [message];
}

export function sizeOf(message: Message): number {
  return message instanceof Batch ? Math.max(1, message.points.length) : 1;
}

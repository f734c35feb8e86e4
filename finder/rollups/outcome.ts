import type { Seconds } from '../../src/base/time.js';

const EXAMPLES = 5;

/** Some rows: how many, when, and whose. Each field of a row counts. */
export class RowTally {
  count = 0;
  start = Infinity;
  end = -Infinity;
  readonly examples = new Set<string>();

  add(start: Seconds, every: Seconds, name: () => string): void {
    this.count++;
    this.start = Math.min(this.start, start);
    this.end = Math.max(this.end, start + every);
    if (this.examples.size < EXAMPLES) this.examples.add(name());
  }

  include(other: RowTally): void {
    this.count += other.count;
    this.start = Math.min(this.start, other.start);
    this.end = Math.max(this.end, other.end);
    for (const name of other.examples) if (this.examples.size < EXAMPLES) this.examples.add(name);
  }
}

/** What comparing a rollup with the raw data found, and did. */
export class RepairOutcome {
  /** Rows whose count or sum differed, or that were missing, and that may be mended. */
  readonly differing = new RowTally();
  /** Rows that count more points than the raw data has, and are kept as they are. */
  readonly held = new RowTally();
  /** Of one slice: how many fields of series it had, and about how many raw points. */
  size = { fields: 0, points: 0 };
  /** Set if it was expected to fit into one read, and did not. */
  wasTooLarge = false;
  /** Rows written for the first time, and rows replaced. */
  created = 0;
  repaired = 0;
  /** The time that went into writing rows, rather than into checking. */
  writingMs = 0;
  /** What InfluxDB refused, by measurement. */
  readonly failures = new Map<string, string>();

  include(other: RepairOutcome): void {
    this.differing.include(other.differing);
    this.held.include(other.held);
    this.created += other.created;
    this.repaired += other.repaired;
    this.writingMs += other.writingMs;
    for (const [measurement, message] of other.failures) this.failures.set(measurement, message);
  }
}

import { DAY, HOUR, type Seconds } from '../../src/base/time.js';
import { IRREGULAR_HOLD, usualInterval } from '../../src/graphite/series/intervals.js';
import { allLeaves } from '../index/all-paths.js';
import { canTellPresence } from '../index/lifetime-tracker.js';
import type { SectionIndex } from '../index/section-index.js';
import type { InfluxClient } from '../influx/client.js';
import { readTables } from '../influx/float-tables.js';
import { isRefusal } from '../influx/influx-error.js';
import { LATEST_TIME, timeWithin, typedField } from '../influx/influxql.js';
import { readEdges } from '../schema/presence.js';

/** Where statsd puts its counters, and the counts of its timers, in its new and its legacy namespace. */
const STATSD_PATTERNS = [/^stats\.counters\./, /^stats_counts\./, /^stats\.timers\..*\.count$/];
/** What statsd reports of itself with every flush. */
const STATSD_OWN = /(?:^|\.)statsd\./;
const MOST_MEASUREMENTS_NAMED = 100;
const SAMPLED_FIELDS = 20;
/** A sender that is slower than this is taken to skip its idle flushes. */
const LONGEST_FLUSH: Seconds = 60;
/** A series that has been silent for this long counts as dead. */
export const IDLE_AFTER: Seconds = 7 * DAY;

interface Sampled {
  readonly measurement: string;
  readonly field: string;
}

/**
 * Entries of `intervals` for statsd's counters. statsd can skip a flush in which nothing was counted, and only the
 * config can say that such a point stands for one flush.
 */
export async function suggestIntervals(client: InfluxClient, index: SectionIndex, now: Seconds) {
  const patterns = new Set<string>();
  const ofTelegraf = new Set<string>();
  const [own, counters]: [Sampled[], Sampled[]] = [[], []];
  for (const { path, hits } of allLeaves([index])) {
    const { measurement, tags } = index.series(hits[0]!.series);
    const pattern = STATSD_PATTERNS.find((each) => each.test(path));
    const isTelegrafs = tags.get('metric_type') === 'counter';
    if (pattern) patterns.add(pattern.source);
    else if (isTelegrafs) ofTelegraf.add(measurement.replace(/\W/g, '\\$&'));
    const list = STATSD_OWN.test(path) ? own : pattern || isTelegrafs ? counters : undefined;
    if (list && list.length < SAMPLED_FIELDS) list.push({ measurement, field: index.field(hits[0]!.field).name });
  }
  if (ofTelegraf.size > 0 && ofTelegraf.size <= MOST_MEASUREMENTS_NAMED) {
    patterns.add(`(^|\\.)(${[...ofTelegraf].sort().join('|')})(\\.|$)`);
  }
  if (patterns.size === 0) return {};
  const flush = await flushInterval(client, [...own, ...counters], now);
  return Object.fromEntries([...patterns].sort().map((pattern) => [pattern, flush]));
}

async function flushInterval(client: InfluxClient, fields: readonly Sampled[], now: Seconds): Promise<Seconds> {
  const reads = fields.map(({ measurement, field }) => ({
    measurement,
    columns: [typedField(field, 'float')],
    where: timeWithin(now - 6 * HOUR, now),
    limit: 32,
  }));
  const intervals = (await readTables(client, reads, {})).flat().flatMap((table) => {
    const times: Seconds[] = [];
    table.forEach(0, (time) => times.push(time));
    return usualInterval(times) ?? [];
  });
  const shortest = intervals.reduce((least, interval) => Math.min(least, interval), Infinity);
  return shortest <= LONGEST_FLUSH ? Math.ceil(shortest) : IRREGULAR_HOLD;
}

/** How many series have had a point within `IDLE_AFTER`. Undefined if one of InfluxDB's limits forbids asking. */
export async function countLiveSeries(client: InfluxClient, index: SectionIndex, now: Seconds) {
  const measurements: { name: string }[] = [];
  let live = 0;
  for (const [group, name] of index.arrays.groupName.entries()) {
    // `hide_idle` would not hide the series of the others.
    if (canTellPresence(index, group)) measurements.push({ name: index.strings.text(name) });
    else live += index.membersOf(group).length;
  }
  const query = { measurements, edge: 'newest', span: { start: now - IDLE_AFTER, end: LATEST_TIME } } as const;
  try {
    await readEdges(client, [{ rowLength: 0 }], query, {}, () => live++);
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
  return live;
}

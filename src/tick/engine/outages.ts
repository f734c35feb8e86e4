import { getOrInsert } from '../../base/collections.js';
import { MINUTE, type Nanos } from '../data/time.js';

/** After an outage, agents need this long to send what they have buffered. */
export const FLUSH_TIME = 2n * MINUTE;

/** The outages of each cluster, and under `null` the server's own. Times are on the task's clock. */
export type Outages = Map<string | null, { endedAt: Nanos; total: Nanos }>;

/** Part of a group's state. */
export interface Waiting {
  /** When its wait is over whatever outages follow, on a clock that stands still during them. */
  waitsUntil?: Nanos | undefined;
}

export interface Wait {
  readonly length: Nanos;
  /** Unset: an outage of any cluster counts. */
  readonly cluster: string | undefined;
  readonly countsOwnOutages: boolean;
}

export function addOutage(outages: Outages, cluster: string | null, from: Nanos, until: Nanos): void {
  const outage = getOrInsert(outages, cluster, () => ({ endedAt: from, total: 0n }));
  const start = outage.endedAt > from ? outage.endedAt : from;
  if (until > start) outage.total += until - start;
  outage.endedAt = until;
}

/** Whether a group's silence may still be due to an outage. A later outage lengthens its wait, but does not restart it. */
export function isWaiting(outages: Outages, now: Nanos, group: Waiting, wait: Wait): boolean {
  let end: Nanos | undefined;
  let downtime = 0n;
  for (const [cluster, { endedAt, total }] of outages) {
    if (cluster === null ? !wait.countsOwnOutages : cluster !== (wait.cluster ?? cluster)) continue;
    if (end === undefined || endedAt + wait.length > end) end = endedAt + wait.length;
    downtime += total;
  }
  if (end === undefined || now >= end) return false;
  group.waitsUntil ??= end - downtime;
  return now - downtime < group.waitsUntil;
}

import { LRUCache } from 'lru-cache';
import { IANAZone } from 'luxon';
import { getOrInsert } from '../../base/collections.js';
import { nearestName } from '../../base/nearest-name.js';
import { type Seconds, DAY } from '../../base/time.js';

const validity = new LRUCache<string, boolean>({ max: 1000 });
const midnightOffsets = new LRUCache<string, Seconds>({ max: 10_000 });

export function isTimeZone(name: string): boolean {
  if (name === 'UTC') return true;
  if (name.length > 64) return false;
  return getOrInsert(validity, name, () => IANAZone.isValidZone(name));
}

/** The zone that an unknown name most likely stands for, by its whole name or by its city. */
export function nearestZone(name: string): string | undefined {
  if (name.length > 64) return undefined;
  const zones = ['UTC', ...Intl.supportedValuesOf('timeZone')];
  const cityOf = (zone: string): string => zone.slice(zone.lastIndexOf('/') + 1);
  const city = nearestName(cityOf(name), zones.map(cityOf));
  return zones.find((zone) => cityOf(zone) === city) ?? nearestName(name, zones);
}

/** How far the zone's clocks are ahead of UTC at that time. */
export function zoneOffset(time: Seconds, zone: string): Seconds {
  if (zone === 'UTC') return 0;
  // Asking Intl is slow, and on most days the offset does not change.
  const day = Math.floor(time / DAY);
  const offset = offsetAtMidnight(day, zone);
  return offset === offsetAtMidnight(day + 1, zone) ? offset : exactOffset(time, zone);
}

/** A Date whose UTC fields show the zone's clock at that time. */
export function wallTime(time: Seconds, zone: string): Date {
  return new Date((time + zoneOffset(time, zone)) * 1000);
}

/** When the zone's clock shows the UTC fields of `wall`. A repeated or skipped hour is read as standard time. */
export function fromWallTime(wall: Date, zone: string): Seconds {
  const shown = wall.getTime() / 1000;
  const offsets = [zoneOffset(shown - DAY, zone), zoneOffset(shown + DAY, zone)].sort((a, b) => a - b);
  return shown - (offsets.find((offset) => zoneOffset(shown - offset, zone) === offset) ?? offsets[0]!);
}

/** In places graphite-web takes the standard time of the request's zone for that of the server's. */
export function onServerClock(time: Seconds, { zone, serverZone }: { zone: string; serverZone: string }): Seconds {
  return zone === serverZone ? time : time + standardOffset(time, zone) - standardOffset(time, serverZone);
}

export function isDaylightSaving(time: Seconds, zone: string): boolean {
  return zoneOffset(time, zone) > standardOffset(time, zone);
}

function standardOffset(time: Seconds, zone: string): Seconds {
  const year = new Date(time * 1000).getUTCFullYear();
  return Math.min(...[0, 6].map((month) => zoneOffset(Date.UTC(year, month) / 1000, zone)));
}

function offsetAtMidnight(day: number, zone: string): Seconds {
  return getOrInsert(midnightOffsets, `${day} ${zone}`, () => exactOffset(day * DAY, zone));
}

function exactOffset(time: Seconds, zone: string): Seconds {
  // Luxon keeps every spelling of a name for ever.
  return Math.round(IANAZone.create(zone.toLowerCase()).offset(time * 1000) * 60);
}

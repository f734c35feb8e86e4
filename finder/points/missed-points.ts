import { getOrInsert } from '../../src/base/collections.js';
import type { Nanos } from '../../src/tick/data/time.js';
import { LATE_WINDOW } from './cursors.js';
import { type PointInput, inputKey, type SeriesPoints, type TimeSpan } from './point-source.js';
import type { RunRead } from './stretch-reader.js';

/** Each stretch that was read is counted again this many times. */
const RECOUNTS = 5;

interface Stretch {
  readonly from: Nanos;
  until: Nanos;
  /** The values that tasks were given, by `measurement\nfield`. */
  readonly seen: Map<string, number>;
  /** What InfluxDB last counted, and when. */
  counted?: { readonly values: ReadonlyMap<string, number>; readonly at: number } | undefined;
  recounts: number;
}

interface Watched {
  readonly input: PointInput;
  stretches: Stretch[];
  /** The last point of each series that is in `seen`, since several tasks may read the same. */
  readonly latest: Map<number, Nanos>;
}

/** Counts the points that tasks miss, because they are older than their series' last one when they are stored. */
export class MissedPoints {
  readonly #watched = new Map<string, Watched>();

  /** Gives the number of points that it had not been shown before. `span` is unset for late points. */
  record(input: PointInput, found: readonly SeriesPoints[], span?: TimeSpan): number {
    let count = 0;
    const { stretches, latest } = getOrInsert(this.#watched, inputKey(input), (): Watched => ({
      input,
      stretches: [],
      latest: new Map(),
    }));
    const last = stretches.at(-1);
    if (span && last?.recounts === 0 && span.from <= last.until)
      last.until = span.until > last.until ? span.until : last.until;
    else if (span && span.until > (last?.until ?? 0n))
      stretches.push({
        from: last && last.until > span.from ? last.until : span.from,
        until: span.until,
        seen: new Map(),
        recounts: 0,
      });
    for (const { stored, points } of found) {
      const known = latest.get(stored.id);
      for (const { fields, time } of points) {
        if (known !== undefined && time <= known) continue;
        latest.set(stored.id, time);
        count++;
        const seen = stretches.findLast(({ from, until }) => time >= from && time < until)?.seen;
        if (!seen) continue;
        for (const field in fields) {
          const key = `${stored.series.name}\n${field}`;
          seen.set(key, (seen.get(key) ?? 0) + 1);
        }
      }
    }
    return count;
  }

  /** Counts what was read again. Stretches that began before `oldest` are let go. */
  async recount(run: RunRead, oldest: Nanos, now: () => number): Promise<void> {
    for (const [key, watched] of this.#watched) {
      const { input, latest } = watched;
      watched.stretches = watched.stretches.filter(
        ({ recounts, counted, from }) => (recounts < RECOUNTS || counted) && from >= oldest,
      );
      for (const [id, time] of latest) if (time < oldest - LATE_WINDOW) latest.delete(id);
      if (watched.stretches.length === 0) this.#watched.delete(key);
      for (const stretch of watched.stretches.filter(({ counted }) => !counted)) {
        stretch.recounts++;
        // The feed itself reports an InfluxDB that fails.
        const values = await run(input, (signal) => input.source.count(input.selection, stretch, signal)).catch(
          () => undefined,
        );
        if (!values) break;
        stretch.counted = { values, at: now() };
      }
    }
  }

  /**
   * The points that have newly turned out to be missed. Call it when tasks have taken all the late points that were
   * stored by `lookedAt`: what InfluxDB had counted before that, and they have still not seen, they never will.
   */
  settle(input: PointInput, lookedAt: number): number {
    let missed = 0;
    for (const stretch of this.#watched.get(inputKey(input))?.stretches ?? []) {
      if (!stretch.counted || stretch.counted.at > lookedAt) continue;
      missed += newPoints(stretch, stretch.counted.values);
      stretch.counted = undefined;
    }
    return missed;
  }
}

/** A point has one value of each of its fields, so a measurement gained as many as the field that gained most. */
function newPoints({ seen }: Stretch, counts: ReadonlyMap<string, number>): number {
  const gains = new Map<string, number>();
  for (const [key, count] of counts) {
    const gain = count - (seen.get(key) ?? 0);
    if (gain <= 0) continue;
    const measurement = key.slice(0, key.indexOf('\n'));
    gains.set(measurement, Math.max(gain, gains.get(measurement) ?? 0));
    seen.set(key, count);
  }
  return [...gains.values()].reduce((sum, gain) => sum + gain, 0);
}

import { getOrInsert } from '../../src/base/collections.js';
import type { Nanos } from '../../src/tick/data/time.js';
import type { Selection } from '../../src/tick/engine/definition.js';
import { type PointReader, selectionKey, type SeriesPoints, type TimeSpan } from './point-reader.js';

/** Each stretch that was read is counted again in this many later checks. */
const RECOUNTS = 5;

interface Stretch {
  readonly from: Nanos;
  until: Nanos;
  /** Values by `measurement\nfield`. */
  readonly seen: Map<string, number>;
  recounts: number;
}

/** Finds points that were stored after their time had been read, by counting what was read again. */
export class LatePoints {
  readonly #watched = new Map<string, { selection: Selection; stretches: Stretch[] }>();

  record(selection: Selection, span: TimeSpan, series: readonly SeriesPoints[]): void {
    const { stretches } = getOrInsert(this.#watched, selectionKey(selection), () => ({ selection, stretches: [] }));
    let last = stretches.at(-1);
    // A task that is catching up reads what others have read before.
    if (last && span.from < last.until) return;
    if (last?.recounts !== 0 || last.until !== span.from)
      stretches.push((last = { ...span, seen: new Map(), recounts: 0 }));
    last.until = span.until;
    for (const { points } of series) {
      for (const { series: own, fields } of points) {
        for (const field in fields) {
          const key = `${own.name}\n${field}`;
          last.seen.set(key, (last.seen.get(key) ?? 0) + 1);
        }
      }
    }
  }

  /** The points that have turned up since the last check. Stretches that ended before `oldest` are let go. */
  async check(
    reader: PointReader,
    oldest: Nanos,
    signal: AbortSignal,
  ): Promise<{ selection: Selection; count: number }[]> {
    const found = [];
    for (const [key, watched] of this.#watched) {
      const { selection } = watched;
      watched.stretches = watched.stretches.filter(({ recounts, from }) => recounts < RECOUNTS && from >= oldest);
      if (watched.stretches.length === 0) this.#watched.delete(key);
      let count = 0;
      for (const stretch of [...watched.stretches]) {
        stretch.recounts++;
        // The feed itself reports an InfluxDB that fails.
        const counts = await reader.count(selection, stretch, signal).catch(() => new Map<string, number>());
        count += newPoints(stretch, counts);
      }
      if (count > 0) found.push({ selection, count });
    }
    return found;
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

import type { SectionSettings } from '../../../finder/settings.js';
import type { HistoryStore, SeriesHistory } from './history-store.js';

const SAMPLED_SERIES = 20;
/** From each end of a series, which covers its coarsest and its finest archive. */
const POINTS_PER_END = 100;

interface Sampled extends SeriesHistory {
  readonly name: string;
}

export interface ReadBackResult {
  readonly points: number;
  readonly series: number;
  readonly faults: readonly string[];
}

/** A uniform sample of what an import has handled (reservoir sampling), to be read back at its end. */
export class ReadBackSample {
  readonly #chosen: Sampled[][] = [];
  #offered = 0;

  /** `stored` has the values that InfluxDB held already, which the import left as they were. */
  offer({ name, destination, times, steps, values }: Sampled, stored: Float64Array): void {
    this.#offered++;
    const slot = this.#chosen.length < SAMPLED_SERIES ? this.#chosen.length : Math.floor(Math.random() * this.#offered);
    if (slot >= SAMPLED_SERIES) return;
    const headEnd = Math.min(POINTS_PER_END, times.length);
    const ends = [[0, headEnd] as const, [Math.max(headEnd, times.length - POINTS_PER_END), times.length] as const];
    this.#chosen[slot] = ends
      .filter(([from, to]) => from < to)
      .map(([from, to]) => ({
        name,
        destination,
        times: times.slice(from, to),
        steps: steps.slice(from, to),
        values: stored.slice(from, to).map((value, i) => (Number.isNaN(value) ? values[from + i]! : value)),
      }));
  }

  async check(stores: ReadonlyMap<SectionSettings, HistoryStore>): Promise<ReadBackResult> {
    const faults: string[] = [];
    let points = 0;
    for (const sampled of this.#chosen.flat()) {
      const { name, destination, times, values } = sampled;
      const stored = (await stores.get(destination.section)!.read([sampled]))[0]!;
      const wrong = values.findIndex((value, i) => stored[i] !== value);
      points += values.length;
      if (wrong < 0) continue;
      const found = Number.isNaN(stored[wrong]) ? 'nothing' : stored[wrong]!;
      faults.push(`${name} should have ${values[wrong]!} at ${times[wrong]!}, and InfluxDB has ${found}`);
    }
    return { points, series: new Set(this.#chosen.flat().map(({ name }) => name)).size, faults };
  }
}

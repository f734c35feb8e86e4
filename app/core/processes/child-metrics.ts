import type { Peer } from '../calls.js';
import { totalsOf, type MetricsSample } from '../monitoring/metrics.js';
import { SAMPLE_METRICS } from './protocol.js';

const SAMPLE_TIMEOUT_MS = 4000;

/** Collects the children's metrics. A sum that falls would read as a restart, so a silent or dead child still counts. */
export class ChildMetrics {
  readonly #lastSamples = new Map<Peer, MetricsSample>();
  #totalsOfDead = Promise.resolve<MetricsSample>([]);

  add(child: Peer): void {
    this.#lastSamples.set(child, []);
  }

  remove(child: Peer): void {
    const last = this.#lastSamples.get(child) ?? [];
    this.#lastSamples.delete(child);
    this.#totalsOfDead = this.#totalsOfDead.then((totals) => totalsOf([totals, last]));
  }

  gather(): Promise<MetricsSample[]> {
    return Promise.all([
      this.#totalsOfDead,
      ...Array.from(this.#lastSamples, ([child, last]) => this.#ask(child, last)),
    ]);
  }

  async #ask(child: Peer, last: MetricsSample): Promise<MetricsSample> {
    try {
      const sample = await child.call(SAMPLE_METRICS, undefined, { timeoutMs: SAMPLE_TIMEOUT_MS });
      if (this.#lastSamples.has(child)) this.#lastSamples.set(child, sample);
      return sample;
    } catch {
      return totalsOf([last]);
    }
  }
}

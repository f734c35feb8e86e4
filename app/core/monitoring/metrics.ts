import { AggregatorRegistry, Counter, Gauge, Histogram, Registry } from 'prom-client';

const SECONDS_BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

/** One process's metrics, as plain data. */
export type MetricsSample = object[];

/** The counters and histograms of these samples, added up. */
export function totalsOf(samples: readonly MetricsSample[]): Promise<MetricsSample> {
  const counts = samples.map((sample) => sample.filter((metric) => (metric as { type: string }).type !== 'gauge'));
  return AggregatorRegistry.aggregate(counts).getMetricsAsJSON();
}

/** The samples of several processes as one page in Prometheus's text format. */
export function exposition(samples: MetricsSample[]): Promise<string> {
  return AggregatorRegistry.aggregate(samples).metrics();
}

export interface LabelledGauge<Label extends string> {
  readonly labels: readonly Label[];
  /** How the values of several processes become one. */
  readonly combine: 'sum' | 'max';
  /** Called at each scrape. Labels that it no longer gives disappear. */
  readonly read: () => Iterable<readonly [Record<Label, string | number>, number]>;
}

/** The Prometheus metrics of one process. Each owner registers its own, once; names get the prefix `plumbago_`. */
export class Metrics {
  readonly #registry = new Registry();

  counter<Label extends string>(name: string, help: string, labels: readonly Label[] = []): Counter<Label> {
    return new Counter(this.#options(name, help, labels));
  }

  /** For durations in seconds. */
  histogram<Label extends string>(name: string, help: string, labels: readonly Label[] = []): Histogram<Label> {
    return new Histogram({ ...this.#options(name, help, labels), buckets: SECONDS_BUCKETS });
  }

  /** One value, read at each scrape and added up over the processes. */
  gauge(name: string, help: string, read: () => number): void {
    this.labelledGauge(name, help, { labels: [], combine: 'sum', read: () => [[{}, read()]] });
  }

  labelledGauge<Label extends string>(name: string, help: string, { labels, combine, read }: LabelledGauge<Label>) {
    new Gauge({
      ...this.#options(name, help, labels),
      aggregator: combine,
      collect() {
        this.reset();
        for (const [labelValues, value] of read()) this.set(labelValues, value);
      },
    });
  }

  sample(): Promise<MetricsSample> {
    return this.#registry.getMetricsAsJSON();
  }

  #options<Label extends string>(name: string, help: string, labelNames: readonly Label[]) {
    return { name: `plumbago_${name}`, help, labelNames, registers: [this.#registry] };
  }
}

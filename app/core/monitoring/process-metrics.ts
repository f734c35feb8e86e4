import { monitorEventLoopDelay } from 'node:perf_hooks';
import type { Metrics } from './metrics.js';

const RESOLUTION_MS = 10;

/** Memory and event loop delay. Returns the function that stops the measuring. */
export function registerProcessGauges(metrics: Metrics): () => void {
  const delay = monitorEventLoopDelay({ resolution: RESOLUTION_MS });
  delay.enable();
  // Node measures the time between two ticks of a timer, so an idle loop reads as the timer's interval.
  const secondsAt = (quantile: number): number =>
    Math.max(0, delay.percentile(quantile * 100) / 1e9 - RESOLUTION_MS / 1000);
  metrics.labelledGauge('event_loop_delay_seconds', 'Since the last scrape, in the slowest process.', {
    labels: ['quantile'],
    combine: 'max',
    read() {
      const values = [0.5, 0.99, 1].map((quantile) => [{ quantile }, secondsAt(quantile)] as const);
      delay.reset();
      return values;
    },
  });
  metrics.gauge('resident_memory_bytes', 'Memory in use.', () => process.memoryUsage.rss());
  return () => void delay.disable();
}

import { InfluxError, isPassing } from '../../../finder/influx/index.js';
import { isOverlong } from '../../../finder/points/index.js';
import { messageOf } from '../../../src/base/failure.js';
import type { Health } from './health.js';

/** Whether an error is the cluster's, and so would meet any task. */
export const isOutage = (error: unknown): boolean =>
  isPassing(error) ||
  isOverlong(error) ||
  (error instanceof InfluxError && !['refused', 'privilege'].includes(error.fault));

export const outageSubject = (cluster: string): string => `outage ${cluster}`;

/** An outage of a cluster is one problem, however many tasks read from it or write to it. */
export function joinOutage(health: Health, cluster: string, task: string, error: unknown): void {
  const message = `Tasks cannot use InfluxDB${cluster && ` (${cluster})`}, and will catch up when they can: ${messageOf(error)}`;
  health.join('feed', outageSubject(cluster), task, message);
}

export function leaveOutage(health: Health, cluster: string, task: string): void {
  health.leave('feed', outageSubject(cluster), task);
}

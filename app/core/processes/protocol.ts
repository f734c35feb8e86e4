import type { Config } from '../../config/config.js';
import { defineCall } from '../calls.js';
import type { IndexNews } from '../index-job.js';
import type { JobStatus } from '../job.js';
import type { MetricsSample } from '../monitoring/metrics.js';

// From the primary to a child, which acts on them in order.
export const CONFIGURE = defineCall<Config>('configure');
export const INSTALL_INDEX = defineCall<IndexNews>('install index');
export const START = defineCall('start');
export const REOPEN_LOG = defineCall('reopen log');
export const STOP = defineCall('stop');
export const SAMPLE_METRICS = defineCall<undefined, MetricsSample>('sample metrics');

// To the primary.
export const GATHER_METRICS = defineCall<undefined, MetricsSample[]>('gather metrics');
export const JOB_STATUSES = defineCall<undefined, Record<string, JobStatus>>('job statuses');
export interface ChildFailure {
  readonly message: string;
  /** Whether only a change of the config can mend it. */
  readonly isConfigError: boolean;
}

/** A child says why it is about to end. */
export const REPORT_FAILURE = defineCall<ChildFailure>('report failure');

import type { JobDefinition } from '../core/job.js';
import { rollupJob } from '../core/rollup-job.js';
import { tasksJob } from '../tasks/job.js';
import { cacheJob } from './cache-job.js';

/** The background jobs besides the index's scans, in the order in which they start. */
export const JOBS: readonly JobDefinition[] = [cacheJob, rollupJob, tasksJob];

import type { Config } from '../config/config.js';
import { defineCall } from '../core/calls.js';
import type { JobStatus } from '../core/job.js';

export interface Caller {
  /** Unset under `tasks.open`, and for a token that has no user's name. */
  readonly name: string | undefined;
  /** The user may see, silence and clear alerts, and nothing else. */
  readonly hasOnlyAlerts: boolean;
}

/** An HTTP request that a worker has let in, for the runner to answer. */
export interface ApiRequest {
  readonly method: string;
  /** Still percent-encoded. */
  readonly path: string;
  readonly query: string;
  readonly body: Uint8Array;
  readonly caller: Caller;
}

export interface ApiReply {
  readonly status: number;
  /** JSON, or nothing. */
  readonly body: string;
}

/** From a worker to the primary, and on to the runner. */
export const ASK_TASKS = defineCall<ApiRequest, ApiReply>('tasks.ask');

/** From the primary, before a reload is applied. The reply is why the config would stop a task, if it would. */
export const CHECK_RELOAD = defineCall<Config, string | undefined>('tasks.check reload');

/** From the runner to the primary. */
export const REPORT_TASKS = defineCall<JobStatus>('tasks.report');

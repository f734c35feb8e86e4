import type { Seconds } from '../../../src/base/time.js';
import type { Tags } from '../../../src/tick/data/records.js';
import type { Rendered, Sources } from '../../../src/tick/queries/sources.js';
import type { TaskSource } from '../../../src/tick/pipeline/compile.js';
import type { Config } from '../../config/config.js';
import { defineCall } from '../../core/calls.js';

export interface BacktestRequest {
  readonly config: Config;
  readonly id: string;
  readonly source: TaskSource;
  /** The tags of the one group that is wanted. Unset: all are. */
  readonly group?: Tags | undefined;
  readonly from: Seconds;
  readonly until: Seconds;
}

/** To the backtest's process. The reply is JSON. */
export const RUN_BACKTEST = defineCall<BacktestRequest, string>('backtest.run');

// To the runner.
export const RENDER_TARGET = defineCall<Parameters<Sources['graphite']>, Rendered>('backtest.render');
/** From 0 to 1. */
export const REPORT_PROGRESS = defineCall<number>('backtest.progress');

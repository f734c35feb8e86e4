import type { Logger } from 'pino';
import type { Events } from '../../finder/events/events.js';
import type { Finder } from '../../finder/finder.js';
import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import type { Config } from '../config/config.js';
import type { Metrics } from '../monitoring/metrics.js';
import type { Admission } from './admission.js';

/** What routes work with. A reload replaces it whole, so that one request sees one config. */
export interface Services {
  readonly config: Config;
  readonly store: Finder;
  readonly events: Events;
  readonly functions: FunctionRegistry;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly admission: Admission;
}

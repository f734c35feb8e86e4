import type { IncomingMessage, ServerResponse } from 'node:http';
import { stringify } from 'yaml';
import { loadConfig, parseConfig } from '../config/config.js';
import { Primary } from '../core/processes/primary.js';
import { createApplication } from '../http/application.js';
import { fitToMemory } from '../core/memory/memory-plan.js';
import { loadFunctions } from '../core/load-plugins.js';
import { ROUTES } from '../routes/routes.js';
import { Monitors } from '../core/monitoring/monitors.js';
import { withTaskTokens } from '../tasks/tokens.js';
import { JOBS } from './jobs.js';

export interface PlumbagoOptions {
  /** A config file's path, or what one would hold. Unset: the file that `plumbago serve` would read. */
  readonly config?: string | Readonly<Record<string, unknown>>;
}

export interface Plumbago {
  /** An Express app to mount under any prefix. Paths that it does not know go to `next`. */
  readonly middleware: (request: IncomingMessage, response: ServerResponse, next?: (error?: unknown) => void) => void;
  /** Stops its background jobs, and closes its connections. */
  close(): Promise<void>;
}

/** Plumbago inside another server. It runs in this process, whatever `workers` says. */
export async function createPlumbago({ config }: PlumbagoOptions = {}): Promise<Plumbago> {
  const loaded = typeof config === 'object' ? parseConfig(stringify(config)) : loadConfig(config);
  const functions = await loadFunctions(loaded.config.plugins);
  const monitors = new Monitors();
  monitors.announce(loaded);
  const withTokens = withTaskTokens(loaded.config, undefined, (warning) => monitors.warn(warning));
  const primary = new Primary(fitToMemory(withTokens, 1), functions, monitors, JOBS);
  const middleware = createApplication(ROUTES, primary.becomeWorker(), { unknownPaths: 'pass on' });
  const close = async (): Promise<void> => {
    await primary.stop();
    await monitors.close();
  };
  await primary.startJobs().catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return { middleware, close };
}

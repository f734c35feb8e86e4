import type { ProcessContext } from '../core/job.js';
import type { ProcessRole } from '../core/processes/child.js';
import { JOBS } from './jobs.js';
import { Listener } from './listener.js';
import { TAKE_CONNECTION } from './worker-pool.js';

/** A worker serves the connections that the primary hands it. */
export function startWorker(context: ProcessContext): ProcessRole {
  for (const job of JOBS) job.inEachWorker?.(context);
  const listener = new Listener(context);
  listener.expectConnections();
  context.handle(TAKE_CONNECTION, (_, socket) => listener.take(socket));
  return { reconfigure: (config) => listener.reconfigure(config), stop: () => listener.drain() };
}

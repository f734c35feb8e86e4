import type { RequestHandler, Response } from 'express';
import { getOrInsert } from '../../src/base/collections.js';
import { Failure } from '../../src/base/failure.js';
import { MIB } from '../config/memory.js';
import type { ProcessContext } from '../core/job.js';
import { MemoryBudget } from '../core/memory/memory-budget.js';
import { planMemory, type MemoryPlan } from '../core/memory/memory-plan.js';
import { contextOf, extendContext, newWork } from './context.js';
import type { Route } from './route.js';

const budgets = new WeakMap<ProcessContext, MemoryBudget>();

/** The memory budget of a serving process, which its requests and its renewals share. */
export function memoryBudgetOf(process: ProcessContext): MemoryBudget {
  return getOrInsert(budgets, process, () => openMemoryBudget(process));
}

function openMemoryBudget({ services, metrics, log }: ProcessContext): MemoryBudget {
  let wasShort = false;
  const plan = (): MemoryPlan => {
    const { config, store } = services();
    const indexBytes = store.status().sections.reduce((sum, section) => sum + section.indexBytes, 0);
    const current = planMemory(config, indexBytes);
    if (current.isShort && !wasShort) {
      const needed = Math.ceil(current.resident / MIB);
      log.warn(`limits.memory_mb is too low for these workers, caches and indexes: each worker may take ${needed} MiB`);
    }
    wasShort = current.isShort;
    return current;
  };
  const budget = new MemoryBudget(plan);
  metrics.gauge('memory_for_requests_bytes', 'What requests may reserve.', () => plan().requests);
  metrics.gauge('memory_reserved_bytes', 'What requests have reserved.', () => budget.reserved);
  metrics.gauge('memory_waiting', 'Requests that wait for memory.', () => budget.waiting);
  return budget;
}

/** Resolves with false if the handler ran short of memory. Its error is dropped here, as it can keep its data alive. */
async function attempt(route: Route, response: Response): Promise<boolean> {
  const context = contextOf(response);
  try {
    await route.handle(context, response);
    return true;
  } catch (error) {
    if (!context.memory.isShort || response.headersSent || context.queryContext.signal.aborted) throw error;
    context.abort(new Failure('cancelled', 'The request starts over with more memory'));
    return false;
  }
}

/** Gives the request a new query context, and waits for memory without keeping others from their turns. */
function waitForMemory(response: Response, budget: MemoryBudget): Promise<void> {
  const { services, route, queryContext, memory, turn } = contextOf(response);
  turn?.giveUp();
  if (budget.waiting >= services.config.limits.queue) {
    throw new Failure('not-ready', 'Too many requests wait for memory (limits.memory_mb and limits.queue)');
  }
  const work = newWork(services, route, memory);
  extendContext(response, {
    ...work,
    queryContext: { ...work.queryContext, now: queryContext.now, waitForServers: queryContext.waitForServers },
  });
  return memory.waitForMore(work.queryContext.signal);
}

/** Runs a route's handler, again from its start whenever it ran short of memory. Only reading charges memory. */
export function handleWithinMemory(route: Route, budget: MemoryBudget): RequestHandler {
  return async (_, response) => {
    const { memory } = contextOf(response);
    response.on('close', () => memory.release());
    while (!(await attempt(route, response))) await waitForMemory(response, budget);
  };
}

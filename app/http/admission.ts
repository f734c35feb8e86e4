import type { RequestHandler } from 'express';
import { getOrInsert } from '../../src/base/collections.js';
import { Failure } from '../../src/base/failure.js';
import { Semaphore, type Permit } from '../../src/base/semaphore.js';
import type { ServerLimits } from '../config/config.js';
import type { ProcessContext } from '../core/job.js';
import { contextOf, extendContext, type Turn } from './context.js';
import type { RouteOptions } from './route-options.js';

/** Where every render starts. */
const RENDERS = 'renders';

/**
 * Bounds the requests that run and wait, in separate queues, so that those stuck on one server hold up no others.
 * Each queue has `limits.concurrency` turns and `limits.queue` places.
 */
export class Admission {
  readonly #queues = new Map<string, Semaphore>();
  /** Answers that only wait for their clients, by their points. */
  readonly #parked = new Semaphore(0);

  constructor(private readonly limits: () => ServerLimits) {}

  get running(): number {
    return [...this.#queues.values()].reduce((sum, { used }) => sum + used, 0);
  }

  get waiting(): number {
    return [...this.#queues.values()].reduce((sum, { waiting }) => sum + waiting, 0);
  }

  /** Throws if the queue is full. */
  enter(queue = RENDERS): QueuedTurn {
    return new QueuedTurn(this, queue);
  }

  /** The queue's semaphore, under the limits in force. Throws if a newcomer could neither run nor wait. */
  semaphoreWithRoom(name: string): Semaphore {
    const { concurrency, queue } = this.limits();
    const semaphore = getOrInsert(this.#queues, name, () => new Semaphore(concurrency));
    semaphore.capacity = concurrency;
    const { used, waiting } = semaphore;
    if (used < concurrency || waiting < queue) return semaphore;
    const message = `Too many requests: ${used} running (limits.concurrency) and ${queue} waiting (limits.queue)`;
    throw new Failure('not-ready', message);
  }

  /** Parked answers may hold as many points as one queue's running requests may. */
  tryPark(points: number): Permit | undefined {
    const limits = this.limits();
    this.#parked.capacity = limits.points * limits.concurrency;
    return this.#parked.tryAcquire(points);
  }
}

/** One request's place: waiting, running, or parked. It is in one queue at a time, so no two can block each other. */
class QueuedTurn implements Turn {
  /** Unset if it did not have to wait. It never settles for a turn that is released first. */
  granted: Promise<void> | undefined;
  #permit: Permit | undefined;
  #parkedPermit: Permit | undefined;
  #waiting: AbortController | undefined;
  #wakeAll: (() => void) | undefined;
  #servers: string[] = [];
  #isReleased = false;

  constructor(
    private readonly admission: Admission,
    queue: string,
  ) {
    this.#join(queue);
  }

  waitForServers(servers: readonly string[]): Promise<void> | undefined {
    const added = servers.filter((server) => !this.#servers.includes(server));
    if (added.length > 0 && !this.#isReleased) {
      this.#servers = [...this.#servers, ...added].sort();
      this.#leave();
      this.#join(this.#servers.join('\n'));
    }
    return this.granted;
  }

  park(points: number): void {
    if (!this.#permit) return;
    this.#parkedPermit = this.admission.tryPark(points);
    if (this.#parkedPermit) this.#leave();
  }

  giveUp(): void {
    this.#leave();
    this.#servers = [];
  }

  release(): void {
    this.#isReleased = true;
    this.#parkedPermit?.release();
    this.#leave();
  }

  #join(queue: string): void {
    const semaphore = this.admission.semaphoreWithRoom(queue);
    const grant = (permit: Permit): void => {
      this.#permit = permit;
      this.#wakeAll?.();
      this.granted = this.#wakeAll = this.#waiting = undefined;
    };
    const permit = semaphore.tryAcquire();
    if (permit) {
      grant(permit);
      return;
    }
    // Parts of the request that waited for the previous queue now wait for this one.
    this.granted ??= new Promise((resolve) => (this.#wakeAll = resolve));
    const { signal } = (this.#waiting = new AbortController());
    semaphore.acquire({ signal }).then(
      (late) => (signal.aborted ? late.release() : grant(late)),
      () => undefined,
    );
  }

  #leave(): void {
    this.#waiting?.abort();
    this.#permit?.release();
    this.#permit = this.#waiting = undefined;
  }
}

/** Returns the middleware that makes a route's requests wait for their turn. */
export function admitInTurn({ services, metrics }: ProcessContext): (route: RouteOptions) => RequestHandler {
  const admission = new Admission(() => services().config.limits);
  metrics.gauge('renders_running', 'Requests that hold a turn.', () => admission.running);
  metrics.gauge('renders_waiting', 'Requests that wait for a turn.', () => admission.waiting);
  return (route) => (_, response, next) => {
    const turn = admission.enter(typeof route.queued === 'string' ? route.queued : RENDERS);
    const { queryContext, services } = contextOf(response);
    extendContext(response, { turn });
    // With one section, every render waits on the same server, and stays in the queue where it began.
    if (services.config.finder.sections.length > 1) {
      extendContext(response, {
        queryContext: { ...queryContext, waitForServers: (servers) => turn.waitForServers(servers) },
      });
    }
    response.on('close', () => turn.release());
    if (turn.granted) void turn.granted.then(next);
    else next();
  };
}

import type { RequestHandler } from 'express';
import type { ServerLimits } from '../config/config.js';
import type { ProcessContext } from '../core/job.js';
import { extendContext } from './context.js';
import { HttpError } from './http-error.js';

/** A request's place: in the queue, running, or parked while its client reads. */
export interface Ticket {
  /** Set if it has to wait. It never settles for a ticket that is released first. */
  turn?: Promise<void>;
  /** Gives up the turn while a slow client reads `points`, if there is room to park them. */
  park(points: number): void;
  release(): void;
}

/** Bounds the renders that run and wait. One that is only waiting for its client keeps nobody else waiting. */
export class Admission {
  #running = 0;
  #parkedPoints = 0;
  readonly #waiting = new Set<() => void>();

  constructor(private readonly limits: () => ServerLimits) {}

  get running(): number {
    return this.#running;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  enter(): Ticket {
    const { concurrency, queue } = this.limits();
    const mustWait = this.#running >= concurrency;
    if (mustWait && this.#waiting.size >= queue) {
      const message = `Too many requests: ${this.#running} running (limits.concurrency) and ${queue} waiting (limits.queue)`;
      throw new HttpError(503, message);
    }

    let running = false;
    let parked = 0;
    let wake: (() => void) | undefined;
    const run = (): void => {
      running = true;
      this.#running++;
      wake?.();
    };
    const leave = (): void => {
      this.#waiting.delete(run);
      if (running) this.#running--;
      running = false;
      this.#admitWaiting();
    };
    const ticket: Ticket = {
      park: (points) => {
        // Parked answers may hold as much memory again as the running ones.
        if (!running || this.#parkedPoints + points > this.limits().points * concurrency) return;
        this.#parkedPoints += parked = points;
        leave();
      },
      release: () => {
        this.#parkedPoints -= parked;
        parked = 0;
        leave();
      },
    };
    if (mustWait) {
      ticket.turn = new Promise((resolve) => (wake = resolve));
      this.#waiting.add(run);
    } else run();
    return ticket;
  }

  #admitWaiting(): void {
    for (const run of this.#waiting) {
      if (this.#running >= this.limits().concurrency) return;
      this.#waiting.delete(run);
      run();
    }
  }
}

/** Makes requests wait for their turn. */
export function admitInTurn({ services, metrics }: ProcessContext): RequestHandler {
  const admission = new Admission(() => services().config.limits);
  metrics.gauge('renders_running', 'Renders that hold a turn.', () => admission.running);
  metrics.gauge('renders_waiting', 'Renders in the queue.', () => admission.waiting);
  return async (_, response, next) => {
    const turn = admission.enter();
    extendContext(response, { turn });
    response.on('close', () => turn.release());
    if (turn.turn) await turn.turn;
    next();
  };
}

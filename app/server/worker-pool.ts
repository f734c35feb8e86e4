import { createServer, type Socket } from 'node:net';
import { defineCall } from '../core/calls.js';
import type { JobProcess } from '../core/job.js';
import type { Primary } from '../core/processes/primary.js';
import { listenOn, type Address } from './address.js';

/** Hands a worker a connection. The reply is false if the worker is stopping, and has left it unread. */
export const TAKE_CONNECTION = defineCall<undefined, boolean>('take connection');

/**
 * Accepts connections and hands them to the workers in turn. A worker gets its next one only when it has confirmed the
 * last, so a stuck worker holds one at most. Node's cluster module does the same, but leaks that one if the worker dies.
 */
export class WorkerPool {
  readonly #server = createServer({ pauseOnConnect: true }, (socket) => this.#accept(socket));
  readonly #workers: JobProcess[] = [];
  readonly #idle = new Set<JobProcess>();
  readonly #waiting: Socket[] = [];
  #isStopping = false;

  constructor(
    private readonly primary: Primary,
    private readonly count: number,
  ) {}

  /** Resolves with the port once every worker has started. */
  async listen(address: Address): Promise<number> {
    const port = await listenOn(this.#server, address);
    for (let i = 0; i < this.count; i++) {
      const worker: JobProcess = this.primary.startWorker('dist/app/server/worker-main.js', () => this.#offer(worker));
      this.#workers.push(worker);
    }
    await Promise.all(this.#workers.map((worker) => worker.started));
    return port;
  }

  /** Resolves once the requests under way are answered and the workers have ended. */
  async drain(): Promise<void> {
    this.#isStopping = true;
    this.#server.close();
    for (const socket of this.#waiting.splice(0)) socket.destroy();
    await Promise.all(this.#workers.map((worker) => worker.stop()));
  }

  #accept(socket: Socket): void {
    this.#waiting.push(socket.on('error', () => undefined));
    this.#dispatch();
  }

  #offer(worker: JobProcess): void {
    this.#idle.add(worker);
    this.#dispatch();
  }

  #dispatch(): void {
    for (const worker of this.#idle) {
      const socket = this.#waiting.shift();
      if (!socket) return;
      this.#idle.delete(worker);
      void this.#handOver(socket, worker);
    }
  }

  async #handOver(socket: Socket, worker: JobProcess): Promise<void> {
    const taken = await worker.call(TAKE_CONNECTION, undefined, { socket }).catch(() => false);
    // This closes only the primary's descriptor.
    if (taken || this.#isStopping) socket.destroy();
    else this.#waiting.unshift(socket);
    if (taken) this.#idle.add(worker);
    this.#dispatch();
  }
}

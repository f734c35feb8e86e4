import type { IndexUpdate } from '../../finder/index/indexer.js';
import type { Config } from '../config/config.js';
import type { MetricsSample } from '../monitoring/metrics.js';
import type { Address } from './listener.js';

/** From the primary to a worker, which acts on them in order. */
export type Order =
  | { readonly kind: 'configure'; readonly config: Config }
  | { readonly kind: 'index'; readonly update: IndexUpdate }
  | { readonly kind: 'listen'; readonly address: Address }
  | { readonly kind: 'sample'; readonly id: number }
  | { readonly kind: 'gathered'; readonly id: number; readonly samples: MetricsSample[] }
  | { readonly kind: 'reopen' }
  | { readonly kind: 'stop' };

/** From a worker to the primary. */
export type Report =
  | { readonly kind: 'started' }
  | { readonly kind: 'listening'; readonly port: number }
  | { readonly kind: 'failed'; readonly message: string }
  | { readonly kind: 'sampled'; readonly id: number; readonly sample: MetricsSample }
  | { readonly kind: 'gather'; readonly id: number };

/** Questions to another process that await their answers. */
export class Questions<Answer> {
  #lastId = 0;
  readonly #open = new Map<number, (answer: Answer | undefined) => void>();

  /** Resolves with nothing if no answer comes in time. */
  ask(send: (id: number) => void, timeoutMs: number): Promise<Answer | undefined> {
    const id = ++this.#lastId;
    const timer = setTimeout(() => this.answer(id, undefined), timeoutMs).unref();
    const answered = new Promise<Answer | undefined>((resolve) => this.#open.set(id, resolve));
    send(id);
    return answered.finally(() => clearTimeout(timer));
  }

  answer(id: number, answer: Answer | undefined): void {
    this.#open.get(id)?.(answer);
    this.#open.delete(id);
  }
}

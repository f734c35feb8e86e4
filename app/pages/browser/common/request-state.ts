import { messageOf, ServerError } from './server.js';

const FIRST_RETRY_MS = 2000;
const LONGEST_RETRY_MS = 30_000;

export type Phase = 'idle' | 'pending' | 'failed' | 'done';

export interface RequestView {
  /** Has `aria-busy` while a request is pending, which base.css draws as a moving bar. */
  readonly busy?: HTMLElement;
  /** Holds the last failure's message until a request succeeds. */
  readonly failure?: HTMLElement;
  /** Called, ever more seldom, while a failure is one that ends by itself. */
  readonly retry?: () => void;
  /** Called after each change of phase. */
  readonly onChange?: (state: RequestState) => void;
}

export interface RunOptions {
  /** Waits this long first, so that typing sends one request. */
  readonly delayMs?: number;
  /** For a refresh that nobody asked for: its failure does not scroll the page. */
  readonly background?: boolean;
}

/**
 * Whether a request is pending, failed or done, and the page's signs of that.
 * A new request aborts the last, so a slow old answer never replaces a newer one.
 * A write's outcome must always be told: give each its own state, or disable its button while `pending`.
 */
export class RequestState {
  #phase: Phase = 'idle';
  #error: unknown;
  #controller: AbortController | undefined;
  #retryTimer: number | undefined;
  #retryMs = FIRST_RETRY_MS;

  constructor(private readonly view: RequestView = {}) {}

  get phase(): Phase {
    return this.#phase;
  }

  get pending(): boolean {
    return this.#phase === 'pending';
  }

  /** The last failure. It is kept during a retry, and cleared by a success. */
  get error(): unknown {
    return this.#error;
  }

  /** Aborts what is pending, and forgets a failure. */
  cancel(): void {
    this.#controller?.abort();
    this.#retryMs = FIRST_RETRY_MS;
    this.#enter('idle', undefined);
  }

  /** An outage ends by itself, but a mistake in the request does not. Call it for a part of an answer that failed. */
  retryAfter(error: unknown): void {
    const { retry } = this.view;
    if (!retry || (error instanceof ServerError && error.status < 500 && error.status !== 429)) return;
    this.#retryTimer = setTimeout(() => (document.hidden ? this.retryAfter(error) : retry()), this.#retryMs);
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
  }

  run<Result>(
    load: (signal: AbortSignal) => Promise<Result>,
    show: (result: Result) => void,
    { delayMs = 0, background = false }: RunOptions = {},
  ): void {
    this.#controller?.abort();
    const { signal } = (this.#controller = new AbortController());
    this.#enter('pending', this.#error);
    const finish = async () => {
      try {
        if (delayMs > 0) await new Promise((resolve) => setTimeout(resolve, delayMs));
        signal.throwIfAborted();
        const result = await load(signal);
        signal.throwIfAborted();
        // The phase changes first, since `show` may move the focus to a control, or start the next request.
        this.#enter('done', undefined);
        show(result);
        if (this.#retryTimer === undefined) this.#retryMs = FIRST_RETRY_MS;
      } catch (error) {
        if (signal.aborted) return;
        this.#enter('failed', error);
        this.retryAfter(error);
        if (!background) this.view.failure?.scrollIntoView({ block: 'nearest' });
      }
    };
    void finish();
  }

  #enter(phase: Phase, error: unknown): void {
    clearTimeout(this.#retryTimer);
    this.#retryTimer = undefined;
    this.#phase = phase;
    this.#error = error;
    const { busy, failure, onChange } = this.view;
    if (busy) busy.ariaBusy = String(phase === 'pending');
    const message = error === undefined ? '' : messageOf(error);
    // Setting the same text again would make a screen reader repeat it.
    if (failure && failure.textContent !== message) failure.textContent = message;
    onChange?.(this);
  }
}

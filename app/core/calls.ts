import type { Socket } from 'node:net';
import { Failure, messageOf, type FailureKind } from '../../src/base/failure.js';

/** Names a call between processes and gives it its types. Both values must survive `structuredClone`. */
export interface ProcessCall<Request, Reply> {
  readonly name: string;
  /** Never set: it only carries the types. */
  readonly types?: (request: Request) => Reply;
}

export function defineCall<Request = undefined, Reply = void>(name: string): ProcessCall<Request, Reply> {
  return { name };
}

export type Handler<Request, Reply> = (request: Request, socket?: Socket) => Reply | Promise<Reply>;

export interface ProcessCallOptions {
  /** Unset: wait until the other process answers or ends. */
  readonly timeoutMs?: number;
  /** A connection to hand over. It stays open here too. */
  readonly socket?: Socket;
}

/** Another process, or this one in its place. Calls reach it in the order in which they were made. */
export interface Peer {
  /** Rejects with what the handler threw. A Failure keeps its kind. */
  call<Request, Reply>(
    call: ProcessCall<Request, Reply>,
    request: Request,
    options?: ProcessCallOptions,
  ): Promise<Reply>;
  /** A call that nobody waits for. It is lost if the other process is gone. */
  notify<Request>(call: ProcessCall<Request, unknown>, request: Request): void;
}

export interface Receiver {
  readonly handle: <Request, Reply>(call: ProcessCall<Request, Reply>, handler: Handler<Request, Reply>) => void;
}

/** The calls that this process answers. As a peer, it answers them directly. */
export class Handlers implements Peer, Receiver {
  readonly #byName = new Map<string, Handler<never, unknown>>();

  constructor(private readonly logFailure: (message: string) => void) {}

  readonly handle = <Request, Reply>({ name }: ProcessCall<Request, Reply>, handler: Handler<Request, Reply>): void => {
    if (this.#byName.has(name)) throw new Error(`The call ${name} has two handlers`);
    this.#byName.set(name, handler);
  };

  async call<Request, Reply>(
    { name }: ProcessCall<Request, Reply>,
    request: Request,
    options?: ProcessCallOptions,
  ): Promise<Reply> {
    const handler = this.#byName.get(name) as Handler<Request, Reply> | undefined;
    if (!handler) throw new Error(`Nothing handles the call ${name}`);
    return handler(request, options?.socket);
  }

  notify<Request>(call: ProcessCall<Request, unknown>, request: Request): void {
    this.call(call, request).catch((error: unknown) => this.logFailure(`${call.name} failed: ${messageOf(error)}`));
  }
}

interface SentError {
  readonly kind: FailureKind | undefined;
  readonly message: string;
}

export type ProcessMessage =
  | { readonly name: string; readonly request: unknown; readonly id?: number }
  | { readonly replyTo: number; readonly reply?: unknown; readonly error?: SentError };

function sendable(error: unknown): SentError {
  return { kind: error instanceof Failure ? error.kind : undefined, message: messageOf(error) };
}

/** One end of the connection between two processes. Its owner passes in each message that arrives. */
export class Channel implements Peer {
  readonly #pending = new Map<number, { resolve(reply: unknown): void; reject(error: Error): void }>();
  #lastId = 0;
  #closed: Error | undefined;

  constructor(
    /** The other process, for error messages. */
    private readonly peerName: string,
    private readonly send: (message: ProcessMessage, socket?: Socket) => void,
    private readonly handlers: Handlers,
  ) {}

  async call<Request, Reply>(
    { name }: ProcessCall<Request, Reply>,
    request: Request,
    options: ProcessCallOptions = {},
  ) {
    if (this.#closed) throw this.#closed;
    const id = ++this.#lastId;
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise<Reply>((resolve, reject) => {
        this.#pending.set(id, { resolve, reject });
        const giveUp = (): void => reject(new Failure('timeout', `The ${this.peerName} did not answer`));
        if (options.timeoutMs !== undefined) timer = setTimeout(giveUp, options.timeoutMs).unref();
        this.send({ id, name, request }, options.socket);
      });
    } finally {
      clearTimeout(timer);
      this.#pending.delete(id);
    }
  }

  notify<Request>({ name }: ProcessCall<Request, unknown>, request: Request): void {
    if (!this.#closed) this.send({ name, request });
  }

  receive(message: ProcessMessage, socket?: Socket): void {
    if ('replyTo' in message) {
      const { replyTo, reply, error } = message;
      const pending = this.#pending.get(replyTo);
      if (!error) pending?.resolve(reply);
      else pending?.reject(error.kind ? new Failure(error.kind, error.message) : new Error(error.message));
    } else if (message.id === undefined) {
      this.handlers.notify({ name: message.name }, message.request);
    } else {
      void this.#answer(message.id, this.handlers.call({ name: message.name }, message.request, { socket }));
    }
  }

  /** Fails the calls under way, and all later ones. */
  close(): void {
    this.#closed = new Failure('not-ready', `The ${this.peerName} has ended`);
    for (const pending of this.#pending.values()) pending.reject(this.#closed);
  }

  async #answer(replyTo: number, reply: Promise<unknown>): Promise<void> {
    try {
      this.send({ replyTo, reply: await reply });
    } catch (error) {
      this.send({ replyTo, error: sendable(error) });
    }
  }
}

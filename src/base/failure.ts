/** Why a request failed. Only the HTTP layer turns a kind into a status. */
export type FailureKind =
  'bad-request' | 'forbidden' | 'over-limit' | 'timeout' | 'cancelled' | 'not-ready' | 'storage' | 'plug-in';

/** An expected failure. Its message is one line that names the cause, and is shown to the user. */
export class Failure extends Error {
  constructor(
    readonly kind: FailureKind,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.name = 'Failure';
  }
}

export function badRequest(message: string): Failure {
  return new Failure('bad-request', message);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The failure that an aborted signal stands for: its reason if that is a Failure, else a cancellation. */
export function abortFailure(signal: AbortSignal): Failure {
  return signal.reason instanceof Failure ? signal.reason : new Failure('cancelled', 'The request was cancelled');
}

/**
 * - `refused`: the receiver will not take this as it is, so it is set aside.
 * - `rejected`: the receiver answered, and may yet take it. It may take others meanwhile.
 * - `throttled`: the receiver asks for fewer requests.
 * - `down`: it takes nothing now. Any other kind of error means that too.
 */
export type DeliveryFault = 'refused' | 'rejected' | 'throttled' | 'down';

export interface RetryOptions {
  readonly retryAfterMs?: number | undefined;
  /** After this many it counts as refused. */
  readonly maxAttempts?: number;
}

export class DeliveryError extends Error {
  constructor(
    readonly fault: DeliveryFault,
    message: string,
    readonly retry: RetryOptions = {},
  ) {
    super(message);
  }
}

export const faultOf = (error: unknown): DeliveryFault => (error instanceof DeliveryError ? error.fault : 'down');

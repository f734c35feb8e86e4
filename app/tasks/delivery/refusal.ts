/** The receiver will never take this delivery, so it is set aside. Any other failure is retried. */
export class Refusal extends Error {}

/** A failure that is retried, but in a way of its own. */
export class Setback extends Error {
  constructor(
    message: string,
    readonly options: { readonly retryAfterMs?: number; readonly maxAttempts?: number },
  ) {
    super(message);
  }
}

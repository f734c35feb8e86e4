import { Failure, messageOf, type FailureKind } from '../../src/base/failure.js';
import { excerpt } from '../../src/base/excerpt.js';

/** A refusal that only HTTP knows of. Everything else is a Failure. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** nginx's status for a client that left. It is only ever logged. */
export const CLIENT_LEFT = 499;

const STATUSES: Record<FailureKind, number> = {
  'bad-request': 400,
  forbidden: 403,
  'over-limit': 400,
  cancelled: 503,
  'plug-in': 500,
  storage: 502,
  'not-ready': 503,
  timeout: 503,
};

export function statusOf(error: unknown): number {
  if (error instanceof Failure) return STATUSES[error.kind];
  return error instanceof HttpError ? error.status : 500;
}

/** The error as one line of a readable length. */
export function errorLine(error: unknown): string {
  return excerpt(messageOf(error), 2000);
}

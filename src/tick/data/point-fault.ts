/**
 * - `bad-point`: the data does not suit the script. It is only counted.
 * - `limit`, `delivery`, `file`: the task is not doing its work, so it shows as failing.
 */
export type FaultKind = 'bad-point' | 'limit' | 'delivery' | 'file';

/** Why one point cannot go on. It is counted on its node, and the task carries on. */
export class PointFault extends Error {
  constructor(
    message: string,
    readonly kind: FaultKind = 'bad-point',
  ) {
    // Whole streams can fail point by point, and capturing a stack would cost more than all the rest.
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = limit;
  }
}

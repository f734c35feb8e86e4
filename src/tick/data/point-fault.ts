/** Why one point cannot go on. It is counted on its node, and the task carries on. */
export class PointFault extends Error {
  constructor(message: string) {
    // Whole streams can fail point by point, and capturing a stack would cost more than all the rest.
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = limit;
  }
}

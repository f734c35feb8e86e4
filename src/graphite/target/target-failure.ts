import { Failure, type FailureKind } from '../../base/failure.js';
import { excerpt } from '../../base/excerpt.js';

const CONTEXT = 40;

/** A failure that belongs to one place in one target. */
export class TargetFailure extends Failure {
  constructor(
    readonly reason: string,
    readonly target: string,
    /** In UTF-16 code units, from 0. */
    readonly offset: number,
    kind: FailureKind = 'bad-request',
  ) {
    super(kind, `${reason}, ${describePlace(target, offset)}`);
    this.name = 'TargetFailure';
  }
}

/** One line that marks the place with `>>>`. */
function describePlace(target: string, offset: number): string {
  const before = (offset > CONTEXT ? '...' : '') + excerpt(target.slice(Math.max(0, offset - CONTEXT), offset));
  return `at character ${offset + 1} of: ${before}>>>${excerpt(target.slice(offset), CONTEXT)}`;
}

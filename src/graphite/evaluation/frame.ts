import type { TimeRange } from '../series/grid.js';
import type { Need } from '../series/need.js';

/** Where in a request an expression is evaluated. */
export interface Frame {
  readonly range: TimeRange;

  /** What the expression's result must meet. */
  readonly need?: Need | undefined;
  readonly shared: SharedState;
  /** How many targets made by functions enclose this one. */
  readonly nesting: number;
}

const ignore = (): void => undefined;

/**
 * What `setXFilesFactor` and `stacked` leave for later calls. graphite-web evaluates left to right and we evaluate
 * concurrently, so a call that writes waits for all before it, and all after it wait for that call.
 */
export class SharedState {
  readonly stacks = new Map<string, Float64Array>();
  #lastWriter: Promise<unknown> | undefined;
  #readers: Promise<unknown>[] = [];

  constructor(public xFilesFactor: number) {}

  /** Must be called in graphite-web's order: arguments first, then their function. */
  inOrder<Input, Result>(
    writes: boolean,
    input: Promise<Input>,
    work: (input: Input) => Promise<Result>,
  ): Promise<Result> {
    const earlier = writes ? Promise.all([...this.#readers, this.#lastWriter ?? Promise.resolve()]) : this.#lastWriter;
    const result = input.then(earlier ? (value) => earlier.then(() => work(value)) : work);
    // Keeping `result` itself would keep every intermediate series from the garbage collector.
    const settled = result.then(ignore, ignore);
    if (writes) [this.#lastWriter, this.#readers] = [settled, []];
    else this.#readers.push(settled);
    return result;
  }
}

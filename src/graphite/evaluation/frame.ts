import type { TimeRange } from '../series/grid.js';
import type { FetchRequest } from '../store/series-store.js';

/** Where in a request an expression is evaluated. */
export interface Frame {
  readonly range: TimeRange;
  readonly consolidation?: FetchRequest['consolidation'];
  readonly carried: Carried;
  /** How many targets made by functions enclose this one. */
  readonly nesting: number;
}

const ignore = (): void => undefined;

/**
 * What `setXFilesFactor` and `stacked` leave for later calls. graphite-web evaluates left to right and we evaluate
 * at once, so a call that writes waits for all before it, and all after it wait for that call.
 */
export class Carried {
  readonly stacks = new Map<string, Float64Array>();
  #lastWriter: Promise<unknown> | undefined;
  #readers: Promise<unknown>[] = [];

  constructor(public xFilesFactor: number) {}

  /** Must be called in graphite-web's order: arguments first, then their function. */
  inTurn<Input, Result>(
    writes: boolean,
    input: Promise<Input>,
    work: (input: Input) => Promise<Result>,
  ): Promise<Result> {
    const turn = writes ? Promise.all([...this.#readers, this.#lastWriter ?? Promise.resolve()]) : this.#lastWriter;
    const result = input.then(turn ? (value) => turn.then(() => work(value)) : work);
    // Only the moment is kept, so that intermediate results can be collected.
    const settled = result.then(ignore, ignore);
    if (writes) [this.#lastWriter, this.#readers] = [settled, []];
    else this.#readers.push(settled);
    return result;
  }
}

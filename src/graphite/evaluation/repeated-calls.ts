import { getOrInsert } from '../../base/collections.js';
import type { SeriesList } from '../functions/api/context.js';
import { type BoundCall, type BoundExpression, seriesInputsOf } from '../functions/api/definition.js';
import { needKey } from '../series/need.js';
import type { Frame } from './frame.js';

/** The first of some equal calls sets it. */
interface SharedResult {
  list?: Promise<SeriesList>;
}

/** Evaluates once a call that many targets have, such as the total in the targets that `applyByNode` makes. */
export class RepeatedCalls {
  /** Equal calls have the same map, of their results by what was asked. */
  readonly #results = new WeakMap<BoundCall, Map<string, SharedResult>>();

  /** Finds the calls that are in more than one of these targets. */
  note(targets: readonly BoundExpression[]): void {
    // Order matters where a call changes the context.
    if (targets.length < 2 || targets.some((one) => one.kind === 'call' && one.carriesOver)) return;
    const numbers = new Map<string, number>();
    const calls = new Map<number, BoundCall[]>();
    const numberOf = (expression: BoundExpression): number => {
      const text =
        expression.kind === 'fetch' ? expression.pathExpression : expression.kind === 'call' ? expression.text : '';
      // The text of a piped call lacks its input.
      const inputs =
        expression.kind === 'call' ? seriesInputsOf(expression).map((input) => numberOf(input.expression)) : [];
      const number = getOrInsert(numbers, `${inputs.join()} ${text}`, () => numbers.size);
      if (expression.kind === 'call') getOrInsert(calls, number, () => []).push(expression);
      return number;
    };
    for (const one of targets) if (one.kind === 'call' && isComparable(one.target)) numberOf(one);
    for (const equal of calls.values()) {
      const results = new Map<string, SharedResult>();
      if (equal.length > 1) for (const call of equal) this.#results.set(call, results);
    }
  }

  /** Undefined for a call that is not repeated. */
  shared(call: BoundCall, { range, need, shared }: Frame): SharedResult | undefined {
    const results = this.#results.get(call);
    if (!results) return undefined;
    const key = [range.from, range.until, shared.xFilesFactor, need && needKey(need), need?.acceptsSteps].join(' ');
    return getOrInsert(results, key, () => ({}));
  }
}

/** Nested calls repeat their text at each level, so a very long target would cost its square. In a template,
 * and with random values, equal text has other results. */
function isComparable(target: string): boolean {
  return target.length <= 4096 && !/\b(template|randomWalk\w*)\s*\(/.test(target);
}

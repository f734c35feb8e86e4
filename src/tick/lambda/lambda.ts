import { didYouMean } from '../../base/nearest-name.js';
import type { Point } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import type { Nanos } from '../data/time.js';
import type { BuiltIn, BuiltInContext, Memory } from './built-in.js';
import { FUNCTIONS } from './functions.js';
import { applyUnary, mismatch, OPERATORS } from './operators.js';
import type { Term } from './term.js';
import { Instant, typeOf, type TypeName, type Value, withArticle } from './values.js';

type Evaluate = (point: Point) => Value;

const FLOAT_COMPARISONS: Partial<Record<string, (left: number, right: number) => boolean>> = {
  '<': (left, right) => left < right,
  '<=': (left, right) => left <= right,
  '>': (left, right) => left > right,
  '>=': (left, right) => left >= right,
};

/** A lambda compiled to closures. A fault, such as a missing field, is thrown as a `PointFault`. */
export class Lambda implements BuiltInContext {
  /** Whether it remembers earlier points. If so, its node sets `memory` to the group's before each use. */
  stateful = false;
  /** Whether the same point can give another result. */
  varies = false;
  memory: Memory = {};
  /** Names that hide the point's own fields and tags, such as the earlier results of an `eval`. */
  locals: Readonly<Record<string, Value>> | undefined;
  readonly evaluate: Evaluate;

  constructor(
    term: Term,
    readonly now: () => Nanos,
    private readonly functions: ReadonlyMap<string, BuiltIn> = FUNCTIONS,
  ) {
    this.evaluate = this.#compile(term);
  }

  test(point: Point): boolean {
    const value = this.evaluate(point);
    if (typeof value === 'boolean') return value;
    throw new PointFault(`a condition must give a bool, but gave ${withArticle(typeOf(value))}`);
  }

  #compile(term: Term): Evaluate {
    switch (term.kind) {
      case 'constant': {
        const { value } = term;
        return () => value;
      }
      case 'reference':
        return this.#reference(term.name, true);
      case 'unary': {
        const operand = this.#compile(term.operand);
        return (point) => applyUnary(term.operator, operand(point));
      }
      case 'binary':
        return this.#binary(term);
      case 'call':
        return this.#call(term.name, term.args);
    }
  }

  #reference(name: string, isRequired: boolean): Evaluate {
    if (name === 'time') return (point) => new Instant(point.time);
    return (point) => {
      const local = this.locals?.[name];
      if (local !== undefined) return local;
      const field = point.fields[name];
      const tag = point.series.tags[name];
      if (tag === undefined) {
        if (field === undefined && isRequired) throw new PointFault(`the point has no field or tag "${name}"`);
        return field;
      }
      if (field !== undefined) throw new PointFault(`"${name}" is both a field and a tag of the point`);
      return tag;
    };
  }

  #binary(term: Term & { kind: 'binary' }): Evaluate {
    const { operator } = term;
    const apply = OPERATORS[operator]!;
    const left = this.#compile(term.left);
    const right = this.#compile(term.right);
    const limit = term.right.kind === 'constant' ? term.right.value : undefined;
    const compare = FLOAT_COMPARISONS[operator];
    if (compare && (typeof limit === 'number' || typeof limit === 'bigint')) {
      // A threshold is the most common lambda by far.
      const asFloat = Number(limit);
      return (point) => {
        const value = left(point);
        return typeof value === 'number' ? compare(value, asFloat) : apply(value, limit);
      };
    }
    if (operator !== 'AND' && operator !== 'OR') return (point) => apply(left(point), right(point));
    const decisive = operator === 'OR';
    // Kapacitor checks the type of a bare field on the right even where it does not need the value.
    const canSkip = term.right.kind !== 'reference';
    return (point) => {
      const first = left(point);
      if (typeof first !== 'boolean') throw mismatch(operator, first, true);
      return first === decisive && canSkip ? first : apply(first, right(point));
    };
  }

  #call(name: string, terms: readonly Term[]): Evaluate {
    const definition = this.functions.get(name);
    if (!definition) {
      const fault = new PointFault(unknownFunction(name, this.functions));
      return () => {
        throw fault;
      };
    }
    if (definition.stateful) this.stateful = true;
    if (definition.varies) this.varies = true;
    const args = terms.map((term) =>
      definition.takesMissing && term.kind === 'reference' ? this.#reference(term.name, false) : this.#compile(term),
    );
    return (point) => {
      const values = args.map((arg) => arg(point));
      const fault = argumentFault(name, definition, values.map(typeOf));
      if (fault) throw new PointFault(fault);
      return definition.run(values, this);
    };
  }
}

export function unknownFunction(name: string, functions: ReadonlyMap<string, BuiltIn>): string {
  return `there is no function ${name}${didYouMean(name, functions.keys())}`;
}

/** What is wrong with a call, if anything. An undefined type is one that is not known yet. */
export function argumentFault(name: string, definition: BuiltIn, types: readonly (TypeName | undefined)[]) {
  const { parameters, optional = 0 } = definition;
  if (types.length > parameters.length || types.length < parameters.length - optional) {
    return `${name} takes ${parameters.length} argument${parameters.length === 1 ? '' : 's'}, but got ${types.length}`;
  }
  for (let i = 0; i < types.length; i++) {
    const given = types[i];
    const wanted = parameters[i]!;
    if (given === undefined || wanted === 'any' || given === wanted) continue;
    const hint = wanted === 'float' && given === 'int' ? '; write 2.0 for 2, or use float()' : '';
    return `argument ${i + 1} of ${name} must be ${withArticle(wanted)}, but is ${withArticle(given)}${hint}`;
  }
  return undefined;
}

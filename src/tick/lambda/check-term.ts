import { messageOf } from '../../base/failure.js';
import type { Report } from '../syntax/diagnostic.js';
import { FUNCTIONS } from './functions.js';
import { argumentFault, unknownFunction } from './lambda.js';
import { applyUnary, ARITHMETIC, OPERATORS } from './operators.js';
import type { Term } from './term.js';
import { Duration, Instant, Regex, typeOf, type TypeName, type Value } from './values.js';

const EXAMPLES: Readonly<Record<TypeName, Value>> = {
  float: 1,
  int: 1n,
  string: '',
  bool: true,
  duration: new Duration(1n),
  time: new Instant(1n),
  regex: new Regex(''),
  null: null,
  missing: undefined,
};

interface Inferred {
  /** Undefined where it depends on the point. */
  readonly type: TypeName | undefined;
  /** Whether Kapacitor knows the type beforehand too, and so refuses to start on a clash. */
  readonly isFixed: boolean;
}

const UNKNOWN: Inferred = { type: undefined, isFixed: false };

/** Reports what would fail on every point, and returns the lambda's type if that is known. */
export function checkTerm(term: Term, report: Report, functions = FUNCTIONS): TypeName | undefined {
  const attempt = (part: Term, operands: readonly Inferred[], apply: (...values: Value[]) => Value): Inferred => {
    if (operands.some(({ type }) => type === undefined)) return UNKNOWN;
    const isFixed = operands.every((operand) => operand.isFixed);
    try {
      return { type: typeOf(apply(...operands.map(({ type }) => EXAMPLES[type!]))), isFixed };
    } catch (error) {
      report(isFixed && part.kind === 'binary' ? 'blocker' : 'warning', messageOf(error), part.at);
      return UNKNOWN;
    }
  };
  const infer = (part: Term): Inferred => {
    switch (part.kind) {
      case 'constant':
        return { type: typeOf(part.value), isFixed: true };
      case 'reference':
        return part.name === 'time' ? { type: 'time', isFixed: false } : UNKNOWN;
      case 'unary':
        return attempt(part, [infer(part.operand)], (value) => applyUnary(part.operator, value));
      case 'binary': {
        const result = attempt(part, [infer(part.left), infer(part.right)], OPERATORS[part.operator]!);
        return part.operator in ARITHMETIC ? result : { type: 'bool', isFixed: true };
      }
      case 'call': {
        const types = part.args.map((arg) => infer(arg).type);
        const definition = functions.get(part.name);
        const fault = definition ? argumentFault(part.name, definition, types) : unknownFunction(part.name, functions);
        if (fault) report('warning', fault, part.at);
        return { type: definition?.returns, isFixed: false };
      }
    }
  };
  return infer(term).type;
}

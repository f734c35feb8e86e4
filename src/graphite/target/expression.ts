import { floatText, integerText } from '../text/python-numbers.js';

interface Placed {
  /** Where it starts in the target. */
  readonly offset: number;
}

export type Literal = Placed &
  (
    | { readonly kind: 'number'; readonly value: number; readonly isFloat: boolean }
    | { readonly kind: 'string'; readonly value: string }
    | { readonly kind: 'boolean'; readonly value: boolean }
    | { readonly kind: 'none' }
  );

export interface Path extends Placed {
  readonly kind: 'path';
  /** With the grammar's escapes removed. */
  readonly pattern: string;
  /** As it was written. */
  readonly text: string;
}

/** `a|f(b)` is parsed to the same call as `f(a,b)`. */
export interface TargetCall extends Placed {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Expression[];
  readonly keywords: readonly Keyword[];
  /** As it was written, from its name to its closing parenthesis. */
  readonly text: string;
}

export interface Keyword extends Placed {
  readonly name: string;
  readonly value: Expression;
}

export type Expression = Literal | Path | TargetCall;

/** A literal as Python's `str` gives it. */
export function literalText(literal: Literal): string {
  switch (literal.kind) {
    case 'number':
      return literal.isFloat ? floatText(literal.value) : integerText(literal.value);
    case 'string':
      return literal.value;
    case 'boolean':
      return literal.value ? 'True' : 'False';
    case 'none':
      return 'None';
  }
}

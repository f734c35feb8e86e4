import type { Position } from './diagnostic.js';
import type { LiteralKind } from './lexer.js';

export interface Located {
  readonly at: Position;
  /** The comment lines that stand before it. */
  readonly comments: readonly string[];
}

/** A literal keeps its text as written, so that formatting cannot change its value. */
export interface Literal extends Located {
  readonly kind: LiteralKind | 'boolean' | 'star';
  readonly text: string;
}

export interface Call extends Located {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Expression[];
}

/** `|node()`, `.property()` or `@udf()`. Without `args` it reads a property. */
export interface Link extends Located {
  readonly operator: '|' | '.' | '@';
  readonly name: string;
  readonly args: readonly Expression[] | undefined;
}

export interface Binary extends Located {
  readonly kind: 'binary';
  readonly operator: string;
  readonly left: Expression;
  readonly right: Expression;
  readonly breaksLine: boolean;
}

export type Expression =
  | Literal
  | Call
  | Binary
  | (Located & { readonly kind: 'name'; readonly name: string })
  | (Located & { readonly kind: 'unary'; readonly operator: string; readonly operand: Expression })
  | (Located & { readonly kind: 'parentheses' | 'lambda'; readonly body: Expression })
  | (Located & { readonly kind: 'list'; readonly items: readonly Expression[] })
  | (Located & { readonly kind: 'chain'; readonly head: Expression; readonly links: readonly Link[] });

export type Statement = Located &
  (
    | { readonly kind: 'var'; readonly name: string; readonly value: Expression }
    | { readonly kind: 'typed-var'; readonly name: string; readonly type: string }
    | { readonly kind: 'dbrp'; readonly db: string; readonly rp: string }
    | { readonly kind: 'expression'; readonly value: Expression }
  );

export interface Script {
  readonly statements: readonly Statement[];
  readonly closingComments: readonly string[];
}

import type { Position } from './diagnostic.js';
import type { LiteralKind } from './lexer.js';

export interface Located {
  readonly at: Position;
  /** The comment lines that stand before it. */
  readonly comments: readonly string[];
}

/** A literal keeps its text as written, so that formatting cannot change its value. */
export interface ScriptLiteral extends Located {
  readonly kind: LiteralKind | 'boolean' | 'star';
  readonly text: string;
}

export interface ScriptCall extends Located {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly ScriptExpression[];
}

/** `|node()`, `.property()` or `@udf()`. Without `args` it reads a property. */
export interface ChainLink extends Located {
  readonly operator: '|' | '.' | '@';
  readonly name: string;
  readonly args: readonly ScriptExpression[] | undefined;
}

export interface Binary extends Located {
  readonly kind: 'binary';
  readonly operator: string;
  readonly left: ScriptExpression;
  readonly right: ScriptExpression;
  readonly breaksLine: boolean;
}

export type ScriptExpression =
  | ScriptLiteral
  | ScriptCall
  | Binary
  | (Located & { readonly kind: 'name'; readonly name: string })
  | (Located & { readonly kind: 'unary'; readonly operator: string; readonly operand: ScriptExpression })
  | (Located & { readonly kind: 'parentheses' | 'lambda'; readonly body: ScriptExpression })
  | (Located & { readonly kind: 'list'; readonly items: readonly ScriptExpression[] })
  | (Located & { readonly kind: 'chain'; readonly head: ScriptExpression; readonly links: readonly ChainLink[] });

export type ScriptStatement = Located &
  (
    | { readonly kind: 'var'; readonly name: string; readonly value: ScriptExpression }
    | { readonly kind: 'typed-var'; readonly name: string; readonly type: string }
    | { readonly kind: 'dbrp'; readonly db: string; readonly rp: string }
    | { readonly kind: 'expression'; readonly value: ScriptExpression }
  );

export interface Script {
  readonly statements: readonly ScriptStatement[];
  readonly closingComments: readonly string[];
}

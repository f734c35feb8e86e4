import { excerpt } from '../../base/excerpt.js';
import { badRequest, Failure } from '../../base/failure.js';
import { compileRegex } from '../regex/python-regex.js';

/** A series is tried on all of a query's expressions without a pause. */
const MAX_EXPRESSIONS = 1000;

/** The conditions of one tag query. One of them must rule out a missing tag, or the query would list everything. */
export function parseTagExpressions(texts: readonly string[]): TagExpression[] {
  if (texts.length > MAX_EXPRESSIONS)
    throw new Failure('over-limit', `A tag query may have at most ${MAX_EXPRESSIONS} expressions`);
  let cost = 0;
  const expressions = texts.map((text) => {
    const expression = parseTagExpression(text);
    if (expression.operator.endsWith('~')) cost += compileRegex(expression.value).cost;
    if (cost > 1) throw new Failure('over-limit', 'The regular expressions of a tag query are too large together');
    return expression;
  });
  if (expressions.every((expression) => expression.accepts(''))) {
    throw badRequest('At least one tag expression must not match the empty string');
  }
  return expressions;
}

export function parseTagExpression(text: string): TagExpression {
  const found = /^([^;!=]+)(!?=~?)([^;]*)$/.exec(text);
  if (!found) {
    throw badRequest(
      `Invalid tag expression "${excerpt(text)}": write tag=value, tag!=value, tag=~regex or tag!=~regex`,
    );
  }
  const [tag, operator, value] = found.slice(1) as [string, TagExpression['operator'], string];
  const wanted = !operator.startsWith('!');
  if (!operator.endsWith('~')) return { tag, operator, value, accepts: (other) => (other === value) === wanted };
  const regex = compileRegex(value);
  return { tag, operator, value, accepts: (other) => regex.matchesStart(other) === wanted };
}

/** One condition of `seriesByTag`. */
export interface TagExpression {
  readonly tag: string;
  readonly operator: '=' | '!=' | '=~' | '!=~';
  readonly value: string;
  /** Whether a series with this value passes, operator included. A missing tag is the empty string. */
  accepts(value: string): boolean;
}

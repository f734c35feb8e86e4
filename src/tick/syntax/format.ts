import type { ScriptExpression, ChainLink, Located, Script, ScriptStatement } from './tree.js';

const INDENT = '    ';

/** A script in Kapacitor's layout: a node or property to a line, and a blank line between statements. */
export function formatScript({ statements, closingComments }: Script): string {
  const blocks = statements.map(formatStatement);
  if (closingComments.length > 0) blocks.push(closingComments.map((comment) => `//${comment}`).join('\n'));
  return blocks.length > 0 ? `${blocks.join('\n\n')}\n` : '';
}

function formatStatement(statement: ScriptStatement): string {
  const comments = commentLines(statement, '');
  switch (statement.kind) {
    case 'dbrp':
      return `${comments}dbrp ${statement.db}.${statement.rp}`;
    case 'typed-var':
      return `${comments}var ${statement.name} ${statement.type}`;
    case 'var':
      return `${comments}var ${statement.name} = ${formatExpression(statement.value)}`;
    case 'expression':
      return formatExpression(statement.value);
  }
}

export function formatExpression(expression: ScriptExpression, indent = ''): string {
  return commentLines(expression, indent) + formatBare(expression, indent);
}

function formatBare(expression: ScriptExpression, indent: string): string {
  switch (expression.kind) {
    case 'name':
      return expression.name;
    case 'unary':
      return expression.operator + formatExpression(expression.operand, indent);
    case 'binary': {
      const { left, operator, right, breaksLine } = expression;
      const inner = indent + INDENT;
      const shown = formatExpression(right, inner);
      const gap = breaksLine || shown.startsWith('//') ? `\n${inner}` : ' ';
      return `${formatExpression(left, indent)} ${operator}${gap}${shown}`;
    }
    case 'parentheses':
      return `(${formatExpression(expression.body, indent)})`;
    case 'lambda':
      return `lambda: ${formatExpression(expression.body, indent)}`;
    case 'list':
      return `[${formatItems(expression.items, indent)}]`;
    case 'call':
      return `${expression.name}(${formatItems(expression.args, indent)})`;
    case 'chain':
      return (
        formatExpression(expression.head, indent) + expression.links.map((link) => formatLink(link, indent)).join('')
      );
    default:
      return expression.text;
  }
}

function formatLink(link: ChainLink, outer: string): string {
  const indent = outer + INDENT.repeat(link.operator === '.' ? 2 : 1);
  const args = link.args ? `(${formatItems(link.args, indent)})` : '';
  return `\n${indent}${commentLines(link, indent)}${link.operator}${link.name}${args}`;
}

function formatItems(items: readonly ScriptExpression[], indent: string): string {
  if (items.filter(({ kind }) => kind === 'lambda').length < 2) {
    return items.map((item) => formatExpression(item, indent)).join(', ');
  }
  const inner = indent + INDENT;
  return `\n${items.map((item) => inner + formatExpression(item, inner)).join(',\n')}\n${indent}`;
}

function commentLines({ comments }: Located, indent: string): string {
  return comments.map((comment) => `//${comment}\n${indent}`).join('');
}

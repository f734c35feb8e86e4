import { messageOf } from '../../base/failure.js';
import { didYouMean } from '../../base/nearest-name.js';
import { Point } from '../data/messages.js';
import { emptyRecord } from '../data/records.js';
import { type Dbrp, SeriesIdentity } from '../data/series.js';
import { Lambda } from '../lambda/lambda.js';
import { DivisionByZero } from '../lambda/operators.js';
import { referencesIn, type Term, toTerm } from '../lambda/term.js';
import { type Value, withArticle } from '../lambda/values.js';
import {
  isList,
  LambdaValue,
  NodeValue,
  ReferenceValue,
  scriptTypeOf,
  type ScriptValue,
  STAR,
  TimeDimension,
} from '../parameters/script-values.js';
import { bind, t } from '../parameters/types.js';
import { type Position, type Report, ScriptError } from '../syntax/diagnostic.js';
import { formatExpression } from '../syntax/format.js';
import { unquote } from '../syntax/lexer.js';
import type { ScriptExpression, ChainLink, ScriptStatement } from '../syntax/tree.js';
import { type Graph, located } from './graph.js';
import { describeVar, PLACEHOLDERS, type Var, VarError } from './vars.js';

const MAX_LIST_ITEMS = 100_000;
const NO_POINT = new Point(new SeriesIdentity('', emptyRecord()), emptyRecord(), 0n);

/** Runs a script's statements, which make its vars and its nodes. */
export class ScriptEvaluation {
  readonly dbrps: Dbrp[] = [];
  /** The vars that a task can set, with their defaults. */
  readonly declared = new Map<string, Var>();
  readonly #values = new Map<string, ScriptValue>();
  readonly #lambdaTexts = new Map<ScriptValue, string>();
  #itemsLeft = MAX_LIST_ITEMS;

  /** Without `given`, the script is a template, and its vars need no values. */
  constructor(
    private readonly graph: Graph,
    private readonly given: ReadonlyMap<string, ScriptValue> | undefined,
    private readonly report: Report,
  ) {}

  run(statement: ScriptStatement): void {
    const { at } = statement;
    const description = statement.comments.map((comment) => comment.trim()).join('\n');
    if (statement.kind === 'dbrp') this.dbrps.push({ db: unquote(statement.db), rp: unquote(statement.rp) });
    else if (statement.kind === 'expression') this.#runExpression(statement.value);
    else if (statement.kind === 'var') {
      const value = this.#evaluate(statement.value);
      if (PLACEHOLDERS.has(scriptTypeOf(value)))
        this.declared.set(statement.name, describeVar(value, description, this.#lambdaTexts.get(value)));
      this.#define(statement.name, value, at);
    } else {
      const { name, type } = statement;
      if (!PLACEHOLDERS.has(type))
        throw new ScriptError(`there is no type ${type}${didYouMean(type, PLACEHOLDERS.keys())}`, at);
      if (this.given && !this.given.has(name))
        throw new VarError(name, `the var ${name} needs ${withArticle(type)} as its value`, at);
      this.declared.set(name, { type, value: null, description });
      this.#values.delete(name);
      this.#define(name, PLACEHOLDERS.get(type), at);
    }
  }

  #runExpression(expression: ScriptExpression): void {
    if (expression.kind !== 'name') this.#evaluate(expression);
    if (expression.kind === 'chain' || /^0[a-z]+$/.test(formatExpression(expression))) return;
    this.report(
      'warning',
      `${formatExpression({ ...expression, comments: [] }).slice(0, 40)} stands alone, and does nothing`,
      expression.at,
    );
  }

  #define(name: string, fallback: ScriptValue, at: Position): void {
    if (this.#values.has(name) || name === 'time' || name === this.graph.nodes[0]?.definition.name) {
      throw new ScriptError(`${name} is already defined, and a var cannot change`, at);
    }
    const value = this.given?.get(name) ?? fallback;
    const [wanted, got] = [scriptTypeOf(fallback), scriptTypeOf(value)];
    if (wanted !== got)
      throw new VarError(name, `the var ${name} is ${withArticle(wanted)}, but was given ${withArticle(got)}`, at);
    this.#values.set(name, value);
  }

  #lookUp(name: string, at: Position): ScriptValue {
    if (this.#values.has(name)) return this.#values.get(name);
    if (name === 'stream' || name === 'batch') return this.graph.root(name, at);
    const known = [...this.#values.keys(), 'stream', 'batch', 'TRUE', 'FALSE'];
    throw new ScriptError(
      `${name} is not defined${didYouMean(name, known) || '; a field takes double quotes, and a string single ones'}`,
      at,
    );
  }

  #term(expression: ScriptExpression): Term {
    return toTerm(expression, (name, at) => {
      const value = this.#lookUp(name, at);
      if (value instanceof LambdaValue) return value.term;
      if (value instanceof ReferenceValue) return { kind: 'reference', at, name: value.name };
      if (value === STAR || isList(value) || value instanceof NodeValue || value instanceof TimeDimension) {
        throw new ScriptError(`${name} is ${withArticle(scriptTypeOf(value))}, which an expression cannot use`, at);
      }
      return { kind: 'constant', at, value };
    });
  }

  #evaluate(expression: ScriptExpression): ScriptValue {
    switch (expression.kind) {
      case 'name':
        return this.#lookUp(expression.name, expression.at);
      case 'star':
        return STAR;
      case 'reference':
        return new ReferenceValue(unquote(expression.text));
      case 'parentheses':
        return this.#evaluate(expression.body);
      case 'list': {
        const items = expression.items.map((item) => this.#evaluate(item));
        // A list may hold others, so a few lines could double it past any memory.
        if (items.reduce((sum: number, item) => sum + (isList(item) ? item.length : 1), 0) > this.#itemsLeft)
          throw new ScriptError(`a script's lists may have at most ${MAX_LIST_ITEMS} items in all`, expression.at);
        const list = items.flat();
        this.#itemsLeft -= list.length;
        return list;
      }
      case 'lambda': {
        const value = new LambdaValue(this.#term(expression.body));
        this.#lambdaTexts.set(value, formatExpression(expression.body));
        return value;
      }
      case 'chain':
        return expression.links.reduce((target, link) => this.#follow(target, link), this.#evaluate(expression.head));
      case 'call': {
        if (expression.name !== 'time') return this.#fold(expression);
        const args = expression.args.map((arg) => this.#evaluate(arg));
        const { length, offset } = located('time()', expression.at, () =>
          bind({ length: t.duration, offset: t.optional(t.duration) }, args),
        );
        return new TimeDimension(length, offset ?? 0n);
      }
      default:
        return this.#fold(expression);
    }
  }

  /** The value of an expression that needs no point. */
  #fold(expression: ScriptExpression): Value {
    const term = this.#term(expression);
    try {
      return new Lambda(term, () => 0n).evaluate(NO_POINT);
    } catch (error) {
      // A template's placeholders are zeros, and the real values may divide well.
      if (!this.given && error instanceof DivisionByZero && expression.kind === 'binary')
        return this.#fold(expression.left);
      throw new ScriptError(
        referencesIn(term).length > 0 ? 'a field can be used only after lambda:' : messageOf(error),
        expression.at,
      );
    }
  }

  #follow(target: ScriptValue, { operator, name, args: written, at }: ChainLink): ScriptValue {
    if (operator === '@')
      throw new ScriptError(`@${name}() is not supported: Plumbago has no user-defined functions (UDFs)`, at);
    if (!(target instanceof NodeValue))
      throw new ScriptError(`${operator}${name} must follow a node, not ${withArticle(scriptTypeOf(target))}`, at);
    if (!written) return this.graph.get(target, name, at);
    const values = written.map((arg) => this.#evaluate(arg));
    const args = values.length === 1 && isList(values[0]) ? values[0] : values;
    if (operator === '|') {
      const added = this.graph.chain(target, name, args, at);
      if (written[0]) this.graph.nodes[added.id]!.places.set('argument', written[0].at);
      return added;
    }
    this.graph.set(target, name, args, at);
    return target;
  }
}

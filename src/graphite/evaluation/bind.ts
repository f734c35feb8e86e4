import type { SeriesList } from '../functions/api/context.js';
import {
  type Argument,
  type BindingContext,
  type BoundCall,
  type Param,
  type BoundExpression,
  SeriesInput,
} from '../functions/api/definition.js';
import { yieldsSeries } from '../functions/api/params.js';
import { signatureOf, type FunctionRegistry } from '../functions/registry.js';
import { badRequest, Failure, messageOf } from '../../base/failure.js';
import { literalText, type TargetCall, type Expression, type Literal, type Path } from '../target/expression.js';
import { TargetFailure } from '../target/target-failure.js';
import { excerpt } from '../../base/excerpt.js';
import { didYouMean } from '../../base/nearest-name.js';
import type { NowInZone } from '../time/parse-time.js';

export interface BindingOptions extends NowInZone {
  readonly functions: FunctionRegistry;
  /** The request's `template[name]` parameters. */
  readonly template?: ReadonlyMap<string, string>;
  readonly targetBytes: number;
}

/** Every path is searched for each of them. */
const MAX_VARIABLES = 100;

type Variables = ReadonlyMap<string, Literal>;
type CallSite = Pick<TargetCall, 'name' | 'offset' | 'text'>;
interface NamedArgument {
  readonly name: string;
  readonly offset: number;
  readonly value: Argument;
}

/** Turns one parsed target into a BoundExpression: resolves its functions and checks every argument. */
export class Binder implements BindingContext {
  readonly now;
  readonly zone;

  constructor(
    private readonly target: string,
    private readonly options: BindingOptions,
  ) {
    this.now = options.now;
    this.zone = options.zone;
  }

  bind(expression: Path | TargetCall): BoundExpression {
    const bound = this.#argument(expression, new Map());
    return yieldsSeries(bound) ? bound : this.#fail('The target must yield series', expression.offset);
  }

  /** A call whose arguments are series that exist already. */
  bindGiven(name: string, lists: readonly SeriesList[], offset: number): BoundExpression {
    const args = lists.map((list): BoundExpression => ({ kind: 'given', offset, list }));
    return this.#call({ name, offset, text: name }, args, []);
  }

  checkCallable(name: string, lists: number): void {
    try {
      this.bindGiven(name, new Array<SeriesList>(lists).fill([]), 0);
    } catch (error) {
      throw error instanceof TargetFailure ? badRequest(error.reason) : error;
    }
  }

  #argument(expression: Expression, variables: Variables): Argument {
    if (expression.kind === 'path') return this.#path(expression, variables);
    if (expression.kind !== 'call') return expression;
    if (expression.name === 'template') return this.#template(expression, variables);
    const args = expression.args.map((arg) => this.#argument(arg, variables));
    const keywords = expression.keywords.map((named) => ({ ...named, value: this.#argument(named.value, variables) }));
    return this.#call(expression, args, keywords);
  }

  #path({ pattern, offset }: Path, variables: Variables): Argument {
    const whole = pattern.startsWith('$') ? variables.get(pattern.slice(1)) : undefined;
    if (whole) {
      const value = whole.kind === 'string' && /^-?[\d.]+$/.test(whole.value) ? Number(whole.value) : NaN;
      return Number.isNaN(value) ? { ...whole, offset } : { kind: 'number', value, isFloat: true, offset };
    }
    for (const [name, value] of pattern.includes('$') ? variables : []) {
      if (!pattern.includes(`$${name}`)) continue;
      const pieces = pattern.split(`$${name}`);
      const text = literalText(value);
      if (pattern.length + (pieces.length - 1) * (text.length - name.length - 1) > this.options.targetBytes) {
        const reason = `The filled-in path is longer than ${this.options.targetBytes} bytes (limits.target_bytes)`;
        throw new TargetFailure(reason, this.target, offset, 'over-limit');
      }
      pattern = pieces.join(text);
    }
    return { kind: 'fetch', offset, selector: { kind: 'path', pattern }, pathExpression: pattern };
  }

  #template({ args: [body, ...values], keywords, offset }: TargetCall, outer: Variables): Argument {
    if (body?.kind !== 'path' && body?.kind !== 'call')
      this.#fail('template: the first argument must be a target', offset);
    const variables = new Map(outer);
    for (const { name, value } of [...keywords, ...values.map((value, i) => ({ name: String(i + 1), value }))]) {
      if (value.kind !== 'string' && value.kind !== 'number') {
        this.#fail('template: a value must be a number or a quoted string', value.offset);
      }
      variables.set(name, value);
    }
    for (const [name, value] of this.options.template ?? []) variables.set(name, { kind: 'string', value, offset });
    if (variables.size > MAX_VARIABLES) this.#fail(`template: it takes at most ${MAX_VARIABLES} values`, offset);
    // Longest first, so that $host does not take the start of $hostname.
    return this.#argument(body, new Map(Array.from(variables).sort(([a], [b]) => b.length - a.length)));
  }

  #call(
    { name, offset, text }: CallSite,
    positional: readonly Argument[],
    keywords: readonly NamedArgument[],
  ): BoundCall {
    const { functions } = this.options;
    const definition =
      functions.get(name) ??
      this.#fail(`Unknown function ${excerpt(name)}${didYouMean(name, functions.names())}`, offset);
    const params = Object.entries(definition.params);
    const given = params.map(([, param], i) => positional.slice(i, param.info.multiple ? undefined : i + 1));
    const extra = params.at(-1)?.[1].info.multiple ? undefined : positional[params.length];
    if (extra) this.#fail(`Too many arguments for ${signatureOf(name, definition)}`, extra.offset);

    for (const keyword of keywords) {
      const slot = given[params.findIndex(([key, { synonym }]) => [key, synonym].includes(keyword.name))];
      const suggestion = slot ? '' : didYouMean(keyword.name, Object.keys(definition.params));
      if (!slot) this.#fail(`${name} has no argument ${excerpt(keyword.name)}${suggestion}`, keyword.offset);
      if (slot.length > 0) this.#fail(`${name}: argument ${keyword.name} is given twice`, keyword.offset);
      slot.push(keyword.value);
    }

    const args: Record<string, unknown> = {};
    for (const [i, [key, param]] of params.entries()) {
      const values = withDefault(param, given[i]!, offset).map((argument) =>
        this.#checkAt(`${name}: argument ${key}`, argument.offset, () => param.bind(argument, this)),
      );
      if (values.length > 0) args[key] = param.info.multiple ? values.flat() : values[0];
      else if (param.fallback) args[key] = param.fallback.value;
      else this.#fail(`Argument ${key} is missing in ${signatureOf(name, definition)}`, offset);
    }
    this.#checkAt(`${name}:`, offset, () => definition.check?.(args, this));

    const inner = Object.values(args)
      .flat()
      .flatMap((value) => (value instanceof SeriesInput && value.expression.kind === 'call' ? value.expression : []));
    const isCustom = functions.isCustom(definition);
    const filters = definition.mayDropSeries ?? (isCustom || definition.group === 'Filter Series');
    const mayDropSeries = filters || inner.some((call) => call.mayDropSeries);
    const carriesOver = definition.carriesOver === true || inner.some((call) => call.carriesOver);
    return {
      kind: 'call',
      offset,
      target: this.target,
      name,
      text,
      definition,
      isCustom,
      args,
      carriesOver,
      mayDropSeries,
    };
  }

  #checkAt<T>(subject: string, offset: number, check: () => T): T {
    try {
      return check();
    } catch (error) {
      const message = excerpt(messageOf(error), 400);
      const separator = subject.endsWith(':') || /^(must|is) /.test(message) ? ' ' : ': ';
      const kind = error instanceof Failure ? error.kind : 'bad-request';
      throw new TargetFailure(subject + separator + message, this.target, offset, kind);
    }
  }

  #fail(reason: string, offset: number): never {
    throw new TargetFailure(reason, this.target, offset);
  }
}

/** None stands for an optional argument that is left out. */
function withDefault(param: Param<unknown>, given: readonly Argument[], offset: number): readonly Argument[] {
  if (param.info.required && !param.fallback) return given;
  const present = given.filter((argument) => argument.kind !== 'none');
  const value = param.info.default;
  if (present.length > 0 || param.fallback) return present;
  if (typeof value === 'number') return [{ kind: 'number', value, isFloat: !Number.isInteger(value), offset }];
  if (typeof value === 'boolean') return [{ kind: 'boolean', value, offset }];
  return typeof value === 'string' ? [{ kind: 'string', value, offset }] : [];
}

import { PointFault } from '../data/point-fault.js';
import { limitLength } from '../lambda/operators.js';
import { type Data, GoMap, goType, isList, isTruthy, member, UnknownMember } from './data.js';
import { escapeInHtml, escapeInUrl } from './escape.js';
import { TEMPLATE_FUNCTIONS } from './functions.js';
import {
  type Operand,
  type ParsedTemplate,
  parseTemplate,
  type TemplateNode,
  type TemplatePipeline,
} from './parse-template.js';
import { show } from './printf.js';

/** Where the result goes, which decides how values are escaped. */
export type TemplateUse = 'text' | 'html' | 'url';

const MAX_OPERATIONS = 200_000;
const MAX_CALL_DEPTH = 20;

/** A Go template. The constructor throws a `bad-request` failure, and `render` a `PointFault`. */
export class GoTemplate {
  readonly #parsed: ParsedTemplate;

  constructor(
    readonly source: string,
    private readonly use: TemplateUse = 'text',
  ) {
    this.#parsed = parseTemplate(source);
  }

  render(data: Data): string {
    const rendering = new Rendering(this.#parsed, this.use);
    rendering.call(this.#parsed.parts, data);
    return rendering.output;
  }
}

class Rendering {
  output = '';
  #variables: [string, Data][] = [];
  #operations = 0;
  #depth = 0;

  constructor(
    private readonly template: ParsedTemplate,
    private readonly use: TemplateUse,
  ) {}

  call(parts: readonly TemplateNode[], dot: Data): void {
    if (++this.#depth > MAX_CALL_DEPTH)
      throw new PointFault(`templates may call each other at most ${MAX_CALL_DEPTH} deep`);
    const outer = this.#variables;
    this.#variables = [['$', dot]];
    this.#run(parts, dot);
    this.#variables = outer;
    this.#depth--;
  }

  #run(parts: readonly TemplateNode[], dot: Data): 'break' | 'continue' | undefined {
    this.#operations += parts.length + 1;
    if (this.#operations > MAX_OPERATIONS) throw new PointFault(`a template may take at most ${MAX_OPERATIONS} steps`);
    for (const part of parts) {
      const jump = this.#part(part, dot);
      if (jump) return jump;
      limitLength(this.output.length);
    }
    return undefined;
  }

  #part(part: TemplateNode, dot: Data): 'break' | 'continue' | undefined {
    switch (part.kind) {
      case 'break':
      case 'continue':
        return part.kind;
      case 'text':
        this.output += part.text;
        return undefined;
      case 'action': {
        const value = this.#pipeline(part.pipeline, dot);
        if (part.pipeline.variables.length === 0) this.output += this.#escaped(value, part.pipeline);
        return undefined;
      }
      case 'template': {
        const parts = this.template.defined.get(part.name);
        if (!parts) throw new UnknownMember(`there is no template "${part.name}"`);
        this.call(parts, part.pipeline && this.#pipeline(part.pipeline, dot));
        return undefined;
      }
      default: {
        const outer = this.#variables.length;
        const value = this.#pipeline(part.pipeline, dot);
        let jump;
        if (!isTruthy(value)) jump = this.#run(part.otherwise, dot);
        else if (part.kind === 'range') this.#range(part.pipeline.variables, value, part.body);
        else jump = this.#run(part.body, part.kind === 'with' ? value : dot);
        this.#variables.length = outer;
        return jump;
      }
    }
  }

  #range(names: readonly string[], value: Data, body: readonly TemplateNode[]): void {
    if (!(value instanceof GoMap) && !isList(value)) throw new PointFault(`cannot range over a ${goType(value)}`);
    const entries = value instanceof GoMap ? value.sorted() : value.map((item, i): Data[] => [BigInt(i), item]);
    const outer = this.#variables.length;
    for (const entry of entries) {
      this.#variables.length = outer;
      names.forEach((name, i) => this.#variables.push([name, entry[i + 2 - names.length]]));
      if (this.#run(body, entry[1]) === 'break') break;
    }
  }

  #escaped(value: Data, { commands }: TemplatePipeline): string {
    if (this.use === 'text') return show(value ?? '<no value>');
    if (this.use === 'url') return escapeInUrl(show(value ?? '<no value>'), this.output);
    const last = commands.at(-1)![0]!;
    return last.kind === 'function' && last.name === 'html'
      ? show(value)
      : escapeInHtml(show(value ?? ''), this.output);
  }

  #pipeline({ variables, declares, commands }: TemplatePipeline, dot: Data): Data {
    let piped: Data[] = [];
    for (const [first, ...rest] of commands) piped = [this.#operand(first!, dot, rest, piped)];
    const [value] = piped;
    if (typeof value === 'string') limitLength(value.length);
    for (const name of variables) {
      const existing = declares ? undefined : this.#variables.findLast(([each]) => each === name);
      if (existing) existing[1] = value;
      else this.#variables.push([name, value]);
    }
    return value;
  }

  #operand(operand: Operand, dot: Data, operands: readonly Operand[] = [], piped: readonly Data[] = []): Data {
    const args: Data[] = [];
    const name = operand.kind === 'function' ? operand.name : '';
    for (const each of operands) {
      const value = this.#operand(each, dot);
      if ((name === 'and' && !isTruthy(value)) || (name === 'or' && isTruthy(value))) return value;
      args.push(value);
    }
    args.push(...piped);
    const { members } = operand;
    if (!name && members.length === 0 && args.length > 0) throw new PointFault('only a function takes arguments');
    let value: Data;
    if (operand.kind === 'literal') value = operand.value;
    else if (operand.kind === 'pipeline') value = this.#pipeline(operand.pipeline, dot);
    else if (operand.kind === 'function') value = TEMPLATE_FUNCTIONS.get(name)!(args);
    else value = operand.name === '.' ? dot : this.#variables.findLast(([each]) => each === operand.name)?.[1];
    return members.reduce(
      (holder, key, i) => member(holder, key, i === members.length - 1 ? args[0] : undefined),
      value,
    );
  }
}

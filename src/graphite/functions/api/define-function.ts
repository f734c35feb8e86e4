import type { FunctionDefinition, Params } from './definition.js';

export type { FunctionContext, LazySeriesList, SeriesList } from './context.js';
export type { FunctionDefinition, FunctionGroup, Param } from './definition.js';
export { p } from './params.js';

const BRAND = Symbol.for('plumbago.function');
const NAME = /^[A-Za-z_]\w*$/;

/** Declares a function once. Its argument checks, its `/functions` entry and its docs all come from this. */
export function defineFunction<P extends Params>(definition: FunctionDefinition<P>): FunctionDefinition {
  const fault = faultOf(definition);
  if (fault) throw new TypeError(`defineFunction(${definition.name}): ${fault}`);
  return Object.assign({ [BRAND]: true }, definition);
}

export function isFunctionDefinition(value: unknown): value is FunctionDefinition {
  return typeof value === 'object' && value !== null && BRAND in value;
}

/** Custom functions are plain JavaScript, which no compiler has checked. */
function faultOf(definition: Partial<Record<keyof FunctionDefinition, unknown>>): string | undefined {
  const { name, aliases = [], group, doc, params, run } = definition;
  if (![name, aliases].flat().every((word) => typeof word === 'string' && NAME.test(word))) {
    return 'a name must be letters, digits and underscores';
  }
  if (typeof group !== 'string' || typeof doc !== 'string') return 'group and doc must be strings';
  if (typeof run !== 'function') return 'run must be a function';
  if (typeof params !== 'object' || params === null) return 'params must be an object';
  const entries = Object.entries(params as Record<string, { info?: { multiple?: boolean } } | undefined>);
  for (const [index, [key, param]] of entries.entries()) {
    if (!NAME.test(key) || !param?.info) return `params.${key} must be made with p, as in p.float()`;
    if (param.info.multiple && index < entries.length - 1) return `params.${key} takes many values, so it must be last`;
  }
  return undefined;
}

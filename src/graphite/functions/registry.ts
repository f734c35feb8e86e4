import { compareCodePoints } from '../paths/code-points.js';
import { floatText } from '../text/python-numbers.js';
import { BUILT_INS } from './built-ins.js';
import type { FunctionDefinition, Param, ParamInfo } from './api/definition.js';

type NamedParamInfo = ParamInfo & { readonly name: string };

/** One entry of `/functions`. An infinite default is `Infinity`, which `JSON.stringify` cannot write. */
export interface FunctionDescription {
  readonly name: string;
  readonly function: string;
  readonly description: string;
  readonly module: string;
  readonly group: string;
  readonly params: readonly NamedParamInfo[];
}

/** The functions that targets can call. A custom function replaces a built-in of the same name. */
export class FunctionRegistry {
  readonly #byName = new Map<string, FunctionDefinition>();
  readonly #custom: ReadonlySet<FunctionDefinition>;

  constructor(extra: readonly FunctionDefinition[] = []) {
    this.#custom = new Set(extra);
    for (const definition of [...BUILT_INS, ...extra]) {
      for (const name of [definition.name, ...(definition.aliases ?? [])]) this.#byName.set(name, definition);
    }
  }

  get(name: string): FunctionDefinition | undefined {
    return this.#byName.get(name);
  }

  names(): string[] {
    return Array.from(this.#byName.keys()).sort(compareCodePoints);
  }

  isCustom(definition: FunctionDefinition): boolean {
    return this.#custom.has(definition);
  }

  /** The body of `/functions`, by name. It has no prototype, so any name is safe to look up. */
  describe(): Record<string, FunctionDescription> {
    const entries = Object.create(null) as Record<string, FunctionDescription>;
    for (const name of this.names()) {
      const definition = this.#byName.get(name)!;
      const examples = (definition.examples ?? []).map((example) => `  ${example}`).join('\n');
      entries[name] = {
        name,
        function: signatureOf(name, definition),
        description: examples ? `${definition.doc}\n\n.. code-block:: none\n\n${examples}` : definition.doc,
        module: this.isCustom(definition) ? 'custom' : 'graphite.render.functions',
        group: definition.group,
        params: listedParams(definition).map(([key, { info }]) => describeParam(key, info)),
      };
    }
    return entries;
  }
}

function listedParams(definition: FunctionDefinition): [string, Param<unknown>][] {
  return Object.entries(definition.params).filter(([, param]) => !param.unlisted);
}

function describeParam(name: string, { required, ...info }: ParamInfo): NamedParamInfo {
  return required ? { name, ...info, required } : { name, ...info };
}

/** In Python's notation, as graphite-web gives it. */
export function signatureOf(name: string, definition: FunctionDefinition): string {
  const params = listedParams(definition).map(([key, { info }]) => {
    if (info.multiple) return `*${key}`;
    return info.required ? key : `${key}=${defaultText(info.default)}`;
  });
  return `${name}(${params.join(', ')})`;
}

function defaultText(value: ParamInfo['default']): string {
  if (typeof value === 'string') return `'${value}'`;
  if (typeof value === 'number') return Number.isInteger(value) ? String(value) : floatText(value);
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  return 'None';
}

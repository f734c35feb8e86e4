import { isFunctionDefinition } from '../../src/graphite/functions/api/define-function.js';
import { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import { messageOf } from '../../src/base/failure.js';
import { ConfigError } from '../config/yaml-source.js';
import { importPlugin } from './plugin-modules.js';

async function definitionsIn(file: string) {
  try {
    const exported = Object.values(await importPlugin(file)).flat() as unknown[];
    const definitions = new Set(exported.filter((value) => isFunctionDefinition(value)));
    if (definitions.size === 0) throw new Error('it exports nothing made by defineFunction');
    return [...definitions];
  } catch (error) {
    throw new ConfigError(`functions: cannot load ${file}: ${messageOf(error)}`, { cause: error });
  }
}

/** The built-in functions, and every one that these modules export, alone or in a list. */
export async function loadFunctions(files: readonly string[]): Promise<FunctionRegistry> {
  const definitions = [];
  for (const file of files) definitions.push(...(await definitionsIn(file)));
  return new FunctionRegistry(definitions);
}

import { statSync } from 'node:fs';
import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isFunctionDefinition } from '../../src/graphite/functions/api/define-function.js';
import { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import { messageOf } from '../../src/base/failure.js';
import { ConfigError } from '../config/yaml-source.js';
import { packageRoot } from './package-info.js';

let resolvesOwnName = false;

/** A plug-in beside a config in /etc has no node_modules to find us in. The hook costs a thread, so it waits for one. */
function resolveOwnName(): void {
  resolvesOwnName = true;
  const url = JSON.stringify(new URL('dist/app/index.js', packageRoot));
  const hook = `export const resolve = (name, context, next) => next(name === 'plumbago' ? ${url} : name, context);`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

async function importPlugin(file: string): Promise<object> {
  // Node remembers a module, and a failure to load it, by its URL. A reload must see an edited file.
  const url = `${pathToFileURL(file).href}?version=${Math.round(statSync(file).mtimeMs)}-${Number(resolvesOwnName)}`;
  try {
    return (await import(url)) as object;
  } catch (error) {
    if (resolvesOwnName || !messageOf(error).includes("Cannot find package 'plumbago'")) throw error;
    resolveOwnName();
    return importPlugin(file);
  }
}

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

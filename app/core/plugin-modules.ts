import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire, register } from 'node:module';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../src/base/failure.js';
import { packageRoot } from './package-info.js';

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"`](\.{1,2}\/[^'"`]*)['"`]/g;

/**
 * Runs in Node's module loader. It lets a plug-in import `plumbago` where no node_modules has it, as beside a config in
 * /etc, and passes a plug-in's version on to the files that it imports by a relative path.
 */
const resolveHook = (ownUrl: string): string => `
export async function resolve(name, context, next) {
  if (name === 'plumbago') return next(name, context).catch(() => next(${JSON.stringify(ownUrl)}, context));
  const resolved = await next(name, context);
  const version = /[?]plugin-version=[\\w-]+$/.exec(context.parentURL ?? '')?.[0];
  const isOwnFile = name.startsWith('.') && !resolved.url.startsWith(${JSON.stringify(new URL('..', ownUrl).href)});
  return version && isOwnFile && !resolved.url.includes('?') ? { ...resolved, url: resolved.url + version } : resolved;
}`;

let hasHook = false;

/** The hook costs a thread, so it is installed only for a plug-in that needs it. */
function installHook(): void {
  if (hasHook) return;
  hasHook = true;
  register(`data:text/javascript,${encodeURIComponent(resolveHook(new URL('dist/app/index.js', packageRoot).href))}`);
}

/** The text of a file, and of all that it imports by relative paths. */
function sourcesOf(entry: string): Map<string, string> {
  const sources = new Map([[entry, readFileSync(entry, 'utf8')]]);
  for (const [file, text] of sources) {
    for (const [, name] of text.matchAll(RELATIVE_IMPORT)) {
      try {
        const imported = createRequire(file).resolve(resolve(dirname(file), name!));
        if (!sources.has(imported)) sources.set(imported, readFileSync(imported, 'utf8'));
      } catch {
        // The match was in a comment, or the import itself will say what is missing.
      }
    }
  }
  return sources;
}

/** Imports a plug-in as it is on disk now. Node caches a module, and a failure to load it, by its URL. */
export async function importPlugin(file: string): Promise<object> {
  const sources = sourcesOf(file);
  if (sources.size > 1) installHook();
  const version = hash('sha256', JSON.stringify([hasHook, ...sources]), 'base64url').slice(0, 16);
  // CommonJS files are cached by their path as well.
  const { cache } = createRequire(file);
  for (const source of sources.keys()) Reflect.deleteProperty(cache, source);
  try {
    return (await import(`${pathToFileURL(file).href}?plugin-version=${version}`)) as object;
  } catch (error) {
    if (hasHook || !messageOf(error).includes("Cannot find package 'plumbago'")) throw error;
    installHook();
    return importPlugin(file);
  }
}

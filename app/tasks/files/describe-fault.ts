import { messageOf } from '../../../src/base/failure.js';
import { ScriptError } from '../../../src/tick/syntax/diagnostic.js';

/** `file:line:column: message`. */
export function describeFault(path: string, error: unknown): string {
  const { at, message } =
    error instanceof ScriptError ? error.diagnostic : { at: undefined, message: messageOf(error) };
  return `${path}${at ? `:${at.line}:${at.column}` : ''}: ${message}`;
}

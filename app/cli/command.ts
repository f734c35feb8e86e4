import { parseArgs, type ParseArgsConfig } from 'node:util';
import { messageOf } from '../../src/base/failure.js';

/** A mistake on the command line. The exit code is 2. */
export class UsageError extends Error {}

export interface Command {
  /** What follows the command's name. */
  readonly usage: string;
  readonly summary: string;
  /** Each option, and what it does. */
  readonly options: Readonly<Record<string, string>>;
  /** Its module, imported only when it runs. `run` gives the exit code; a throw is printed, and gives 1. */
  load(): Promise<{ run(args: string[]): Promise<number> }>;
}

export function readArguments<const T extends ParseArgsConfig>(config: T): ReturnType<typeof parseArgs<T>> {
  try {
    return parseArgs(config);
  } catch (error) {
    throw new UsageError(messageOf(error).replace(/\. To specify a positional.*/s, ''));
  }
}

export function wholeOption(name: string, text: string | undefined, min: number, max: number): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw new UsageError(`--${name} must be a whole number from ${min} to ${max}, not ${JSON.stringify(text)}`);
}

/** Resolves at the first SIGTERM or SIGINT. Later ones are ignored: npm passes on the one that a terminal also sends. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve());
  });
}

import { messageOf } from '../../src/base/failure.js';
import { didYouMean } from '../../src/base/nearest-name.js';
import { version } from '../core/package-info.js';
import type { Command, CommandGroup } from './command.js';
import { COMMANDS } from './commands.js';
import { helpFor, overview } from './help.js';
import { UsageError } from './options.js';
import { parseArguments } from './parse-arguments.js';

async function loadCommand(name: string): Promise<Command | CommandGroup> {
  if (Object.hasOwn(COMMANDS, name)) return (await COMMANDS[name]!()).command;
  throw new UsageError(`There is no command ${JSON.stringify(name)}${didYouMean(name, Object.keys(COMMANDS))}`);
}

const asksForHelp = (argument: string): boolean => argument === '--help' || argument === '-h';

async function dispatch([name, ...args]: readonly string[]): Promise<number> {
  if (name === undefined) {
    console.error(await overview());
    return 2;
  }
  if (name === '--version' || name === '-V') console.log(version);
  else if (name === 'help' || asksForHelp(name))
    console.log(args[0] ? helpFor(args[0], await loadCommand(args[0])) : await overview());
  else if (args.some(asksForHelp)) console.log(helpFor(name, await loadCommand(name)));
  else {
    const { command, values, operands } = parseArguments(name, await loadCommand(name), args);
    return command.run(values, operands);
  }
  return 0;
}

/** Runs a command line, and gives the exit code: 0, 1 for a failure, 2 for a mistake in the command line. */
export async function runCli(args: readonly string[]): Promise<number> {
  try {
    return await dispatch(args);
  } catch (error) {
    console.error(`plumbago: ${messageOf(error)}`);
    if (!(error instanceof UsageError)) return 1;
    console.error('See plumbago --help.');
    return 2;
  }
}

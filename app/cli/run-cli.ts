import { messageOf } from '../../src/base/failure.js';
import { didYouMean } from '../../src/base/nearest-name.js';
import { version } from '../package-info.js';
import { UsageError, type Command } from './command.js';
import { COMMANDS } from './commands.js';

function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join('\n');
}

function overview(): string {
  const commands = columns(Object.entries(COMMANDS).map(([name, { summary }]) => [name, summary]));
  const options = columns([
    ['-h, --help', 'Show this, or a command’s options'],
    ['-V, --version', 'Show the version'],
  ]);
  return `A Graphite-API query server on InfluxDB.\n\nUsage: plumbago COMMAND [OPTIONS]\n\n${commands}\n\n${options}`;
}

function helpFor(name: string, { usage, summary, options }: Command): string {
  return `${summary}.\n\nUsage: plumbago ${name} ${usage}\n\n${columns(Object.entries(options))}`;
}

function commandCalled(name: string): Command {
  if (Object.hasOwn(COMMANDS, name)) return COMMANDS[name]!;
  throw new UsageError(`There is no command ${JSON.stringify(name)}${didYouMean(name, Object.keys(COMMANDS))}`);
}

const asksForHelp = (argument: string): boolean => argument === '--help' || argument === '-h';

async function dispatch([name, ...args]: readonly string[]): Promise<number> {
  if (name === undefined) {
    console.error(overview());
    return 2;
  }
  if (name === '--version' || name === '-V') console.log(version);
  else if (name === 'help' || asksForHelp(name))
    console.log(args[0] ? helpFor(args[0], commandCalled(args[0])) : overview());
  else if (args.some(asksForHelp)) console.log(helpFor(name, commandCalled(name)));
  else return (await commandCalled(name).load()).run(args);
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

import { parseArgs } from 'node:util';
import { messageOf } from '../../src/base/failure.js';
import type { Command, CommandGroup, Operands, CommandOptions, Values } from './command.js';
import { UsageError } from './options.js';

/** parseArgs would take the `-1h` of `--from -1h` for an option, but accepts `--from=-1h`. */
function joinSignedValues(args: readonly string[], options: CommandOptions): string[] {
  const joined: string[] = [];
  for (let i = 0; i < args.length; i++) {
    const argument = args[i]!;
    const takesNext = argument.startsWith('--') && options[argument.slice(2)]?.signed && i + 1 < args.length;
    joined.push(takesNext ? `${argument}=${args[++i]!}` : argument);
  }
  return joined;
}

function tokenize(args: readonly string[], options: CommandOptions) {
  const types = Object.entries(options).map(
    ([name, { placeholder }]) => [name, { type: placeholder ? 'string' : 'boolean', multiple: true }] as const,
  );
  try {
    return parseArgs({
      args: joinSignedValues(args, options),
      options: Object.fromEntries(types),
      allowPositionals: true,
    });
  } catch (error) {
    throw new UsageError(messageOf(error).replace(/\. To specify a positional.*/s, ''));
  }
}

function checkOperands(given: readonly string[], declared: Operands | undefined): void {
  const most = declared === undefined ? 0 : declared.count === 'one' ? 1 : Infinity;
  if (given.length > most) throw new UsageError(`Unexpected argument ${JSON.stringify(given[most])}`);
  if (declared && declared.count !== 'any' && !given[0]) throw new UsageError(`${declared.name} is missing`);
}

export interface Invocation {
  readonly command: Command;
  readonly values: Values<CommandOptions>;
  readonly operands: readonly string[];
}

/** Options may stand before a group's action too, so the action is looked for with all of the group's options known. */
function chooseAction(name: string, { actions }: CommandGroup, args: readonly string[]): Command {
  const declared = Object.values(actions).flatMap(({ options }) => Object.entries(options));
  // Where two actions have an option of one name, its value may start with a dash if either allows that.
  const everyOption = Object.fromEntries([...declared, ...declared.filter(([, { signed }]) => signed)]);
  const [action = ''] = tokenize(args, everyOption).positionals;
  if (Object.hasOwn(actions, action)) return actions[action]!;
  const forms = Object.entries(actions).map(([each, { operands }]) =>
    JSON.stringify([name, each, operands?.name].filter(Boolean).join(' ')),
  );
  throw new UsageError(`Say ${forms.join(' or ')}`);
}

/** Reads what follows a command's name. Any mistake is a UsageError. */
export function parseArguments(name: string, declared: Command | CommandGroup, args: readonly string[]): Invocation {
  const command = 'actions' in declared ? chooseAction(name, declared, args) : declared;
  const { values: given, positionals } = tokenize(args, command.options);
  const operands = positionals.slice(command === declared ? 0 : 1);
  checkOperands(operands, command.operands);
  const values = Object.entries(command.options).map(([key, option]) => {
    try {
      return [key, option.read(given[key]?.map(String) ?? [])] as const;
    } catch (error) {
      throw new UsageError(`--${key} ${messageOf(error)}`);
    }
  });
  return { command, values: Object.fromEntries(values), operands };
}

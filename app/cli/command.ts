import type { CommandOption } from './options.js';

export type CommandOptions = Readonly<Record<string, CommandOption<unknown>>>;

export type Values<Declared extends CommandOptions> = {
  readonly [Name in keyof Declared]: ReturnType<Declared[Name]['read']>;
};

/** What a command takes besides options. */
export interface Operands {
  /** Such as FILE. */
  readonly name: string;
  readonly help: string;
  readonly count: 'one' | 'one or more' | 'any';
}

export interface Command<Declared extends CommandOptions = CommandOptions> {
  /** One line, with no full stop. */
  readonly summary: string;
  readonly operands?: Operands;
  readonly options: Declared;
  /** Gives the exit code. A throw is printed, and gives 1; a UsageError gives 2. */
  run(values: Values<Declared>, operands: readonly string[]): Promise<number>;
}

/** A command whose first word chooses what it does, as in `events import`. */
export interface CommandGroup {
  readonly summary: string;
  readonly actions: Readonly<Record<string, Command>>;
}

/** Infers the types of `run`'s values from the options. */
export function defineCommand<const Declared extends CommandOptions>(command: Command<Declared>): Command {
  return command;
}

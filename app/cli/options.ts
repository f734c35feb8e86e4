/** A mistake on the command line. The exit code is 2. */
export class UsageError extends Error {}

/** One option of a command. The parser, the help and the reference are all made from it. */
export interface CommandOption<Value> {
  /** What stands for its value in the help, such as FILE. Unset: it is a switch. */
  readonly placeholder?: string;
  readonly help: string;
  readonly required?: boolean;
  /** Its value may start with a dash, as in `--from -1h`. */
  readonly signed?: boolean;
  /** Takes each value that was given, in order, and throws the rest of a sentence that starts with the option's name. */
  read(given: readonly string[]): Value;
}

/** A value that `parse` reads or refuses. If it is given twice, the last wins. */
export function parsed<Value>(placeholder: string, help: string, parse: (text: string) => Value) {
  const option: CommandOption<Value | undefined> = {
    placeholder,
    help,
    read: (given) => (given.length > 0 ? parse(given.at(-1)!) : undefined),
  };
  return option;
}

export function text(placeholder: string, help: string): CommandOption<string | undefined> {
  return parsed(placeholder, help, (value) => value);
}

/** A time as /render takes it. The command parses it, since that needs the config's zone. */
export function time(help: string): CommandOption<string | undefined> {
  return { ...text('TIME', help), signed: true };
}

/** The text is never repeated, since it may hold a password. */
export function serverUrl(help: string): CommandOption<URL | undefined> {
  return parsed('URL', help, (value) => {
    const url = URL.canParse(value.trim()) ? new URL(value.trim()) : undefined;
    if (url && /^https?:$/.test(url.protocol)) return url;
    throw new Error('must be a URL that starts with http:// or https://');
  });
}

export function wholeNumber(
  placeholder: string,
  help: string,
  min: number,
  max: number,
): CommandOption<number | undefined> {
  return parsed(placeholder, help, (value) => {
    if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw new Error(`must be a whole number from ${min} to ${max}, not ${JSON.stringify(value)}`);
  });
}

export function oneOf<const Choice extends string>(choices: readonly Choice[], help: string) {
  return parsed(choices.join('|'), help, (value) => {
    const choice = choices.find((each) => each === value);
    if (choice === undefined) throw new Error(`must be one of ${choices.join(', ')}, not ${JSON.stringify(value)}`);
    return choice;
  });
}

export function flag(help: string): CommandOption<boolean> {
  return { help, read: (given) => given.length > 0 };
}

/** An option that may be given any number of times. */
export function repeated(placeholder: string, help: string): CommandOption<readonly string[]> {
  return { placeholder, help, read: (given) => given };
}

export function required<Value>(option: CommandOption<Value | undefined>): CommandOption<Value> {
  return {
    ...option,
    required: true,
    read(given) {
      const value = option.read(given);
      if (value === undefined) throw new Error('is missing');
      return value;
    },
  };
}

export const configOption = text('FILE', 'Default: $GRAPHITE_API_CONFIG, else /etc/graphite-api.yaml, else none');

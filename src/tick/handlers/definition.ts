import { Failure } from '../../base/failure.js';
import { didYouMean } from '../../base/nearest-name.js';
import type { AlertEvent } from '../alerts/event.js';
import { parseInfluxDuration } from '../data/parse-duration.js';
import { p, type Property } from '../parameters/properties.js';
import { bind, t } from '../parameters/types.js';
import type { GlobalHandler, Receivers } from './receivers.js';
import type { Transmission } from './transmission.js';

/** A handler's option: a property in a script, and a key of `options` in the API and in handler files. */
export interface HandlerOption<Type> extends Property<Type> {
  /** Its names in a script, where they are not its key in camel case. None, if it is only an argument. */
  readonly names?: readonly string[];
  readonly isSecret?: boolean;
  readonly expected: string;
  fromJson(value: unknown): Type | undefined;
}

/** A fault at one key of a handler, as the API and handler files write it. */
export class HandlerError extends Failure {
  constructor(
    readonly keys: readonly string[],
    message: string,
  ) {
    super('bad-request', message);
  }
}

type HandlerOptions = Readonly<Record<string, HandlerOption<unknown>>>;
type Chosen<List extends HandlerOptions> = { readonly [Key in keyof List]: List[Key]['initial'] };

export interface HandlerLink {
  readonly href: string;
  readonly text: string;
}

const isText = (value: unknown): value is string | number => typeof value === 'string' || typeof value === 'number';
const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The kinds of option. */
export const option = {
  text: (doc: string): HandlerOption<string> => ({
    ...p.value(t.string, '', doc),
    expected: 'a string',
    fromJson: (value) => (isText(value) ? String(value) : undefined),
  }),
  texts: (doc: string): HandlerOption<readonly string[]> => ({
    ...p.value(t.many(t.string), [], doc),
    apply: (args, current) => [...current, ...bind({ value: t.many(t.string) }, args).value],
    expected: 'a list of strings',
    fromJson: (value) => (Array.isArray(value) && value.every(isText) ? value.map(String) : undefined),
  }),
  flag: (doc: string): HandlerOption<boolean> => ({
    ...p.flag(doc),
    expected: 'true or false',
    fromJson: (value) => (typeof value === 'boolean' ? value : undefined),
  }),
  int: (doc: string): HandlerOption<number> => ({
    ...p.value(t.int, 0, doc),
    expected: 'a whole number',
    fromJson: (value) => (Number.isInteger(value) ? (value as number) : undefined),
  }),
  /** In nanoseconds. */
  duration: (doc: string): HandlerOption<number> => ({
    doc,
    parameters: { value: t.duration },
    initial: 0,
    apply: (args) => Number(bind({ value: t.duration }, args).value),
    expected: 'a duration',
    fromJson(value) {
      const nanos = typeof value === 'string' ? parseInfluxDuration(value) : value;
      return typeof nanos === 'number' || typeof nanos === 'bigint' ? Number(nanos) : undefined;
    },
  }),
  headers(doc: string): HandlerOption<Readonly<Record<string, string>>> {
    const parameters = { name: t.string, text: t.string };
    return {
      doc,
      names: ['header'],
      parameters,
      initial: {},
      apply(args, current) {
        const { name, text } = bind(parameters, args);
        return { ...current, [name]: text };
      },
      expected: 'a map of strings',
      fromJson: (value) =>
        isRecord(value) && Object.values(value).every(isText)
          ? Object.fromEntries(Object.entries(value).map(([name, text]) => [name, String(text)]))
          : undefined,
    };
  },
  links(doc: string): HandlerOption<readonly HandlerLink[]> {
    const parameters = { href: t.string, text: t.optional(t.string) };
    const isLink = (value: unknown): value is { href: string; text?: unknown } =>
      isRecord(value) && typeof value.href === 'string';
    return {
      doc,
      names: ['link'],
      parameters,
      initial: [],
      apply(args, current) {
        const { href, text = '' } = bind(parameters, args);
        return [...current, { href, text }];
      },
      expected: 'a list of {href, text}',
      fromJson: (value) =>
        Array.isArray(value) && value.every(isLink)
          ? value.map(({ href, text }) => ({ href, text: isText(text) ? String(text) : '' }))
          : undefined,
    };
  },
};

export interface HandlerDefinition<List extends HandlerOptions = HandlerOptions> {
  /** In a script. Undefined for one that only a topic can have. */
  readonly name: string | undefined;
  /** In the API and in handler files. */
  readonly kind: string;
  readonly doc: string;
  readonly options: List;
  /** The options that the script gives as arguments. The last takes all that are left. */
  readonly args?: readonly (keyof List & string)[];
  /** It reaches the server's own files or programs, so the API may use it only by `tasks.allow`. */
  readonly reachesHost?: boolean;
  /** The section of the config that can add it to every alert. */
  section?(receivers: Receivers): GlobalHandler | undefined;
  /** Throws a `bad-request` failure if it cannot work whatever the config says. */
  check?(options: Chosen<List>, receivers: Receivers): void;
  /** Names the receiver in logs and status, so it holds no secret. */
  describe(options: Chosen<List>): string;
  /** Throws a `not-ready` failure if the config lacks what it needs. */
  transmit?(event: AlertEvent, options: Chosen<List>, receivers: Receivers): Transmission;
}

export function defineHandler<List extends HandlerOptions>(definition: HandlerDefinition<List>): HandlerDefinition {
  return definition as unknown as HandlerDefinition;
}

/** Checks options from the API or a file, and fills in those that are left out. */
export function readOptions(
  { kind, options }: HandlerDefinition,
  given: Readonly<Record<string, unknown>>,
): Chosen<HandlerOptions> {
  const chosen = Object.fromEntries(Object.entries(options).map(([key, { initial }]) => [key, initial]));
  for (const [written, value] of Object.entries(given)) {
    const key = written.toLowerCase();
    if (!Object.hasOwn(options, key))
      throw new HandlerError(
        ['options', written],
        `a ${kind} handler has no option ${written}${didYouMean(written, Object.keys(options))}`,
      );
    if (value === null) continue;
    chosen[key] = options[key]!.fromJson(value);
    if (chosen[key] === undefined)
      throw new HandlerError(
        ['options', written],
        `the option ${key} of a ${kind} handler must be ${options[key]!.expected}`,
      );
  }
  return chosen;
}

export function scriptNames(key: string, { names }: HandlerOption<unknown>): readonly string[] {
  return names ?? [key.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase())];
}

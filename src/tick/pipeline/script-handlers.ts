import { badRequest } from '../../base/failure.js';
import type { HandlerSpec } from '../alerts/event.js';
import { HANDLERS, LACKING_HANDLERS } from '../handlers/built-in.js';
import { type HandlerDefinition, scriptNames } from '../handlers/definition.js';
import type { ScriptValue } from '../parameters/script-values.js';
import type { Position } from '../syntax/diagnostic.js';

/** A handler that a script adds to an alert. */
export interface DraftHandler extends HandlerSpec {
  readonly options: Record<string, unknown>;
  readonly at: Position;
}

export const HANDLER_NAMES = [...HANDLERS.flatMap(({ name }) => name ?? []), ...Object.keys(LACKING_HANDLERS)];

const definitionOf = ({ kind }: HandlerSpec): HandlerDefinition | undefined =>
  HANDLERS.find((handler) => handler.kind === kind);

export function addHandler(name: string, args: readonly ScriptValue[], at: Position): DraftHandler {
  const definition = HANDLERS.find((handler) => handler.name === name);
  const handler: DraftHandler = { kind: definition?.kind ?? name, options: {}, at };
  if (!definition) return handler;
  const keys = definition.args ?? [];
  if (keys.length === 0 && args.length > 0) throw badRequest('takes no arguments');
  keys.forEach((key, i) => {
    const own = args.slice(i, i === keys.length - 1 ? undefined : i + 1);
    const option = definition.options[key]!;
    if (own.length > 0) handler.options[key] = option.apply(own, option.initial);
  });
  return handler;
}

export function propertiesOf(handler: HandlerSpec): readonly string[] {
  const definition = definitionOf(handler);
  if (!definition) return LACKING_HANDLERS[handler.kind]!.split(' ');
  return Object.entries(definition.options).flatMap(([key, option]) => scriptNames(key, option));
}

export function setHandlerProperty(handler: DraftHandler, name: string, args: readonly ScriptValue[]): void {
  for (const [key, option] of Object.entries(definitionOf(handler)?.options ?? {})) {
    if (scriptNames(key, option).includes(name))
      handler.options[key] = option.apply(args, handler.options[key] ?? option.initial);
  }
}

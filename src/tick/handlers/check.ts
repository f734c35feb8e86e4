import { badRequest, Failure } from '../../base/failure.js';
import type { AlertEvent, HandlerSpec } from '../alerts/event.js';
import { Point } from '../data/messages.js';
import { emptyRecord } from '../data/records.js';
import { SeriesIdentity } from '../data/series.js';
import { UnknownMember } from '../templates/data.js';
import { handlerOfKind, HANDLERS, lackingName } from './built-in.js';
import { HandlerError, readOptions } from './definition.js';
import type { Receivers } from './receivers.js';
import type { Transmission } from './transmission.js';

const [tags, fields] = [emptyRecord<string>(), emptyRecord<number>()];
export const TRIAL_EVENT: AlertEvent = {
  ...{ id: '', message: '', details: '', task: '', node: '', name: '', group: '', tags, fields },
  ...{ time: 0n, duration: 0n, level: 'OK', previousLevel: 'OK', recoverable: true },
  data: new Point(new SeriesIdentity('', tags), fields, 0n),
};

export function checkAllowed({ kind }: HandlerSpec, allowed: readonly string[] | 'all'): void {
  if (allowed === 'all' || lackingName(kind) || !handlerOfKind(kind).reachesHost || allowed.includes(kind)) return;
  throw badRequest(
    `the ${kind} handler reaches the server's host, so only files in the load directory may use it; to lift that, add ${kind} to tasks.allow`,
  );
}

/** Why alerts do not reach a handler that Plumbago lacks, unless an Alertmanager stands in for it. */
export function whyUndelivered(kind: string, { alertmanagers }: Receivers): string | undefined {
  const name = alertmanagers ? undefined : lackingName(kind);
  return (
    name && `Plumbago cannot deliver to ${name}; set tasks.alertmanager, and route there on the label handler="${name}"`
  );
}

/** Throws if the handler cannot work. Returns what the config still lacks for it, if anything. */
export function checkHandler(spec: HandlerSpec, receivers: Receivers): string | undefined {
  const undelivered = whyUndelivered(spec.kind, receivers);
  if (undelivered) throw new HandlerError(['kind'], undelivered);
  if (lackingName(spec.kind)) return undefined;
  const definition = handlerOfKind(spec.kind);
  const options = readOptions(definition, spec.options);
  definition.check?.(options, receivers);
  try {
    definition.transmit?.(TRIAL_EVENT, options, receivers);
  } catch (error) {
    if (error instanceof UnknownMember) return `its template cannot be filled: ${error.message}`;
    if (error instanceof Failure && error.kind === 'not-ready') return `${error.message}, so its alerts will wait`;
  }
  return undefined;
}

export function transmissionOf(spec: HandlerSpec, event: AlertEvent, receivers: Receivers): Transmission {
  const definition = handlerOfKind(spec.kind);
  if (!definition.transmit) throw badRequest(`a ${spec.kind} handler sends nothing`);
  return definition.transmit(event, readOptions(definition, spec.options), receivers);
}

export function describeHandler(spec: HandlerSpec): string {
  const definition = handlerOfKind(spec.kind);
  return `${spec.kind} ${definition.describe(readOptions(definition, spec.options))}`.trim();
}

/** Whether the config says where the handler sends. */
export function dependsOnConfig({ kind, options }: HandlerSpec): boolean {
  return handlerOfKind(kind).section !== undefined || Boolean(options.endpoint);
}

/** The handlers that the config adds to every alert. */
export function globalHandlers(receivers: Receivers): { kind: string; stateChangesOnly: boolean }[] {
  return HANDLERS.flatMap((handler) => {
    const section = handler.section?.(receivers);
    return section?.global ? [{ kind: handler.kind, stateChangesOnly: section.stateChangesOnly }] : [];
  });
}

const HIDDEN = '***';
const SECRET_NAME = /auth|token|secret|password|cookie|signature|api-?_?key/i;

/** Options as the API may show them. */
export function redactOptions({ kind, options }: HandlerSpec): Record<string, unknown> {
  // Nothing says which options of a handler that Plumbago lacks are secrets.
  if (lackingName(kind)) return Object.fromEntries(Object.keys(options).map((key) => [key, HIDDEN]));
  const definition = handlerOfKind(kind);
  const redact = (key: string, value: unknown): unknown => {
    if (definition.options[key]?.isSecret) return HIDDEN;
    if (key === 'url' && typeof value === 'string') {
      const hideParameter = (whole: string, name: string): string =>
        SECRET_NAME.test(name) || /^.key$/i.test(name) ? `${name}=${HIDDEN}` : whole;
      return value.replace(/\/\/[^/]*@/, `//${HIDDEN}@`).replace(/([?&][^=&?]*)=[^&]*/g, hideParameter);
    }
    if (key !== 'headers' || typeof value !== 'object' || value === null) return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, text]) => [name, SECRET_NAME.test(name) ? HIDDEN : text]),
    );
  };
  return Object.fromEntries(Object.entries(options).map(([key, value]) => [key, redact(key.toLowerCase(), value)]));
}

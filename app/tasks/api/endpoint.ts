import { minimatch } from 'minimatch';
import type { z } from 'zod';
import { badRequest, Failure } from '../../../src/base/failure.js';
import { jsonBody } from '../../http/body.js';
import { HttpError } from '../../http/http-error.js';
import type { Caller } from '../calls.js';
import type { Runner } from '../runner.js';

export const BASE = '/kapacitor/v1';

export interface EndpointRequest {
  readonly runner: Runner;
  /** The path's `:parts`, in order. */
  readonly parts: readonly string[];
  readonly query: URLSearchParams;
  readonly body: Buffer;
  readonly caller: Caller;
}

/** Answers with a value as JSON, or with 204 if it gives none. */
export interface ApiEndpoint {
  /** Such as `GET /tasks/:id`. The last part may be `*rest`. */
  readonly route: string;
  readonly status?: number;
  /** A user who `can: [alerts]` may use it too. */
  readonly isForAlerts?: boolean;
  handle(call: EndpointRequest): unknown;
}

export const forAlerts = (endpoints: readonly ApiEndpoint[]): ApiEndpoint[] =>
  endpoints.map((endpoint) => ({ ...endpoint, isForAlerts: true }));

export const bodyOf = <Body>({ body }: EndpointRequest, schema: z.ZodType<Body>): Body => jsonBody(body, schema);

export const link = (path: string, rel = 'self') => ({ rel, href: BASE + path });

export function found<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new HttpError(404, `no ${what} exists`);
  return value;
}

export function checkNotFromFile(
  definition: { readonly id: string; readonly file?: string | undefined } | undefined,
): void {
  if (definition?.file === undefined) return;
  throw new Failure(
    'forbidden',
    `${definition.id} comes from ${definition.file} in the load directory; change that file, and send the server SIGHUP`,
  );
}

export function wholeNumber(query: URLSearchParams, name: string, fallback: number): number {
  const text = query.get(name);
  if (text && !/^\d{1,9}$/.test(text)) throw badRequest(`${name} must be a whole number`);
  return text ? Number(text) : fallback;
}

/** Those whose id fits the `pattern` parameter, by id. */
export function matching<Item extends { readonly id: string }>(items: Iterable<Item>, query: URLSearchParams): Item[] {
  const pattern = query.get('pattern');
  if (pattern && pattern.length > 1000) throw badRequest('pattern may have at most 1000 characters');
  const options = { dot: true, nocomment: true, nonegate: true, noext: true, nobrace: true };
  return [...items]
    .filter(({ id }) => !pattern || minimatch(id, pattern, options))
    .sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** One page of a list, each item with its `id`, its `link` and the `fields` that are asked for. */
export function page<Item extends { readonly id: string }>(
  items: Iterable<Item>,
  query: URLSearchParams,
  describe: (item: Item) => Record<string, () => unknown>,
) {
  const offset = wholeNumber(query, 'offset', 0);
  const shown = matching(items, query).slice(offset, offset + wholeNumber(query, 'limit', 100));
  const fields = query.getAll('fields');
  return shown.map((item) => members(describe(item), fields.length > 0 ? ['id', 'link', ...fields] : undefined));
}

/** Works out only the members that are wanted. */
export function members(getters: Record<string, () => unknown>, names = Object.keys(getters)): Record<string, unknown> {
  const unknown = names.find((name) => !Object.hasOwn(getters, name));
  if (unknown !== undefined) throw badRequest(`unsupported field "${unknown}"`);
  return Object.fromEntries(names.map((name) => [name, getters[name]!()]));
}

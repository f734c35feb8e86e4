import type { Response } from 'express';
import type { RequestContext } from '../http/context.js';
import { HttpError } from '../http/http-error.js';
import { sendJsonText, wantsPretty } from '../http/reply.js';
import type { Route } from '../http/route.js';

interface Description {
  readonly group: string;
}

/** The values of `pieMode`, which graphite-web lists as functions. */
const PIE_MODES = Object.entries({ average: 'mean', maximum: 'largest', minimum: 'smallest' }).map(([name, what]) => {
  const params = [{ name: 'series', type: 'series', required: true }];
  const description = `Sizes a slice by the ${what} of its series' values.`;
  return [name, { name, function: `${name}(series)`, description, module: 'plumbago', group: 'Pie', params }] as const;
});

function descriptions({ parameters, services }: RequestContext): readonly (readonly [string, Description])[] {
  return parameters.get('type') === 'pie' ? PIE_MODES : Object.entries(services.functions.describe());
}

/** JSON.stringify would write an infinite default as null. */
function sendDescriptions(context: RequestContext, response: Response, value: unknown): void {
  const marked = (_: string, item: unknown): unknown =>
    item === Infinity ? '\0 1e9999' : item === -Infinity ? '\0 -1e9999' : item;
  sendJsonText(
    response,
    JSON.stringify(value, marked, wantsPretty(context) ? 2 : undefined).replace(/"\\u0000 (-?1e9999)"/g, '$1'),
  );
}

function listFunctions(context: RequestContext, response: Response): void {
  const wanted = context.parameters.get('group');
  const entries = descriptions(context).filter(([, { group }]) => wanted === undefined || group === wanted);
  const inGroup = (name: string) =>
    [name, Object.fromEntries(entries.filter(([, { group }]) => group === name))] as const;
  const grouped = /^(?:1|true)$/i.test(context.parameters.get('grouped') ?? '');
  sendDescriptions(
    context,
    response,
    Object.fromEntries<unknown>(grouped ? [...new Set(entries.map(([, { group }]) => group))].map(inGroup) : entries),
  );
}

function describeFunction(context: RequestContext, response: Response): void {
  const name = String(context.request.params.name);
  const entry = descriptions(context).find(([each]) => each === name);
  if (!entry) throw new HttpError(404, `There is no function called ${name}`);
  sendDescriptions(context, response, entry[1]);
}

export const functionRoutes: readonly Route[] = [
  { paths: ['/functions'], jsonErrors: true, handle: listFunctions },
  { paths: ['/functions/:name'], jsonErrors: true, handle: describeFunction },
];

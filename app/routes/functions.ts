import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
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

function descriptions({ parameters, services }: Exchange): readonly (readonly [string, Description])[] {
  return parameters.get('type') === 'pie' ? PIE_MODES : Object.entries(services.functions.describe());
}

/** JSON.stringify would write an infinite default as null. */
function send(exchange: Exchange, value: unknown): void {
  const marked = (_: string, item: unknown): unknown =>
    item === Infinity ? '\0 1e9999' : item === -Infinity ? '\0 -1e9999' : item;
  exchange.jsonText(
    JSON.stringify(value, marked, exchange.pretty ? 2 : undefined).replace(/"\\u0000 (-?1e9999)"/g, '$1'),
  );
}

function listFunctions(exchange: Exchange): void {
  const wanted = exchange.parameters.get('group');
  const entries = descriptions(exchange).filter(([, { group }]) => wanted === undefined || group === wanted);
  const inGroup = (name: string) =>
    [name, Object.fromEntries(entries.filter(([, { group }]) => group === name))] as const;
  const grouped = /^(?:1|true)$/i.test(exchange.parameters.get('grouped') ?? '');
  send(
    exchange,
    Object.fromEntries<unknown>(grouped ? [...new Set(entries.map(([, { group }]) => group))].map(inGroup) : entries),
  );
}

function describeFunction(exchange: Exchange): void {
  const name = String(exchange.request.params.name);
  const entry = descriptions(exchange).find(([each]) => each === name);
  if (!entry) throw new HttpError(404, `There is no function called ${name}`);
  send(exchange, entry[1]);
}

export const functionRoutes: readonly Route[] = [
  { paths: ['/functions'], jsonErrors: true, handle: listFunctions },
  { paths: ['/functions/:name'], jsonErrors: true, handle: describeFunction },
];

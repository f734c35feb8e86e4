import { badRequest } from '../../src/base/failure.js';
import { jsonArrayEncoding } from '../../src/graphite/formats/json.js';
import { compileRegex } from '../../src/graphite/regex/python-regex.js';
import { type TagExpression, parseTagExpressions } from '../../src/graphite/tags/tag-expression.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import type { Route } from '../http/route.js';
import { withinLength } from './length.js';

const AUTOCOMPLETE_LIMIT = 100;

function expressionsOf(exchange: Exchange): readonly TagExpression[] {
  const texts = exchange.parameters.all('expr').filter(Boolean);
  return texts.length > 0 ? parseTagExpressions(texts.map((text) => withinLength(exchange, text))) : [];
}

/** Zero or less is no limit. */
function limitOf({ parameters }: Exchange, fallback?: number): number | undefined {
  const limit = parameters.integer('limit') ?? fallback;
  return limit !== undefined && limit > 0 ? limit : undefined;
}

function filterOf(exchange: Exchange): (text: string) => boolean {
  const filter = exchange.parameters.filled('filter');
  if (filter === undefined) return () => true;
  const regex = compileRegex(withinLength(exchange, filter));
  return (text) => regex.matchesStart(text);
}

const sendList = (exchange: Exchange, items: Iterable<unknown>) =>
  exchange.streamJson(jsonArrayEncoding(items, exchange.pretty));

async function listTags(exchange: Exchange): Promise<void> {
  const keep = filterOf(exchange);
  const names = await exchange.services.store.tags.tagNames([], exchange.scope);
  const entries = names.map((tag, index) => ({ id: index + 1, tag })).filter(({ tag }) => keep(tag));
  await sendList(exchange, entries.slice(0, limitOf(exchange)));
}

async function describeTag(exchange: Exchange): Promise<void> {
  const { tags } = exchange.services.store;
  const tag = [exchange.request.params.tag].flat().filter(Boolean).join('/');
  const query = { tag, expressions: [], keep: filterOf(exchange), limit: limitOf(exchange) };
  const id = (await tags.tagNames([], exchange.scope)).indexOf(tag) + 1;
  const values = id ? await tags.tagValues(query, exchange.scope) : undefined;
  exchange.json(
    values ? { id, tag, values: values.map(({ value, count }, index) => ({ id: index + 1, value, count })) } : null,
  );
}

async function findSeries(exchange: Exchange): Promise<void> {
  const expressions = expressionsOf(exchange);
  if (expressions.length === 0) throw badRequest('The parameter expr is missing');
  await sendList(exchange, await exchange.services.store.tags.findSeries(expressions, exchange.scope));
}

async function completeTags(exchange: Exchange): Promise<void> {
  const expressions = expressionsOf(exchange);
  const limit = limitOf(exchange, AUTOCOMPLETE_LIMIT);
  const prefix = exchange.parameters.get('tagPrefix') ?? '';
  const searched = new Set(expressions.map(({ tag }) => tag));
  const names = await exchange.services.store.tags.tagNames(expressions, exchange.scope);
  await sendList(exchange, names.filter((tag) => tag.startsWith(prefix) && !searched.has(tag)).slice(0, limit));
}

async function completeValues(exchange: Exchange): Promise<void> {
  const tag = exchange.parameters.required('tag');
  const prefix = exchange.parameters.get('valuePrefix') ?? '';
  // graphite-web adds this condition, so expressions that all accept a missing tag are enough here.
  const given = exchange.parameters.all('expr').filter(Boolean);
  const expressions =
    given.length > 0 ? parseTagExpressions([...given, `${tag}!=`].map((text) => withinLength(exchange, text))) : [];
  const query = {
    tag,
    expressions,
    keep: (value: string) => value.startsWith(prefix),
    limit: limitOf(exchange, AUTOCOMPLETE_LIMIT),
  };
  const values = await exchange.services.store.tags.tagValues(query, exchange.scope);
  await sendList(
    exchange,
    values.map(({ value }) => value),
  );
}

function refuseWrite(): never {
  throw new HttpError(400, 'InfluxDB owns the tags: write a tagged series to it, or drop one there, and it shows here');
}

const routes: readonly Route[] = [
  { paths: ['/tags/autoComplete/tags'], handle: completeTags },
  { paths: ['/tags/autoComplete/values'], handle: completeValues },
  { paths: ['/tags/findSeries'], handle: findSeries },
  {
    paths: ['/tags/tagSeries', '/tags/tagMultiSeries', '/tags/delSeries'],
    methods: ['POST'],
    access: 'write',
    handle: refuseWrite,
  },
  { paths: ['/tags'], handle: listTags },
  { paths: ['/tags/*tag'], handle: describeTag },
];

export const tagRoutes = routes.map((route): Route => ({ ...route, jsonErrors: true }));

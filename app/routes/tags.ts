import type { Response } from 'express';
import { badRequest } from '../../src/base/failure.js';
import { jsonArrayEncoding } from '../../src/graphite/formats/json.js';
import { compileRegex } from '../../src/graphite/regex/python-regex.js';
import { type TagExpression, parseTagExpressions } from '../../src/graphite/tags/tag-expression.js';
import type { RequestContext } from '../http/context.js';
import { HttpError } from '../http/http-error.js';
import { sendJson, streamJson, wantsPretty } from '../http/reply.js';
import type { Route } from '../http/route.js';
import { withinLength } from './length.js';
import { readListedRange } from './times.js';

const AUTOCOMPLETE_LIMIT = 100;

function expressionsOf(context: RequestContext): readonly TagExpression[] {
  const texts = context.parameters.all('expr').filter(Boolean);
  return texts.length > 0 ? parseTagExpressions(texts.map((text) => withinLength(context, text))) : [];
}

/** Zero or less is no limit. */
function limitOf({ parameters }: RequestContext, fallback?: number): number | undefined {
  const limit = parameters.integer('limit') ?? fallback;
  return limit !== undefined && limit > 0 ? limit : undefined;
}

function filterOf(context: RequestContext): (text: string) => boolean {
  const filter = context.parameters.filled('filter');
  if (filter === undefined) return () => true;
  const regex = compileRegex(withinLength(context, filter));
  return (text) => regex.matchesStart(text);
}

const rangeOf = ({ parameters, services }: RequestContext) =>
  readListedRange(parameters, services.config.timeZone, 'ignore');

const sendList = (context: RequestContext, response: Response, items: Iterable<unknown>) =>
  streamJson(response, jsonArrayEncoding(items, wantsPretty(context)));

async function listTags(context: RequestContext, response: Response): Promise<void> {
  const keep = filterOf(context);
  const names = await context.services.store.tags.tagNames([], context.queryContext);
  const entries = names.map((tag, index) => ({ id: index + 1, tag })).filter(({ tag }) => keep(tag));
  await sendList(context, response, entries.slice(0, limitOf(context)));
}

async function describeTag(context: RequestContext, response: Response): Promise<void> {
  const { tags } = context.services.store;
  const tag = [context.request.params.tag].flat().filter(Boolean).join('/');
  const query = { tag, expressions: [], keep: filterOf(context), limit: limitOf(context) };
  const id = (await tags.tagNames([], context.queryContext)).indexOf(tag) + 1;
  const values = id ? await tags.tagValues(query, context.queryContext) : undefined;
  sendJson(
    response,
    values ? { id, tag, values: values.map(({ value, count }, index) => ({ id: index + 1, value, count })) } : null,
  );
}

async function findSeries(context: RequestContext, response: Response): Promise<void> {
  const expressions = expressionsOf(context);
  if (expressions.length === 0) throw badRequest('The parameter expr is missing');
  await sendList(context, response, await context.services.store.tags.findSeries(expressions, context.queryContext));
}

async function completeTags(context: RequestContext, response: Response): Promise<void> {
  const expressions = expressionsOf(context);
  const limit = limitOf(context, AUTOCOMPLETE_LIMIT);
  const prefix = context.parameters.get('tagPrefix') ?? '';
  const searched = new Set(expressions.map(({ tag }) => tag));
  const names = await context.services.store.tags.tagNames(expressions, context.queryContext, rangeOf(context));
  await sendList(
    context,
    response,
    names.filter((tag) => tag.startsWith(prefix) && !searched.has(tag)).slice(0, limit),
  );
}

async function completeValues(context: RequestContext, response: Response): Promise<void> {
  const tag = context.parameters.required('tag');
  const prefix = context.parameters.get('valuePrefix') ?? '';
  // graphite-web adds this condition, so expressions that all accept a missing tag are enough here.
  const given = context.parameters.all('expr').filter(Boolean);
  const expressions =
    given.length > 0 ? parseTagExpressions([...given, `${tag}!=`].map((text) => withinLength(context, text))) : [];
  const query = {
    tag,
    expressions,
    keep: (value: string) => value.startsWith(prefix),
    limit: limitOf(context, AUTOCOMPLETE_LIMIT),
  };
  const values = await context.services.store.tags.tagValues(query, context.queryContext, rangeOf(context));
  await sendList(
    context,
    response,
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

import { z } from 'zod';
import {
  ALL_TIME,
  contentDigest,
  EditConflict,
  type Event,
  type EventFields,
  type EventQuery,
  graphiteForm,
  parseJson,
  readChanges,
  readEvent,
  splitTags,
} from '../../finder/events/index.js';
import { excerpt } from '../../src/base/excerpt.js';
import { badRequest } from '../../src/base/failure.js';
import type { Encoding } from '../../src/graphite/formats/encoding.js';
import { checkBody } from '../http/body.js';
import { cameThroughProxy } from '../http/client.js';
import type { RequestContext } from '../http/context.js';
import { HttpError } from '../http/http-error.js';
import { invalidParameter } from '../http/parameters.js';
import { sendJson, streamJson, wantsPretty } from '../http/reply.js';
import type { Route } from '../http/route.js';
import { sendPage } from '../pages/static-files.js';
import { withinLength } from './length.js';
import { readClock, readTime } from './times.js';
import type { EventPage, ListedEvent } from '../pages/answers.js';

const MAX_IDS_PER_DELETE = 1000;
const PAGE_SIZE = 50;

function readQuery(context: RequestContext, latest?: number): EventQuery {
  const { parameters, services } = context;
  const clock = readClock(parameters, services.config.timeZone);
  const [tags, set] = [parameters.get('tags'), parameters.get('set')];
  return {
    from: readTime(parameters, 'from', clock) ?? 0,
    until: readTime(parameters, 'until', clock) ?? latest ?? clock.now,
    tags: tags === undefined ? undefined : splitTags(withinLength(context, tags)),
    mode: set === 'union' || set === 'intersection' ? set : 'in-use',
    text: withinLength(context, parameters.get('text') ?? ''),
  };
}

function listEncoding(events: readonly Event[], indent?: number): Encoding {
  return function* (out) {
    out.ascii('[');
    for (const [i, event] of events.entries()) {
      out.text(`${i > 0 ? ',' : ''}${JSON.stringify(graphiteForm(event), null, indent)}`);
      yield;
    }
    out.ascii(']');
  };
}

/** The members' values are checked where an imported event's are. */
const EVENT_BODY = z.looseObject(
  {
    what: z
      .unknown()
      .refine((what) => typeof what !== 'string' || what.trim() !== '', 'is empty')
      .optional(),
  },
  'An event must be a JSON object, such as {"what": "Deployed", "tags": ["deploy"]}',
);

function bodyOf({ body }: RequestContext): EventFields {
  return checkBody(parseJson(body, 'The body'), EVENT_BODY);
}

/** The words are graphite-web's, and its clients may look for them. */
const noSuchEvent = (): HttpError => new HttpError(404, 'Event matching query does not exist');

function readId(text: string): number {
  if (/^-\d+$/.test(text)) {
    throw badRequest(`Event ${excerpt(text)} comes from events.sources: it is read-only, and only get_data lists it`);
  }
  if (!/^\d+$/.test(text) || !Number.isSafeInteger(Number(text))) throw noSuchEvent();
  return Number(text);
}

const idOf = ({ request }: RequestContext): number => readId(String(request.params.id));

function existing(event: Event | undefined): ListedEvent {
  if (!event) throw noSuchEvent();
  return graphiteForm(event);
}

/** For the events page: a page of matches, newest first and future ones included, or `only` their total or ids. */
async function listForPage(context: RequestContext): Promise<EventPage | { ids: number[] } | { total: number }> {
  const { parameters, services, queryContext } = context;
  const asked = readQuery(context, ALL_TIME.until);
  const isReversed = asked.from > asked.until;
  const query = isReversed ? { ...asked, from: asked.until, until: asked.from } : asked;
  const only = parameters.get('only');
  if (only === 'ids') return { ids: await services.events.ids(query, queryContext) };
  if (only === 'total') return { total: (await services.events.ids(query, queryContext)).length };
  if (only !== undefined) throw invalidParameter('only', only, 'total or ids');

  const page = parameters.integer('page') ?? 1;
  const lastPage = Math.ceil(services.config.events.limit / PAGE_SIZE);
  if (page < 1 || page > lastPage) throw invalidParameter('page', String(page), `1 to ${lastPage} (events.limit)`);
  const [start, end] = [(page - 1) * PAGE_SIZE, page * PAGE_SIZE];
  const events = await services.events.newest(query, end + 1, queryContext);
  return { events: events.slice(start, end).map(graphiteForm), start, hasMore: events.length > end, isReversed };
}

const WRITE = { access: 'write', queued: 'writing events', jsonErrors: true, rawBody: true } as const;
const EDIT = { ...WRITE, access: 'edit' } as const;

/** Posting again under a key edits its event. For those who may not edit, only the same body repeats a key. */
function idempotencyKey({ request, services, body }: RequestContext): string | undefined {
  const key = request.get('Idempotency-Key') || undefined;
  return key && !services.config.auth && cameThroughProxy(request) ? JSON.stringify([key, body.toString()]) : key;
}

/** From `If-Match`. A proxy that compresses marks an ETag as weak, or adds to it, so only the digests are taken. */
function seenDigests({ request }: RequestContext): string[] | undefined {
  const header = request.get('If-Match') ?? '*';
  return header === '*' ? undefined : (header.match(/[\da-f]{32}/g) ?? []);
}

function refuseConflict(error: unknown): never {
  throw error instanceof EditConflict
    ? new HttpError(412, 'Not saved, since someone else has changed this event')
    : error;
}

export const eventRoutes: readonly Route[] = [
  {
    paths: ['/events/get_data'],
    queued: 'reading events',
    async handle(context, response) {
      const events = await context.services.events.find(readQuery(context), context.queryContext);
      await streamJson(response, listEncoding(events, wantsPretty(context) ? 2 : undefined));
    },
  },
  { paths: ['/events'], methods: ['GET'], handle: (_, response) => sendPage(response, 'events') },
  {
    ...WRITE,
    paths: ['/events'],
    methods: ['POST'],
    async handle(context, response) {
      const { services, queryContext } = context;
      const content = readEvent(bodyOf(context), services.config.timeZone, queryContext.now);
      sendJson(response, graphiteForm(await services.events.store.add(content, queryContext, idempotencyKey(context))));
    },
  },
  {
    ...EDIT,
    paths: ['/events'],
    methods: ['DELETE'],
    rawBody: false,
    async handle(context, response) {
      const ids = context.parameters.all('id');
      if (ids.length === 0 || ids.length > MAX_IDS_PER_DELETE)
        throw badRequest(`Give id from 1 to ${MAX_IDS_PER_DELETE} times`);
      const deleted = await context.services.events.store.delete(new Set(ids.map(readId)), context.queryContext);
      sendJson(response, { deleted: deleted.map(({ id }) => id) });
    },
  },
  {
    paths: ['/events/:id'],
    methods: ['GET'],
    queued: 'reading events',
    jsonErrors: true,
    async handle(context, response) {
      const event = existing(await context.services.events.store.get(idOf(context), context.queryContext));
      // graphite-web answers in JSON only to this very header, and only here spells the time out.
      const asGraphite = context.request.headers.accept === 'application/json';
      const when = asGraphite ? new Date(event.when * 1000).toISOString().replace('.000', '') : event.when;
      response.vary('Accept').setHeader('ETag', `"${contentDigest(event)}"`);
      sendJson(response, { ...event, when });
    },
  },
  {
    ...EDIT,
    paths: ['/events/:id'],
    methods: ['PUT', 'PATCH'],
    async handle(context, response) {
      const { services, queryContext } = context;
      const id = idOf(context);
      const changes = readChanges(bodyOf(context), services.config.timeZone);
      if (Object.keys(changes).length === 0) throw badRequest('Give "what", "tags", "when" or "data" to change');
      const edited = services.events.store.edit(id, changes, queryContext, seenDigests(context));
      sendJson(response, existing(await edited.catch(refuseConflict)));
    },
  },
  {
    ...EDIT,
    paths: ['/events/:id'],
    methods: ['DELETE'],
    async handle(context, response) {
      const [deleted] = await context.services.events.store.delete(new Set([idOf(context)]), context.queryContext);
      sendJson(response, existing(deleted));
    },
  },
  {
    paths: ['/-/events'],
    queued: 'reading events',
    handle: async (context, response) => sendJson(response, await listForPage(context)),
  },
];

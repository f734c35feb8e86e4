import { type Event, graphiteForm } from '../../finder/events/event.js';
import type { EventQuery } from '../../finder/events/events.js';
import { ALL_TIME } from '../../finder/events/format.js';
import { asFields, type Fields, parseJson, readChanges, readEvent, splitTags } from '../../finder/events/input.js';
import type { Encoding } from '../../src/graphite/formats/encoding.js';
import { badRequest } from '../../src/base/failure.js';
import { excerpt } from '../../src/base/excerpt.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { invalidParameter } from '../http/parameters.js';
import type { Route } from '../http/route.js';
import { sendPage } from '../pages/static-files.js';
import { withinLength } from './length.js';
import { readClock, readTime } from './times.js';

const MOST_DELETED = 1000;
const PAGE_SIZE = 50;

function readQuery(exchange: Exchange, latest?: number): EventQuery {
  const { parameters, services } = exchange;
  const clock = readClock(parameters, services.config.timeZone);
  const [tags, set] = [parameters.get('tags'), parameters.get('set')];
  return {
    from: readTime(parameters, 'from', clock) ?? 0,
    until: readTime(parameters, 'until', clock) ?? latest ?? clock.now,
    tags: tags === undefined ? undefined : splitTags(withinLength(exchange, tags)),
    mode: set === 'union' || set === 'intersection' ? set : 'in-use',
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

function bodyOf(exchange: Exchange): Fields {
  // A bad callback is refused before anything is written.
  exchange.jsonpCallback();
  const fields = asFields(parseJson(exchange.body, 'The body'));
  if (typeof fields.what === 'string' && !fields.what.trim()) throw badRequest('"what" is empty');
  return fields;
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

const idOf = ({ request }: Exchange): number => readId(String(request.params.id));

function existing(event: Event | undefined) {
  if (!event) throw noSuchEvent();
  return graphiteForm(event);
}

const WRITE = { access: 'write', queued: true, jsonErrors: true, rawBody: true } as const;

export const eventRoutes: readonly Route[] = [
  {
    paths: ['/events/get_data'],
    queued: true,
    async handle(exchange) {
      const events = await exchange.services.events.find(readQuery(exchange), exchange.scope);
      await exchange.streamJson(listEncoding(events, exchange.pretty ? 2 : undefined));
    },
  },
  { paths: ['/events'], methods: ['GET'], handle: (exchange) => sendPage(exchange, 'events') },
  {
    ...WRITE,
    paths: ['/events'],
    methods: ['POST'],
    async handle(exchange) {
      const { services, scope } = exchange;
      const content = readEvent(bodyOf(exchange), services.config.timeZone, scope.now);
      exchange.json(graphiteForm(await services.events.store.add(content, scope)));
    },
  },
  {
    ...WRITE,
    paths: ['/events'],
    methods: ['DELETE'],
    rawBody: false,
    async handle(exchange) {
      exchange.jsonpCallback();
      const ids = exchange.parameters.all('id');
      if (ids.length === 0 || ids.length > MOST_DELETED) throw badRequest(`Give id from 1 to ${MOST_DELETED} times`);
      const deleted = await exchange.services.events.store.delete(new Set(ids.map(readId)), exchange.scope);
      exchange.json({ deleted: deleted.map(({ id }) => id) });
    },
  },
  {
    paths: ['/events/:id'],
    methods: ['GET'],
    queued: true,
    jsonErrors: true,
    async handle(exchange) {
      const event = existing(await exchange.services.events.store.get(idOf(exchange), exchange.scope));
      // graphite-web answers in JSON only to this very header, and only here spells the time out.
      const asGraphite = exchange.request.headers.accept === 'application/json';
      const when = asGraphite ? new Date(event.when * 1000).toISOString().replace('.000', '') : event.when;
      exchange.response.vary('Accept');
      exchange.json({ ...event, when });
    },
  },
  {
    ...WRITE,
    paths: ['/events/:id'],
    methods: ['PUT'],
    async handle(exchange) {
      const { services, scope } = exchange;
      const id = idOf(exchange);
      const changes = readChanges(bodyOf(exchange), services.config.timeZone);
      if (Object.keys(changes).length === 0) throw badRequest('Give "what", "tags", "when" or "data" to change');
      exchange.json(existing(await services.events.store.edit(id, changes, scope)));
    },
  },
  {
    ...WRITE,
    paths: ['/events/:id'],
    methods: ['DELETE'],
    async handle(exchange) {
      exchange.jsonpCallback();
      const [deleted] = await exchange.services.events.store.delete(new Set([idOf(exchange)]), exchange.scope);
      exchange.json(existing(deleted));
    },
  },
  {
    // For the events page: newest first, future events included.
    paths: ['/-/events'],
    queued: true,
    async handle(exchange) {
      const { parameters, services, scope } = exchange;
      const page = parameters.integer('page') ?? 1;
      const lastPage = Math.ceil(services.config.events.limit / PAGE_SIZE);
      if (page < 1 || page > lastPage) throw invalidParameter('page', String(page), `1 to ${lastPage} (events.limit)`);
      const [start, end] = [(page - 1) * PAGE_SIZE, page * PAGE_SIZE];
      const events = await services.events.newest(readQuery(exchange, ALL_TIME.until), end + 1, scope);
      exchange.json({ events: events.slice(start, end).map(graphiteForm), start, hasMore: events.length > end });
    },
  },
];

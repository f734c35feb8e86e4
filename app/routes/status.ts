import { TEXT } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import type { Route } from '../http/route.js';

/** The level of Graphite's API that we speak. Grafana switches features on by it. */
const GRAPHITE_VERSION = '1.2.0';

export const statusRoutes: readonly Route[] = [
  { paths: ['/health'], methods: ['GET'], access: 'open', handle: (exchange) => exchange.send(TEXT, 'ok\n') },
  {
    paths: ['/ready'],
    methods: ['GET'],
    access: 'open',
    handle(exchange) {
      const { store, config } = exchange.services;
      if (store.ready) {
        exchange.send(TEXT, 'ready\n');
        return;
      }
      // The cause names servers and databases, and this route is open to all.
      const cause =
        config.auth?.protect === 'all' ? undefined : store.status().sections.find(({ error }) => error)?.error;
      throw new HttpError(503, `No index is loaded yet${cause ? `: ${cause}` : ''}`);
    },
  },
  { paths: ['/version'], handle: (exchange) => exchange.send(TEXT, `${GRAPHITE_VERSION}\n`) },
  {
    paths: ['/-/metrics'],
    methods: ['GET'],
    async handle(exchange) {
      exchange.send('text/plain; version=0.0.4; charset=utf-8', await exchange.services.metrics.exposition());
    },
  },
];

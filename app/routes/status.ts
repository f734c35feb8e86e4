import { exposition } from '../core/monitoring/metrics.js';
import { GATHER_METRICS, JOB_STATUSES } from '../core/processes/protocol.js';
import { HttpError } from '../http/http-error.js';
import { send, sendJson, TEXT } from '../http/reply.js';
import type { Route } from '../http/route.js';

/** The level of Graphite's API that we speak. Grafana switches features on by it. */
const GRAPHITE_VERSION = '1.2.0';

const PRIMARY_TIMEOUT = { timeoutMs: 8000 };

export const statusRoutes: readonly Route[] = [
  { paths: ['/health'], methods: ['GET'], access: 'open', handle: (_, response) => send(response, TEXT, 'ok\n') },
  {
    paths: ['/ready'],
    methods: ['GET'],
    access: 'open',
    handle(context, response) {
      const { store, config } = context.services;
      if (store.ready) {
        send(response, TEXT, 'ready\n');
        return;
      }
      // The cause names servers and databases, and this route is open to all.
      const cause =
        config.auth?.protect === 'all' ? undefined : store.status().sections.find(({ error }) => error)?.error;
      throw new HttpError(503, `No index is loaded yet${cause ? `: ${cause}` : ''}`);
    },
  },
  { paths: ['/version'], handle: (_, response) => send(response, TEXT, `${GRAPHITE_VERSION}\n`) },
  {
    paths: ['/-/metrics'],
    methods: ['GET'],
    async handle({ process }, response) {
      const samples = await process.primary.call(GATHER_METRICS, undefined, PRIMARY_TIMEOUT);
      send(response, 'text/plain; version=0.0.4; charset=utf-8', await exposition(samples));
    },
  },
  {
    paths: ['/-/jobs'],
    methods: ['GET'],
    async handle({ process }, response) {
      sendJson(response, await process.primary.call(JOB_STATUSES, undefined, PRIMARY_TIMEOUT));
    },
  },
];

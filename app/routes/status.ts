import type { Response } from 'express';
import { exposition } from '../core/monitoring/metrics.js';
import { GATHER_METRICS, JOB_STATUSES } from '../core/processes/protocol.js';
import { isWarmingUp } from '../core/renewal/replay.js';
import type { RequestContext } from '../http/context.js';
import { hasForeignHost } from '../http/host.js';
import { HttpError } from '../http/http-error.js';
import { send, sendJson, TEXT } from '../http/reply.js';
import type { Route } from '../http/route.js';

/** The level of Graphite's API that we speak. Grafana switches features on by it. */
const GRAPHITE_VERSION = '1.2.0';

const PRIMARY_TIMEOUT = { timeoutMs: 8000 };

/** A reload that cannot take effect leaves the server ready, since it still answers, but the answer says so. */
function sendReadiness({ request, services: { store, config }, process }: RequestContext, response: Response): void {
  // A cause names servers and databases, and this route is open to all.
  const causeAmong = (sections: readonly { error?: string | undefined }[]): string => {
    const isSecret = config.auth?.protect === 'all' || hasForeignHost(request, config);
    const error = isSecret ? undefined : sections.find((section) => section.error)?.error;
    return error ? `: ${error}` : '';
  };
  if (!store.ready) throw new HttpError(503, `No index is loaded yet${causeAmong(store.status().sections)}`);
  if (isWarmingUp(process)) throw new HttpError(503, 'The cache is being read from disk');
  const awaited = process.awaitedSections();
  const caveat = `, with the influxdb settings from before the last reload. The new ones have no index${causeAmong(awaited)}`;
  send(response, TEXT, `ready${awaited.length > 0 ? caveat : ''}\n`);
}

export const statusRoutes: readonly Route[] = [
  { paths: ['/health'], methods: ['GET'], access: 'open', handle: (_, response) => send(response, TEXT, 'ok\n') },
  {
    paths: ['/ready'],
    methods: ['GET'],
    access: 'open',
    handle: sendReadiness,
  },
  { paths: ['/version'], handle: (_, response) => send(response, TEXT, `${GRAPHITE_VERSION}\n`) },
  {
    paths: ['/-/metrics'],
    methods: ['GET'],
    access: 'monitor',
    async handle({ process }, response) {
      const samples = await process.primary.call(GATHER_METRICS, undefined, PRIMARY_TIMEOUT);
      send(response, 'text/plain; version=0.0.4; charset=utf-8', await exposition(samples));
    },
  },
  {
    paths: ['/-/jobs'],
    methods: ['GET'],
    access: 'monitor',
    async handle({ process }, response) {
      sendJson(response, await process.primary.call(JOB_STATUSES, undefined, PRIMARY_TIMEOUT));
    },
  },
];

import type { Response } from 'express';
import { collectGarbage } from '../core/memory/garbage.js';
import { version } from '../core/package-info.js';
import type { RequestContext } from '../http/context.js';
import { HttpError } from '../http/http-error.js';
import { isOver, JSON_TYPE, send } from '../http/reply.js';
import type { Route } from '../http/route.js';
import { sendPage } from '../pages/static-files.js';
import { ASK_TASKS } from './calls.js';

/** Clients choose their features by this header. The first part is the release of Kapacitor that we answer as. */
const KAPACITOR_VERSION = `1.5.7-plumbago-${version}`;

function checkTasksAreOn({ services }: RequestContext, response: Response): void {
  if (!services.config.tasks) throw new HttpError(404, 'Tasks are off: the config has no tasks section');
  response.setHeader('X-Kapacitor-Version', KAPACITOR_VERSION);
}

let forwardedBytes = 0;

/** Passing writes on makes almost nothing but buffers, which V8 lets pile up by the tens of megabytes. */
function releaseBodies(bytes: number): void {
  forwardedBytes += bytes;
  if (forwardedBytes < 2 ** 20) return;
  forwardedBytes = 0;
  collectGarbage('young');
}

async function askRunner(context: RequestContext, response: Response): Promise<void> {
  checkTasksAreOn(context, response);
  const { request, body, holdBody, process } = context;
  const query = request.url.includes('?') ? request.url.slice(request.url.indexOf('?') + 1) : '';
  const method = request.method === 'HEAD' ? 'GET' : request.method;
  const { user, services } = context;
  const caller = {
    name: services.config.auth ? user?.login : undefined,
    hasOnlyAlerts: user !== undefined && user.can.includes('alerts') && !user.can.includes('tasks'),
  };
  const answered = process.primary.call(ASK_TASKS, { method, path: request.path, query, body, caller });
  holdBody?.(answered);
  const reply = await answered;
  releaseBodies(body.length);
  if (reply.body) send(response, JSON_TYPE, reply.body, reply.status);
  else if (!isOver(response)) response.status(reply.status).end();
}

const FORWARDED = { access: 'tasks', jsonErrors: true, rawBody: true, handle: askRunner } as const;

/** Kapacitor's API, Alertmanager's, and the one that the page at /tasks/ reads. */
export const taskRoutes: readonly Route[] = [
  { ...FORWARDED, paths: ['/kapacitor/v1/write', '/write'], methods: ['POST'], access: 'feed' },
  {
    paths: ['/kapacitor/v1/ping'],
    methods: ['GET'],
    access: 'open',
    jsonErrors: true,
    handle(context, response) {
      checkTasksAreOn(context, response);
      response.status(204).end();
    },
  },
  {
    ...FORWARDED,
    paths: ['/kapacitor/v1/*rest', '/kapacitor/v1preview/*rest'],
    methods: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'],
  },
  // Alertmanager's clients cannot read an error that is an object.
  { ...FORWARDED, paths: ['/api/v2/*rest'], methods: ['GET', 'POST', 'DELETE'], jsonErrors: false },
  { ...FORWARDED, paths: ['/tasks/api/*rest'] },
  { paths: ['/tasks'], methods: ['GET'], access: 'page', handle: (_, response) => sendPage(response, 'tasks') },
];

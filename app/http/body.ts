import type { Request, RequestHandler, Response } from 'express';
import { z } from 'zod';
import { badRequest, messageOf } from '../../src/base/failure.js';
import { decodeText } from '../../src/base/text.js';
import type { ProcessContext } from '../core/job.js';
import { contextOf, extendContext } from './context.js';
import { checkParameterCount, RequestParameters } from './parameters.js';
import { receiveBody } from './receive-body.js';
import { isOver } from './reply.js';
import { RequestMemory } from './request-memory.js';
import { isForTasks } from './route-options.js';

function hasBody({ headers }: Request): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

/** Checks a parsed JSON body. A mistake is a 400 that names the member at fault. */
export function checkBody<Body>(value: unknown, schema: z.ZodType<Body>): Body {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0]!;
  throw badRequest(path.length > 0 ? `"${path.join('.')}" ${message}` : message);
}

/** Reads a body as JSON, whatever its content type says. */
export function jsonBody<Body>(body: Buffer, schema: z.ZodType<Body>): Body {
  const text = decodeText(body, 'The body', { hasComments: false });
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw badRequest(`The body is not valid JSON: ${messageOf(error)}`);
  }
  return checkBody(value, schema);
}

const PARAMETER_OBJECT = z.record(z.string(), z.unknown(), 'The body must be a JSON object');

async function addMultipart(parameters: RequestParameters, body: Buffer, type: string): Promise<void> {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- The advice is against unbounded bodies; ours is bounded.
  const form = await new Response(body, { headers: { 'content-type': type } }).formData().catch(() => {
    throw badRequest('The body is not valid multipart/form-data');
  });
  for (const [name, value] of form) parameters.add(name, typeof value === 'string' ? value : await value.text());
}

/** Adds the parameters of a form, multipart or JSON body. `curl -d` labels JSON as a form, so the text decides. */
async function addBody(parameters: RequestParameters, body: Buffer, type = ''): Promise<void> {
  if (/^\s*\{\s*["}]/.test(body.toString('latin1', 0, 256)) || /^application\/json/i.test(type)) {
    checkParameterCount(body, ',');
    parameters.addObject(jsonBody(body, PARAMETER_OBJECT));
  } else if (/^multipart\/form-data/i.test(type)) {
    await addMultipart(parameters, body, type);
  } else {
    parameters.addForm(body.toString());
  }
}

/** Node reads bytes that were sent unescaped as Latin-1. */
function queryString(url: string): string {
  const query = url.slice(url.indexOf('?') + 1 || url.length);
  return /[\x80-\xff]/.test(query) ? Buffer.from(query, 'latin1').toString() : query;
}

async function takeBody(response: Response, parameters: RequestParameters, memory: RequestMemory): Promise<void> {
  const { request, route } = contextOf(response);
  const body = await receiveBody(response, memory);
  if (route.rawBody) extendContext(response, { body });
  else await addBody(parameters, body, request.headers['content-type']);
}

/** Returns the middleware that puts the parameters of the URL and the body into the context, or a `rawBody` itself. */
export function readParameters({ services }: ProcessContext): RequestHandler {
  // Neither a flood of renders may keep points from the tasks, nor a stalled task hold up renders.
  const forTasks = new RequestMemory(() => services().config);
  const forOthers = new RequestMemory(() => services().config);
  return (request, response, next) => {
    const parameters = new RequestParameters();
    parameters.addForm(queryString(request.url));
    extendContext(response, { parameters });
    if (!hasBody(request)) {
      next();
      return;
    }
    takeBody(response, parameters, isForTasks(contextOf(response).route.access) ? forTasks : forOthers).then(() => {
      if (!isOver(response)) next();
    }, next);
  };
}

import { once } from 'node:events';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type { Request, RequestHandler, Response } from 'express';
import { z } from 'zod';
import type { Limits } from '../../src/base/budget.js';
import { badRequest, Failure, messageOf } from '../../src/base/failure.js';
import type { Permit } from '../../src/base/semaphore.js';
import type { ProcessContext } from '../core/job.js';
import { contextOf, extendContext } from './context.js';
import { HttpError } from './http-error.js';
import { Parameters } from './parameters.js';
import { isOver } from './reply.js';
import { requestBytes, RequestMemory, tooLarge } from './request-memory.js';
import { isForTasks } from './route-options.js';

/** A body of this size holds about as much as its connection does anyway. */
const SMALL_BODY_BYTES = 32 * 1024;

function hasBody({ headers }: Request): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

/** What a parser of the app that we are mounted in made of the body. */
function alreadyRead(body: unknown): Buffer {
  if (Buffer.isBuffer(body)) return body;
  return Buffer.from(typeof body === 'string' ? body : JSON.stringify(body ?? {}));
}

function receive(request: Request, limits: Limits): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const limit = requestBytes(limits);
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit) chunks.push(chunk);
      else if (size - chunk.length <= limit) reject(new HttpError(413, tooLarge(limits)));
    });
    request.on('end', () => resolve(Buffer.concat(chunks)));
    request.on('error', () => reject(new Failure('cancelled', 'The client left')));
  });
}

/** The size limit holds for the body both as sent and as inflated. */
async function readBody(request: Request, limits: Limits): Promise<Buffer> {
  if (request.readableEnded) return alreadyRead(request.body);
  const encoding = request.headers['content-encoding']?.trim().toLowerCase() ?? 'identity';
  if (encoding === 'identity' || encoding === '') return receive(request, limits);
  if (encoding !== 'gzip' && encoding !== 'x-gzip') throw new HttpError(415, 'A body may only be compressed with gzip');
  const compressed = await receive(request, limits);
  return promisify(gunzip)(compressed, { maxOutputLength: requestBytes(limits) }).catch((error: unknown) => {
    if (error instanceof RangeError) throw new HttpError(413, tooLarge(limits));
    throw badRequest(`The body is not valid gzip: ${messageOf(error)}`);
  });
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
  let value: unknown;
  try {
    value = JSON.parse(new TextDecoder().decode(body));
  } catch (error) {
    throw badRequest(`The body is not valid JSON: ${messageOf(error)}`);
  }
  return checkBody(value, schema);
}

const PARAMETER_OBJECT = z.record(z.string(), z.unknown(), 'The body must be a JSON object');

async function addMultipart(parameters: Parameters, body: Buffer, type: string): Promise<void> {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- The advice is against unbounded bodies; ours is bounded.
  const form = await new Response(body, { headers: { 'content-type': type } }).formData().catch(() => {
    throw badRequest('The body is not valid multipart/form-data');
  });
  for (const [name, value] of form) parameters.add(name, typeof value === 'string' ? value : await value.text());
}

/** Adds the parameters of a form, multipart or JSON body. `curl -d` labels JSON as a form, so the text decides. */
async function addBody(parameters: Parameters, body: Buffer, type = ''): Promise<void> {
  if (/^\s*\{\s*["}]/.test(body.toString('latin1', 0, 256)) || /^application\/json/i.test(type)) {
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

/** The most that the body can be once it is read. */
function largestSize({ headers }: Request, limits: Limits): number {
  const limit = requestBytes(limits);
  const length = Number(headers['content-length'] ?? limit);
  if (length > limit) throw new HttpError(413, tooLarge(limits));
  return headers['content-encoding'] === undefined ? length : limit;
}

/** Waits until there is room for the body, which it keeps until the request and all who hold its body are done. */
async function reserveForBody(response: Response, memory: RequestMemory, bytes: number): Promise<Permit> {
  const { scope } = contextOf(response);
  const permit = await memory.reserve(bytes, scope.signal);
  // A pipelined response whose connection is gone never closes, but its deadline aborts the signal.
  const ended = Promise.race([once(response, 'close'), once(scope.signal, 'abort')]).catch(() => undefined);
  const holders: Promise<unknown>[] = isOver(response) ? [] : [ended];
  extendContext(response, { holdBody: (work) => void holders.push(work) });
  void Promise.all(holders)
    .then(() => Promise.allSettled(holders))
    .then(() => memory.release(permit));
  return permit;
}

async function takeBody(response: Response, parameters: Parameters, memory: RequestMemory): Promise<void> {
  const { request, route, services } = contextOf(response);
  const { limits } = services.config;
  const size = largestSize(request, limits);
  // The tasks' process keeps a body even after its sender has left, so small ones can pile up too.
  const isCounted = size > SMALL_BODY_BYTES || isForTasks(route.access);
  const permit = isCounted ? await reserveForBody(response, memory, size) : undefined;
  if (isOver(response)) return;
  const body = await readBody(request, limits);
  permit?.tryResize(body.length);
  if (route.rawBody) extendContext(response, { body });
  else await addBody(parameters, body, request.headers['content-type']);
}

/** Returns the middleware that puts the parameters of the URL and the body into the context, or a `rawBody` itself. */
export function readParameters({ services }: ProcessContext): RequestHandler {
  // Neither a flood of renders may keep points from the tasks, nor a stalled task hold up renders.
  const forTasks = new RequestMemory(() => services().config);
  const forOthers = new RequestMemory(() => services().config);
  return (request, response, next) => {
    const parameters = new Parameters();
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

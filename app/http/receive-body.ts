import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { Request, Response } from 'express';
import { badRequest, Failure, messageOf } from '../../src/base/failure.js';
import { contextOf, extendContext } from './context.js';
import { HttpError } from './http-error.js';
import { type HeldBytes, requestBytes, type RequestMemory, tooLarge } from './request-memory.js';
import { isForTasks } from './route-options.js';

/** A body of this size holds about as much as its connection does anyway. */
const SMALL_BODY_BYTES = 32 * 1024;

/** What a parser of the app that we are mounted in made of the body. */
function alreadyRead(body: unknown): Buffer {
  if (Buffer.isBuffer(body)) return body;
  return Buffer.from(typeof body === 'string' ? body : JSON.stringify(body ?? {}));
}

function decompressed(request: Request): Readable {
  const encoding = request.headers['content-encoding']?.trim().toLowerCase() ?? 'identity';
  if (encoding === 'identity' || encoding === '') return request;
  if (encoding !== 'gzip' && encoding !== 'x-gzip') throw new HttpError(415, 'A body may only be compressed with gzip');
  return request.pipe(createGunzip());
}

/** The body's memory stays reserved until the request, and all work that holds its body, are done. */
function holdUntilDone(response: Response, memory: RequestMemory): HeldBytes {
  const held = memory.open();
  const { signal } = contextOf(response).queryContext;
  // A pipelined response whose connection is gone never closes, but its deadline aborts the signal.
  const ended = signal.aborted ? Promise.resolve() : Promise.race([once(response, 'close'), once(signal, 'abort')]);
  const holders: Promise<unknown>[] = [];
  extendContext(response, { holdBody: (work) => void holders.push(work) });
  void Promise.allSettled([ended])
    .then(() => Promise.allSettled(holders))
    .then(() => held.release());
  return held;
}

/** Reads no faster than `memory` has room. The size limit holds for the body both as sent and as inflated. */
export function receiveBody(response: Response, memory: RequestMemory): Promise<Buffer> {
  const { request, route, services, queryContext } = contextOf(response);
  const { limits } = services.config;
  // The tasks' process keeps a body even after its sender has left, so small ones can pile up too.
  const uncounted = isForTasks(route.access) ? 0 : SMALL_BODY_BYTES;
  return new Promise((resolve, reject) => {
    if (request.readableEnded) {
      resolve(alreadyRead(request.body));
      return;
    }
    if (Number(request.headers['content-length']) > requestBytes(limits)) throw new HttpError(413, tooLarge(limits));
    const source = decompressed(request);
    const chunks: Buffer[] = [];
    let size = 0;
    let held: HeldBytes | undefined;
    let hasRoom: Promise<unknown> = Promise.resolve();
    const fail = (error: Error): void => {
      source.removeAllListeners('data').removeAllListeners('end');
      if (source !== request) source.destroy();
      chunks.length = 0;
      // The rest is read and dropped, so that the client gets to read why.
      request.unpipe().resume();
      reject(error);
    };
    source.on('data', (chunk: Buffer) => {
      size += chunk.length;
      chunks.push(chunk);
      if (size > requestBytes(limits)) fail(new HttpError(413, tooLarge(limits)));
      else if (size > uncounted && !(held ??= holdUntilDone(response, memory)).tryAdd(chunk.length)) {
        source.pause();
        hasRoom = held.add(chunk.length, queryContext.signal).then(() => source.resume(), fail);
      }
    });
    source.on('end', () => void hasRoom.then(() => resolve(Buffer.concat(chunks.splice(0)))));
    request.on('error', () => fail(new Failure('cancelled', 'The client left')));
    if (source === request) return;
    let sent = 0;
    request.on('data', ({ length }: Buffer) => {
      sent += length;
      if (sent > requestBytes(limits)) fail(new HttpError(413, tooLarge(limits)));
    });
    source.on('error', (error) => fail(badRequest(`The body is not valid gzip: ${messageOf(error)}`)));
  });
}

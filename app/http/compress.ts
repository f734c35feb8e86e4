import { constants } from 'node:zlib';
import compression from 'compression';
import type { Request, RequestHandler } from 'express';
import { hasProxyHeader, isLoopbackAddress } from './client.js';

/** The fastest levels: on lists of numbers, higher ones cost several times the CPU for a few percent. */
const compressor = compression({
  threshold: 1400,
  level: 1,
  chunkSize: 64 * 1024,
  brotli: { chunkSize: 64 * 1024, params: { [constants.BROTLI_PARAM_QUALITY]: 1 } },
  filter: (request, response) =>
    /^application\/(?:pickle|x-msgpack)/.test(String(response.getHeader('Content-Type'))) ||
    compression.filter(request, response),
});

/** A client on this machine gains nothing, unless it is a proxy for one elsewhere. */
function isRemote(request: Request): boolean {
  return !isLoopbackAddress(request.socket.remoteAddress ?? '::1') || hasProxyHeader(request);
}

export const compressResponse: RequestHandler = (request, response, next) => {
  if (isRemote(request)) void compressor(request, response, next);
  else next();
};

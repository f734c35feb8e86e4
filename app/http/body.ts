import type { Request } from 'express';
import type { Limits } from '../../src/base/budget.js';
import { badRequest, Failure, messageOf } from '../../src/base/failure.js';
import { HttpError } from './http-error.js';
import type { Parameters } from './parameters.js';

/** The longest URL or body: a target at its limit, percent-encoded, with room for everything else. */
export function requestBytes({ targetBytes }: Limits): number {
  return 4 * targetBytes + 2 ** 20;
}

export function tooLarge(limits: Limits): string {
  return `The request is longer than ${requestBytes(limits)} bytes (4 × limits.target_bytes, plus 1 MiB)`;
}

export function hasBody({ headers }: Request): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

/** What a parser of the app that we are mounted in made of the body. */
function alreadyRead(body: unknown): Buffer {
  if (Buffer.isBuffer(body)) return body;
  return Buffer.from(typeof body === 'string' ? body : JSON.stringify(body ?? {}));
}

export function readBody(request: Request, limits: Limits): Promise<Buffer> {
  if (request.readableEnded) return Promise.resolve(alreadyRead(request.body));
  return new Promise((resolve, reject) => {
    const limit = requestBytes(limits);
    const encoding = request.headers['content-encoding'] ?? 'identity';
    if (encoding !== 'identity') throw new HttpError(415, 'A compressed request body is not supported');
    if (Number(request.headers['content-length']) > limit) throw new HttpError(413, tooLarge(limits));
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

/** A body that is a JSON object, whatever its content type says. */
function parseJsonObject(body: Buffer): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(new TextDecoder().decode(body));
  } catch (error) {
    throw badRequest(`The body is not valid JSON: ${messageOf(error)}`);
  }
  if (typeof value !== 'object' || !value || Array.isArray(value)) throw badRequest('The body must be a JSON object');
  return value as Record<string, unknown>;
}

async function addMultipart(parameters: Parameters, body: Buffer, type: string): Promise<void> {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- The advice is against unbounded bodies; ours is bounded.
  const form = await new Response(body, { headers: { 'content-type': type } }).formData().catch(() => {
    throw badRequest('The body is not valid multipart/form-data');
  });
  for (const [name, value] of form) parameters.add(name, typeof value === 'string' ? value : await value.text());
}

/** Adds the parameters of a form, multipart or JSON body. `curl -d` labels JSON as a form, so the text decides. */
export async function addBody(parameters: Parameters, body: Buffer, type = ''): Promise<void> {
  if (/^\s*\{\s*["}]/.test(body.toString('latin1', 0, 256)) || /^application\/json/i.test(type)) {
    parameters.addObject(parseJsonObject(body));
  } else if (/^multipart\/form-data/i.test(type)) {
    await addMultipart(parameters, body, type);
  } else {
    parameters.addForm(body.toString());
  }
}

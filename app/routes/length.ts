import { Failure } from '../../src/base/failure.js';
import type { RequestContext } from '../http/context.js';

/** Holds a glob, filter or tag expression to the limit that targets have. */
export function withinLength(context: RequestContext, text: string): string {
  const { targetBytes } = context.services.config.limits;
  if (Buffer.byteLength(text) <= targetBytes) return text;
  throw new Failure('over-limit', `The query is longer than ${targetBytes} bytes (limits.target_bytes)`);
}

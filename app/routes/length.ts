import { Failure } from '../../src/base/failure.js';
import type { Exchange } from '../http/exchange.js';

/** Holds a glob, filter or tag expression to the limit that targets have. */
export function withinLength(exchange: Exchange, text: string): string {
  const { targetBytes } = exchange.services.config.limits;
  if (Buffer.byteLength(text) <= targetBytes) return text;
  throw new Failure('over-limit', `The query is longer than ${targetBytes} bytes (limits.target_bytes)`);
}

import { createHash } from 'node:crypto';

/** 128 bits of SHA-256, in hex, of a value as JSON. Stored keys and ids are made of it. */
export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);
}

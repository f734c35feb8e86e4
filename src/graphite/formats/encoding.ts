import type { Budget } from '../../base/budget.js';
import { ByteWriter } from './byte-writer.js';

/** Writes a body into `out`, and yields after each bounded piece of work. */
export type Encoding = (out: ByteWriter) => Iterable<void>;

/** Points that an encoder writes between two yields. */
export const SLICE = 2048;

const CHUNK_BYTES = 160 * 1024;

/**
 * Runs an encoding. Full chunks go to `send`, which holds it back by not resolving; other requests get their turns.
 * Returns the rest, which for a small body is all of it.
 */
export async function encode(
  encoding: Encoding,
  budget: Budget,
  send: (chunk: Buffer) => Promise<void> | undefined,
): Promise<Buffer> {
  const out = new ByteWriter();
  const steps = encoding(out)[Symbol.iterator]();
  while (!steps.next().done) {
    if (out.length >= CHUNK_BYTES) await send(out.take());
    if (budget.due) await budget.pause();
  }
  return out.written;
}

/** Calls `write` for each slice of `count` points, yielding after it. */
export function* inSlices(count: number, write: (from: number, to: number) => void): Iterable<void> {
  for (let from = 0; from < count; from += SLICE) {
    write(from, Math.min(from + SLICE, count));
    yield;
  }
}

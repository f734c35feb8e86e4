import type { Budget } from '../../base/budget.js';
import { ByteWriter } from './byte-writer.js';

/** Writes a body into `out`, and yields after each bounded piece of work. */
export type Encoding = (out: ByteWriter) => Iterable<void>;

/** Points that an encoder writes between two yields. */
export const POINTS_PER_YIELD = 2048;

const CHUNK_BYTES = 160 * 1024;

/**
 * Runs an encoding. Each full chunk goes to `send` in pieces, and its promise applies back-pressure. It pauses when the
 * time slice ends. Returns the rest, which for a small body is all of it.
 */
export async function encode(
  encoding: Encoding,
  budget: Budget,
  send: (pieces: readonly Buffer[]) => Promise<void> | undefined,
): Promise<Buffer> {
  const out = new ByteWriter();
  const steps = encoding(out)[Symbol.iterator]();
  while (!steps.next().done) {
    if (out.size >= CHUNK_BYTES) await send(out.take());
    if (budget.due) await budget.pause();
  }
  return out.takeWhole();
}

/** Calls `write` for each range of `count` points, yielding after it. */
export function* writeInRanges(count: number, write: (from: number, to: number) => void): Iterable<void> {
  for (let from = 0; from < count; from += POINTS_PER_YIELD) {
    write(from, Math.min(from + POINTS_PER_YIELD, count));
    yield;
  }
}

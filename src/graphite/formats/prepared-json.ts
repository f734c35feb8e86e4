import type { Budget } from '../../base/budget.js';
import { getOrInsert } from '../../base/collections.js';
import type { OnGrid } from '../series/points.js';
import { ByteWriter } from './byte-writer.js';
import { POINTS_PER_YIELD } from './encoding.js';
import { hasTenDigitTimes, MOST_BYTES_PER_POINT, writeTenDigitPoints } from './json-points.js';

/** More than this takes longer to write than InfluxDB takes to send the newest points. */
const MOST_POINTS = 250_000;
/** Fewer are quicker to write later than to keep. */
const FEWEST_POINTS = 200;

interface PreparedText {
  readonly head: OnGrid;
  readonly bytes: Buffer;
}

/**
 * The JSON of the cached start of some series, which is written while their newest points are on their way. A text is
 * used only for a series that begins with the very same points, so whatever a function does, the answer is the same.
 */
export class PreparedJson {
  /** By their first value. */
  readonly #texts = new Map<number, PreparedText[]>();
  readonly #out = new ByteWriter();
  #points = 0;

  /** A series with more than `maxDataPoints` will be consolidated. */
  constructor(
    private readonly budget: Budget,
    private readonly maxDataPoints: number,
  ) {}

  /** `length` is that of the whole series. */
  add(head: OnGrid, length: number): void {
    const count = Math.min(head.values.length, POINTS_PER_YIELD);
    if (count < FEWEST_POINTS || length > this.maxDataPoints || !hasTenDigitTimes(head, count)) return;
    if ((this.#points += count) > MOST_POINTS) return;
    this.budget.chargeBytes(count * MOST_BYTES_PER_POINT);
    writeTenDigitPoints(this.#out, head, 0, count, true, false);
    const { start, step, values } = head;
    const text = { head: { start, step, values: values.subarray(0, count) }, bytes: this.#out.takeWhole() };
    getOrInsert(this.#texts, values[0]!, () => []).push(text);
  }

  /** Writes the start of a series' first `count` points if it has it, and returns how many points that is. */
  write(out: ByteWriter, { start, step, values }: OnGrid, count: number): number {
    // Series mostly keep their order.
    const { head, bytes } = this.#texts.get(values[0]!)?.shift() ?? {};
    if (!head || head.start !== start || head.step !== step || head.values.length > count) return 0;
    if (!bytesOf(head.values).equals(bytesOf(values.subarray(0, head.values.length)))) return 0;
    out.share(bytes!);
    return head.values.length;
  }
}

function bytesOf({ buffer, byteOffset, byteLength }: Float64Array): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}

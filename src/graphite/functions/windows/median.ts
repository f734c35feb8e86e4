import type { FunctionContext } from '../api/context.js';
import { POINTS_PER_PAUSE } from '../common/pauses.js';

/** A heap of positions in `values`, from which any member can be removed. With `sign` -1 the greatest is on top. */
class Heap {
  size = 0;
  readonly #members: Int32Array;
  /** Where each member is, by its position modulo the capacity. */
  readonly #places: Int32Array;

  constructor(
    private readonly values: Float64Array,
    private readonly sign: 1 | -1,
    private readonly capacity: number,
  ) {
    this.#members = new Int32Array(capacity);
    this.#places = new Int32Array(capacity);
  }

  get topValue(): number {
    return this.values[this.#members[0]!]!;
  }

  push(position: number): void {
    this.#siftInto(position, this.size++);
  }

  pop(): number {
    const top = this.#members[0]!;
    this.remove(top);
    return top;
  }

  remove(position: number): boolean {
    const place = this.#places[position % this.capacity]!;
    if (place >= this.size || this.#members[place] !== position) return false;
    if (place < --this.size) this.#siftInto(this.#members[this.size]!, place);
    return true;
  }

  #siftInto(position: number, place: number): void {
    const key = this.sign * this.values[position]!;
    for (let parent = (place - 1) >> 1; place > 0 && this.#keyAt(parent) > key; parent = (place - 1) >> 1) {
      this.#put(this.#members[parent]!, place);
      place = parent;
    }
    for (let child = 2 * place + 1; child < this.size; child = 2 * place + 1) {
      if (child + 1 < this.size && this.#keyAt(child + 1) < this.#keyAt(child)) child++;
      if (this.#keyAt(child) >= key) break;
      this.#put(this.#members[child]!, place);
      place = child;
    }
    this.#put(position, place);
  }

  #keyAt(place: number): number {
    return this.sign * this.values[this.#members[place]!]!;
  }

  #put(position: number, place: number): void {
    this.#members[place] = position;
    this.#places[position % this.capacity] = place;
  }
}

/** For each position, the median of the `width` values that end there, in O(log width) each. */
export async function slideMedian(
  values: Float64Array,
  width: number,
  context: FunctionContext,
): Promise<Float64Array> {
  const capacity = Math.min(width, values.length);
  const [lower, upper] = [new Heap(values, -1, capacity), new Heap(values, 1, capacity)];
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) {
    if (i % POINTS_PER_PAUSE === POINTS_PER_PAUSE - 1) await context.pause();
    if (i >= width && !lower.remove(i - width)) upper.remove(i - width);
    if (!Number.isNaN(values[i])) (upper.size > 0 && values[i]! >= upper.topValue ? upper : lower).push(i);
    while (lower.size > upper.size + 1) upper.push(lower.pop());
    while (upper.size > lower.size) lower.push(upper.pop());
    if (lower.size === 0) result[i] = NaN;
    else result[i] = lower.size > upper.size ? lower.topValue : (lower.topValue + upper.topValue) / 2;
  }
  return result;
}

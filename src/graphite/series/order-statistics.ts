const SCRATCH = new Float64Array(4096);

/** The values of `values[from..to)` by rank, without the gaps. Each look-up takes linear time, with no full sort. */
export class OrderStatistics {
  readonly size: number;
  readonly #values: Float64Array;

  /** For a reducer, which runs for each position and would spend most on allocating. Valid only until the next call. */
  static transient(values: Float64Array, from: number, to: number): OrderStatistics {
    return new OrderStatistics(values, from, to, to - from <= SCRATCH.length ? SCRATCH : undefined);
  }

  constructor(values: Float64Array, from: number, to: number, room: Float64Array = new Float64Array(to - from)) {
    this.#values = room;
    let size = 0;
    for (let i = from; i < to; i++) if (!Number.isNaN(values[i])) this.#values[size++] = values[i]!;
    this.size = size;
  }

  /** Rank 0 is the least. `NaN` for a rank that does not exist. */
  at(rank: number): number {
    if (!(rank >= 0 && rank < this.size)) return NaN;
    const values = this.#values;
    for (let low = 0, high = this.size - 1; low < high;) {
      // A random pivot, so that no order of the data is a slow one.
      const pivot = values[low + Math.floor(Math.random() * (high - low + 1))]!;
      let left = low;
      let right = high;
      while (left <= right) {
        while (values[left]! < pivot) left++;
        while (values[right]! > pivot) right--;
        if (left > right) break;
        const moved = values[left]!;
        values[left++] = values[right]!;
        values[right--] = moved;
      }
      if (right < rank) low = left;
      if (rank < left) high = right;
    }
    return values[rank]!;
  }
}

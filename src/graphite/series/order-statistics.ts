const SCRATCH = new Float64Array(2 ** 14);

/** The values of `values[from..to)` by rank, without the gaps. Each look-up takes linear time, with no full sort. */
export class OrderStatistics {
  readonly size: number;
  readonly #values: Float64Array;
  /** So many values are below `least`, and only counted. */
  readonly skipped: number;

  /** For a reducer, which runs for each position and would spend most on allocating. Valid only until the next call. */
  static transient(values: Float64Array, from: number, to: number, least?: number): OrderStatistics {
    return new OrderStatistics(values, from, to, to - from <= SCRATCH.length ? SCRATCH : undefined, least);
  }

  constructor(
    values: Float64Array,
    from: number,
    to: number,
    room: Float64Array = new Float64Array(to - from),
    least = -Infinity,
  ) {
    this.#values = room;
    let kept = 0;
    let gaps = 0;
    for (let i = from; i < to; i++) {
      const value = values[i]!;
      if (value < least) continue;
      if (Number.isNaN(value)) gaps++;
      else room[kept++] = value;
    }
    this.size = to - from - gaps;
    this.skipped = this.size - kept;
  }

  /** Rank 0 is the least. `NaN` for a rank that does not exist, or was skipped. */
  at(rankAmongAll: number): number {
    if (!(rankAmongAll >= this.skipped && rankAmongAll < this.size)) return NaN;
    const rank = rankAmongAll - this.skipped;
    const values = this.#values;
    for (let low = 0, high = this.size - this.skipped - 1; low < high;) {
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

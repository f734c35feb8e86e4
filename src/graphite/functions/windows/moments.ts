const FIELDS = 6;

/** The means and centred sums of pairs of values, kept in a way that loses no precision to a large mean. */
export class Moments {
  count = 0;
  meanX = 0;
  meanY = 0;
  xx = 0;
  yy = 0;
  xy = 0;

  get deviation(): number {
    return Math.sqrt(this.xx / this.count);
  }

  /** Pearson's coefficient. A gap if either side is flat. */
  get correlation(): number {
    return this.xy / Math.sqrt(this.xx * this.yy);
  }

  /** A pair with a gap in it is skipped. */
  add(x: number, y: number): void {
    if (!Number.isNaN(x) && !Number.isNaN(y)) this.merge(1, x, y, 0, 0, 0);
  }

  merge(count: number, meanX: number, meanY: number, xx: number, yy: number, xy: number): void {
    if (count === 0) return;
    const share = count / (this.count + count);
    const weight = this.count * share;
    const dx = meanX - this.meanX;
    const dy = meanY - this.meanY;
    this.count += count;
    this.meanX += dx * share;
    this.meanY += dy * share;
    this.xx += xx + dx * weight * dx;
    this.yy += yy + dy * weight * dy;
    this.xy += xy + dx * weight * dy;
  }

  clear(): void {
    this.count = this.meanX = this.meanY = this.xx = this.yy = this.xy = 0;
  }

  saveTo(store: Float64Array, slot: number): void {
    const at = slot * FIELDS;
    store[at] = this.count;
    store[at + 1] = this.meanX;
    store[at + 2] = this.meanY;
    store[at + 3] = this.xx;
    store[at + 4] = this.yy;
    store[at + 5] = this.xy;
  }

  mergeFrom(store: Float64Array, slot: number): void {
    const at = slot * FIELDS;
    this.merge(store[at]!, store[at + 1]!, store[at + 2]!, store[at + 3]!, store[at + 4]!, store[at + 5]!);
  }
}

/** For each position, what `read` takes from the moments of the `width` pairs that end there. Works by blocks, like `blockWindow`. */
export function slideMoments(
  xs: Float64Array,
  ys: Float64Array,
  width: number,
  read: (moments: Moments) => number,
): Float64Array {
  const result = new Float64Array(xs.length);
  const ends = new Float64Array((Math.min(width, xs.length) + 1) * FIELDS);
  const [part, window] = [new Moments(), new Moments()];
  for (let block = 0; block < xs.length; block += width) {
    const size = Math.min(width, xs.length - block);
    part.clear();
    for (let i = 0; i < size; i++) {
      part.add(xs[block + i]!, ys[block + i] ?? NaN);
      window.clear();
      window.mergeFrom(ends, i + 1);
      window.merge(part.count, part.meanX, part.meanY, part.xx, part.yy, part.xy);
      result[block + i] = read(window);
    }
    part.clear();
    for (let i = size - 1; i >= 0; i--) {
      part.add(xs[block + i]!, ys[block + i] ?? NaN);
      part.saveTo(ends, i);
    }
  }
  return result;
}

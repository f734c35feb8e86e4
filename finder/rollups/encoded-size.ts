// About how many bits InfluxDB's storage engine spends on a column. InfluxDB 3 compresses otherwise, but not unlike.

const view = new DataView(new ArrayBuffer(8));

/** Each float is stored as the bits in which it differs from the one before, in a window that is reused while they fit. */
export function floatBits(values: readonly number[]): number {
  let [bits, previousHigh, previousLow, leading, trailing] = [0, 0, 0, 64, 64];
  for (const [i, value] of values.entries()) {
    view.setFloat64(0, value);
    const [high, low] = [view.getInt32(0) ^ previousHigh, view.getInt32(4) ^ previousLow];
    [previousHigh, previousLow] = [view.getInt32(0), view.getInt32(4)];
    bits++;
    if (i === 0 || (high | low) === 0) continue;
    const ownLeading = Math.min(31, Math.clz32(high));
    const ownTrailing = low ? trailingZeros(low) : 32 + trailingZeros(high);
    if (ownLeading < leading || ownTrailing < trailing) {
      [leading, trailing] = [ownLeading, ownTrailing];
      bits += 11;
    }
    bits += 1 + 64 - leading - trailing;
  }
  return bits;
}

function trailingZeros(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/** Packing differences of several lengths into words wastes about this many bits for each. */
const PACKING = 3;

/** Integers and times are stored as differences, which take next to nothing where they are all the same. */
export function integerBits(values: readonly number[]): number {
  const differences = values.slice(1).map((value, i) => value - values[i]!);
  if (differences.every((difference) => difference === differences[0])) return 0;
  return differences.reduce((bits, difference) => bits + Math.log2(1 + 2 * Math.abs(difference)) + PACKING, 0);
}

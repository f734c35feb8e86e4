/** Below the size at which the allocator asks the system for fresh pages. */
const POOL_LENGTH = 15_000;
const LONGEST_POOLED = 2000;

let pool = new Float64Array(0);
let used = 0;

/**
 * Zeros, for the arrays of one request. As `Buffer` does, it cuts short ones from a pool, since an allocation of their
 * own costs more than the work on them. One that is kept for long keeps its whole pool alive.
 */
export function floats(length: number): Float64Array {
  if (length > LONGEST_POOLED) return new Float64Array(length);
  if (used + length > pool.length) {
    pool = new Float64Array(POOL_LENGTH);
    used = 0;
  }
  return pool.subarray(used, (used += length));
}

/** Some arrays as one. A single one is not copied. With `room` that is long enough, the result is its start. */
export function concatenated(arrays: readonly Float64Array[], room?: Float64Array): Float64Array {
  if (arrays.length === 1) return arrays[0]!;
  const length = arrays.reduce((sum, array) => sum + array.length, 0);
  const whole = room && length <= room.length ? room.subarray(0, length) : floats(length);
  let at = 0;
  for (const array of arrays) {
    whole.set(array, at);
    at += array.length;
  }
  return whole;
}

const LARGE_BYTES = 2 ** 20;
/** glibc always maps an allocation of over 32 MiB by itself. Pages that are never written take no memory. */
const MAPPED_BYTES = 33 * 2 ** 20;

/**
 * Zeroed memory that goes back to the system when it is freed. malloc would keep blocks of a few MiB in its heap, where
 * one small allocation above them holds up to 64 MiB after a scan.
 */
export function allocateWords(length: number): Uint32Array<ArrayBuffer> {
  const bytes = length * Uint32Array.BYTES_PER_ELEMENT;
  return new Uint32Array(new ArrayBuffer(bytes < LARGE_BYTES ? bytes : Math.max(bytes, MAPPED_BYTES)), 0, length);
}

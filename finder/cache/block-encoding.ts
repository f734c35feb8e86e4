import { constants, crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import { Block } from './block.js';

// A block on disk or in memcached is a checksum; the number of its cells; the length of the noisy segments of its
// planes, and those as they are; and then, compressed, which segments those were, and all the others.

const HEADER_BYTES = 12;
const CELL_BYTES = Float64Array.BYTES_PER_ELEMENT;
const SEGMENT_BYTES = 512;
/** With fewer bytes that equal the one before, a segment would gain little, and take ten times as long to read. */
const FEWEST_REPEATS = SEGMENT_BYTES / 10;
/** A low `memLevel` gives each stretch of bytes a code of its own. */
const COMPRESSION = { strategy: constants.Z_RLE, memLevel: 4 };
/** For one block's planes at a time. */
const SCRATCH = Buffer.alloc(2 ** 18);

/** It covers the key, so that another key's bytes are rubbish too. */
function checksum(key: string, bytes: Buffer): number {
  return crc32(bytes.subarray(4), crc32(key));
}

/** Of the bytes that each block has come from, or has become. */
const checksums = new WeakMap<Block, number>();

/** Whether decoding the bytes would only give this block again. */
export function isEncodingOf(bytes: Buffer, block: Block): boolean {
  return bytes.length > HEADER_BYTES && bytes.readUInt32LE() === checksums.get(block);
}

export function encodeBlock(key: string, block: Block): Buffer {
  const { cells } = block;
  const planes = toPlanes(cells);
  const segments = Array.from({ length: Math.ceil(planes.length / SEGMENT_BYTES) }, (_, i) =>
    planes.subarray(i * SEGMENT_BYTES, (i + 1) * SEGMENT_BYTES),
  );
  const isNoisy = Uint8Array.from(segments, (segment) => Number(repeatsIn(segment) < FEWEST_REPEATS));
  const noisy = Buffer.concat(segments.filter((_, i) => isNoisy[i]));
  const rest = deflateRawSync(Buffer.concat([isNoisy, ...segments.filter((_, i) => !isNoisy[i])]), COMPRESSION);
  const bytes = Buffer.concat([Buffer.alloc(HEADER_BYTES), noisy, rest]);
  bytes.writeUInt32LE(cells.length, 4);
  bytes.writeUInt32LE(noisy.length, 8);
  bytes.writeUInt32LE(checksum(key, bytes));
  checksums.set(block, bytes.readUInt32LE());
  return bytes;
}

/** Undefined if the bytes are not what `encodeBlock` gave for this key. */
export function decodeBlock(key: string, bytes: Buffer): Block | undefined {
  if (bytes.length <= HEADER_BYTES || bytes.readUInt32LE() !== checksum(key, bytes)) return undefined;
  const [length, noisyLength] = [bytes.readUInt32LE(4) * CELL_BYTES, bytes.readUInt32LE(8)];
  const count = Math.ceil(length / SEGMENT_BYTES);
  const chunkSize = count + length - noisyLength + constants.Z_MIN_CHUNK;
  const rest = inflateRawSync(bytes.subarray(HEADER_BYTES + noisyLength), { chunkSize });
  const planes = length <= SCRATCH.length ? SCRATCH.subarray(0, length) : Buffer.alloc(length);
  for (let first = 0, end, noisyAt = HEADER_BYTES, restAt = count; first < count; first = end) {
    for (end = first + 1; end < count && rest[end] === rest[first];) end++;
    const [at, size] = [first * SEGMENT_BYTES, (end - first) * SEGMENT_BYTES];
    if (rest[first]) noisyAt += bytes.copy(planes, at, noisyAt, noisyAt + size);
    else restAt += rest.copy(planes, at, restAt, restAt + size);
  }
  const block = new Block(fromPlanes(planes));
  checksums.set(block, bytes.readUInt32LE());
  return block;
}

function repeatsIn(bytes: Uint8Array): number {
  let repeats = 0;
  for (let i = 1; i < bytes.length; i++) if (bytes[i] === bytes[i - 1]) repeats++;
  return repeats;
}

/**
 * Takes from each half of a cell the same half of the cell before, and lists all first bytes, then all second bytes,
 * and so on. Whatever changes slowly or evenly becomes runs of equal bytes, and no bit is lost.
 */
function toPlanes({ buffer, byteOffset, length }: Float64Array): Uint8Array {
  const words = new Int32Array(buffer, byteOffset, 2 * length);
  const planes = new Uint8Array(length * CELL_BYTES);
  for (let half = 0; half < 2; half++) {
    for (let i = 0, at = 4 * half * length, previous = 0; i < length; i++, at++) {
      const word = words[2 * i + half]!;
      const change = (word - previous) | 0;
      previous = word;
      // The sign goes into the lowest bit, so that a small fall has zeros in its high bytes, as a small rise has.
      const folded = (change << 1) ^ (change >> 31);
      planes[at] = folded;
      planes[at + length] = folded >>> 8;
      planes[at + 2 * length] = folded >>> 16;
      planes[at + 3 * length] = folded >>> 24;
    }
  }
  return planes;
}

function fromPlanes(planes: Uint8Array): Float64Array {
  const length = planes.length / CELL_BYTES;
  const words = new Int32Array(2 * length);
  for (let half = 0; half < 2; half++) {
    for (let i = 0, at = 4 * half * length, word = 0; i < length; i++, at++) {
      const folded =
        planes[at]! | (planes[at + length]! << 8) | (planes[at + 2 * length]! << 16) | (planes[at + 3 * length]! << 24);
      word = (word + ((folded >>> 1) ^ -(folded & 1))) | 0;
      words[2 * i + half] = word;
    }
  }
  return new Float64Array(words.buffer);
}

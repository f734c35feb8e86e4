import { constants, crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import { Block } from './block.js';

// A block on disk or in memcached is a checksum, the number of its cells, and the cells, compressed.

const HEADER_BYTES = 8;
const CELL_BYTES = Float64Array.BYTES_PER_ELEMENT;
/** Noise has no repeats to search for. A low `memLevel` gives each stretch of bytes a code of its own. */
const COMPRESSION = { strategy: constants.Z_RLE, memLevel: 4 };

/** It covers the key, so that another key's bytes are rubbish too. */
function checksum(key: string, bytes: Buffer): number {
  return crc32(bytes.subarray(4), crc32(key));
}

export function encodeBlock(key: string, { cells }: Block): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(HEADER_BYTES), deflateRawSync(toPlanes(cells), COMPRESSION)]);
  bytes.writeUInt32LE(cells.length, 4);
  bytes.writeUInt32LE(checksum(key, bytes));
  return bytes;
}

/** Undefined if the bytes are not what `encodeBlock` gave for this key. */
export function decodeBlock(key: string, bytes: Buffer): Block | undefined {
  if (bytes.length <= HEADER_BYTES || bytes.readUInt32LE() !== checksum(key, bytes)) return undefined;
  const chunkSize = bytes.readUInt32LE(4) * CELL_BYTES + constants.Z_MIN_CHUNK;
  return new Block(fromPlanes(inflateRawSync(bytes.subarray(HEADER_BYTES), { chunkSize })));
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

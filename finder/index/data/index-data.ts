import { crc32 } from 'node:zlib';
import type { Policy } from '../../influx/policies.js';
import type { RollupPlace } from '../../schema/rollup.js';

/** Raise it whenever the arrays, or the rule that fills them, change: snapshots of other versions are rebuilt. */
export const INDEX_VERSION = 8;

/**
 * The index is these flat arrays. Names are ids into the sorted string table, so ids compare as their strings do.
 * An array called `…Start` cuts another into lists: list `i` runs from `start[i]` to `start[i + 1]`.
 */
const ARRAYS = [
  'stringOffsets',
  // The trie. Node 0 is the root of the paths. Other roots begin tails: the field nodes that many series share.
  'childStart',
  'childName',
  'childNode',
  // A path node links to (tail root, series), sorted by tail. A tail node links to (field, 0).
  'linkStart',
  'linkKey',
  'linkSeries',
  'fieldName',
  'fieldTypes',
  'fieldSetStart',
  'fieldSetItems',
  // A group is a measurement, or one of carbon's tagged names. The latter has a source: a series' number plus one.
  'groupName',
  'groupFieldSet',
  'groupSource',
  'groupsByName',
  'memberStart',
  'members',
  'seriesGroup',
  // The set of fields that a series has written, plus one; or 0 for its group's. Zeros at the end are left off.
  'seriesFieldSet',
  // By which lifetimes know a series. One of carbon's tagged names has its source's.
  'seriesHash',
  'tagStart',
  'tagKey',
  'tagValue',
  // The inverted index: for each of Graphite's tags, its (value, series) pairs, sorted by value.
  'postingKey',
  'postingStart',
  'postingValue',
  'postingSeries',
] as const;

export type IndexArrays = Readonly<Record<(typeof ARRAYS)[number], Uint32Array>> & { readonly stringBytes: Uint8Array };

export interface IndexFacts {
  readonly paths: number;
  readonly series: number;
  /** Whether the server has no series index, so that listing had to read data. */
  readonly isListedFromData: boolean;
  /** Whether a test for an empty tag fails in a policy that has never had that tag, and there are several policies. */
  readonly mayLackColumns: boolean;
  /** The groups whose series have not all written the same fields. */
  readonly sparseGroups: readonly number[];
  readonly policies: readonly Policy[];
  readonly defaultPolicy?: string | undefined;
  readonly rollups: readonly RollupPlace[];
}

export interface IndexData {
  readonly arrays: IndexArrays;
  readonly facts: IndexFacts;
}

const WORD = Uint32Array.BYTES_PER_ELEMENT;

/** One buffer that can cross threads, processes and restarts: a checksum, each part's length, and the parts. */
export function packIndex({ arrays, facts }: IndexData): Uint8Array<ArrayBuffer> {
  const parts = [...ARRAYS.map((name) => arrays[name]), arrays.stringBytes, Buffer.from(JSON.stringify(facts))];
  let offset = (1 + parts.length) * WORD;
  const bytes = new Uint8Array(parts.reduce((size, part) => size + part.byteLength, offset));
  const header = new Uint32Array(bytes.buffer, 0, 1 + parts.length);
  parts.forEach((part, i) => {
    header[1 + i] = part.byteLength;
    bytes.set(new Uint8Array(part.buffer, part.byteOffset, part.byteLength), offset);
    offset += part.byteLength;
  });
  header[0] = crc32(bytes.subarray(WORD));
  return bytes;
}

export function hasValidChecksum(bytes: Uint8Array): boolean {
  return (
    bytes.length > WORD &&
    new Uint32Array(Uint8Array.from(bytes.subarray(0, WORD)).buffer)[0] === crc32(bytes.subarray(WORD))
  );
}

/** The arrays share the given memory, unless it is unaligned. */
export function unpackIndex(packed: Uint8Array): IndexData {
  const { buffer, byteOffset } = packed.byteOffset % WORD === 0 ? packed : new Uint8Array(packed);
  const sizes = new Uint32Array(buffer, byteOffset + WORD, ARRAYS.length + 2);
  let offset = byteOffset + WORD + sizes.byteLength;
  const parts = Array.from(sizes, (size) => {
    const part = Buffer.from(buffer, offset, size);
    offset += size;
    return part;
  });
  const words = ARRAYS.map((name, i) => [name, new Uint32Array(buffer, parts[i]!.byteOffset, sizes[i]! / WORD)]);
  return {
    arrays: { ...Object.fromEntries(words), stringBytes: parts.at(-2) } as IndexArrays,
    facts: JSON.parse(parts.at(-1)!.toString()) as IndexFacts,
  };
}

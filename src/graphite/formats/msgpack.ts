import { Encoder } from '@msgpack/msgpack';
import type { ByteWriter } from './byte-writer.js';
import type { Encoding } from './encoding.js';
import { writeDoubles, type PlainData } from './plain-data.js';

/** With a charset after it, graphite-web would read the body as pickle. */
export const MSGPACK_TYPE = 'application/x-msgpack';

// The library encodes whole values only, so containers are opened here, to stream what they hold.
const ARRAY_32 = 0xdd;
const MAP_32 = 0xdf;
const FLOAT_64 = 0xcb;
const NIL = 0xc0;

const scalars = new Encoder();

function open(out: ByteWriter, mark: number, count: number): void {
  out.reserve(5);
  out.view.setUint8(out.length, mark);
  out.view.setUint32(out.length + 1, count);
  out.length += 5;
}

function* write(out: ByteWriter, value: PlainData): Iterable<void> {
  if (typeof value !== 'object') {
    out.raw(scalars.encodeSharedRef(value));
  } else if (value instanceof Float64Array) {
    open(out, ARRAY_32, value.length);
    yield* writeDoubles(out, value, FLOAT_64, NIL);
  } else {
    const isList = Array.isArray(value);
    const items = isList ? (value as PlainData[]) : Object.entries(value).flat();
    open(out, isList ? ARRAY_32 : MAP_32, isList ? items.length : items.length / 2);
    for (const item of items) yield* write(out, item);
    yield;
  }
}

export function msgpackEncoding(data: PlainData): Encoding {
  return (out) => write(out, data);
}

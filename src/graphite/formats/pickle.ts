import type { ByteWriter } from './byte-writer.js';
import type { Encoding } from './encoding.js';
import { writeDoubles, type PlainData } from './plain-data.js';

export const PICKLE_TYPE = 'application/pickle';

// Opcodes of protocol 2, which Python 2 and 3 both read.
const PROTOCOL = '\x80\x02';
const STOP = '.';
const OPEN_LIST = '](';
const CLOSE_LIST = 'e';
const OPEN_DICT = '}(';
const CLOSE_DICT = 'u';
const TRUE = '\x88';
const FALSE = '\x89';
const INT32 = 0x4a;
const LONG = 0x8a;
const FLOAT = 0x47;
const NONE = 0x4e;
const UNICODE = 0x58;

function writeScalar(out: ByteWriter, value: string | number | boolean): void {
  out.reserve(10);
  const { view, length: at } = out;
  if (typeof value === 'boolean') {
    out.ascii(value ? TRUE : FALSE);
  } else if (typeof value === 'string') {
    view.setUint8(at, UNICODE);
    view.setUint32(at + 1, Buffer.byteLength(value), true);
    out.length += 5;
    out.text(value);
  } else if (value === (value | 0)) {
    view.setUint8(at, INT32);
    view.setInt32(at + 1, value, true);
    out.length += 5;
  } else if (Number.isSafeInteger(value)) {
    view.setUint16(at, (LONG << 8) | 8);
    view.setBigInt64(at + 2, BigInt(value), true);
    out.length += 10;
  } else {
    view.setUint8(at, FLOAT);
    view.setFloat64(at + 1, value);
    out.length += 9;
  }
}

function* write(out: ByteWriter, value: PlainData): Iterable<void> {
  if (typeof value !== 'object') {
    writeScalar(out, value);
  } else if (value instanceof Float64Array) {
    out.ascii(OPEN_LIST);
    yield* writeDoubles(out, value, FLOAT, NONE);
    out.ascii(CLOSE_LIST);
  } else {
    const isList = Array.isArray(value);
    out.ascii(isList ? OPEN_LIST : OPEN_DICT);
    for (const item of isList ? (value as PlainData[]) : Object.entries(value).flat()) yield* write(out, item);
    out.ascii(isList ? CLOSE_LIST : CLOSE_DICT);
    yield;
  }
}

export function pickleEncoding(data: PlainData): Encoding {
  return function* (out) {
    out.ascii(PROTOCOL);
    yield* write(out, data);
    out.ascii(STOP);
  };
}

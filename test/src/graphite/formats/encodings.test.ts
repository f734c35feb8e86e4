import { decode } from '@msgpack/msgpack';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { csvEncoding } from '../../../../src/graphite/formats/csv.js';
import { dygraphEncoding } from '../../../../src/graphite/formats/dygraph.js';
import { encode, POINTS_PER_YIELD, type Encoding } from '../../../../src/graphite/formats/encoding.js';
import { jsonArrayEncoding, jsonEncoding, rickshawEncoding } from '../../../../src/graphite/formats/json.js';
import { msgpackEncoding } from '../../../../src/graphite/formats/msgpack.js';
import { pickleEncoding } from '../../../../src/graphite/formats/pickle.js';
import { seriesRecord } from '../../../../src/graphite/formats/plain-data.js';
import { rawEncoding } from '../../../../src/graphite/formats/raw.js';
import { Budget } from '../../../../src/base/budget.js';
import { Series } from '../../../../src/graphite/series/series.js';
import { decodePickle } from '../../../conformance/binary.mjs';

async function bytesOf(encoding: Encoding): Promise<Buffer> {
  const chunks: Buffer[] = [];
  const rest = await encode(encoding, new Budget(), (pieces) => void chunks.push(...pieces));
  return Buffer.concat([...chunks, rest]);
}

const textOf = async (encoding: Encoding) => (await bytesOf(encoding)).toString();
const jsonOf = async (encoding: Encoding) => JSON.parse(await textOf(encoding));
const series = (name: string, values: Iterable<number>, start = 60, step = 60) =>
  new Series({ name, start, step, values: Float64Array.from(values) });
const nullable = (values: Float64Array) => Array.from(values, (value) => (Number.isNaN(value) ? null : value));

const anySeries = fc
  .tuple(
    fc.string({ unit: 'grapheme', maxLength: 12 }),
    fc.array(fc.oneof(fc.double(), fc.constant(NaN)), { minLength: 1, maxLength: 8 }),
    fc.constantFrom(1, 3, POINTS_PER_YIELD - 1, 2 * POINTS_PER_YIELD + 1),
    fc.constantFrom(-120, 0, 999_999_960, 1_710_244_620, 9_999_999_960),
    fc.constantFrom(1, 60),
  )
  .map(([name, pattern, length, start, step]) =>
    series(
      name,
      Array.from({ length }, (_, i) => pattern[i % pattern.length]),
      start,
      step,
    ),
  );
const anyList = fc.array(anySeries, { maxLength: 3 });
const RUNS = { seed: 3, numRuns: 60 };

describe('json', () => {
  it('reads back as the series, on any grid and with any option', () =>
    fc.assert(
      fc.asyncProperty(anyList, fc.boolean(), fc.boolean(), async (list, pretty, noNullPoints) => {
        const expected = list
          .map(({ name, start, step, values }) => ({
            target: name,
            tags: { name },
            datapoints: nullable(values)
              .map((value, i) => [value, start + i * step])
              .filter(([value]) => !noNullPoints || value !== null),
          }))
          .filter(({ datapoints }) => datapoints.length > 0);
        expect(await jsonOf(jsonEncoding(list, { pretty, noNullPoints }))).toEqual(expected);
      }),
      RUNS,
    ));

  it('spells infinity as graphite-web does', async () => {
    expect(await textOf(jsonEncoding([series('a', [Infinity, -Infinity, NaN, 2], 1_700_000_000, 1)]))).toBe(
      '[{"target":"a","tags":{"name":"a"},"datapoints":[[1e9999,1700000000],[-1e9999,1700000001],[null,1700000002],[2.0,1700000003]]}]',
    );
  });

  it('indents by two when pretty', async () => {
    const list = [series('a', [1.5, NaN]), series('b', [2.5])];
    for (const encoding of [jsonEncoding, rickshawEncoding]) {
      const text = await textOf(encoding(list, { pretty: true }));
      expect(text).toBe(JSON.stringify(JSON.parse(text), null, 2));
    }
  });

  it('keeps a point on the very end of a series, where rickshaw drops it', async () => {
    const list = [series('a', [1, 2, 3, 4]).with({ end: 180 })];
    expect((await jsonOf(jsonEncoding(list)))[0].datapoints).toHaveLength(3);
    expect((await jsonOf(rickshawEncoding(list)))[0].datapoints).toEqual([
      { x: 60, y: 1 },
      { x: 120, y: 2 },
    ]);
  });

  it.each([0, 1, 500, 1001])('streams an array of %d items', async (length) => {
    const items = Array.from({ length }, (_, i) => `"é${i}`);
    expect(await textOf(jsonArrayEncoding(items))).toBe(JSON.stringify(items));
    expect(await textOf(jsonArrayEncoding(items, true))).toBe(JSON.stringify(items, null, 2));
  });
});

describe('pickle and msgpack', () => {
  it('read back as the series', () =>
    fc.assert(
      fc.asyncProperty(anyList, async (list) => {
        const records = list.map((each) => seriesRecord(each.with({ xFilesFactor: 0.5 })));
        const expected = list.map((each, i) => ({ ...records[i], values: nullable(each.values) }));
        expect(decodePickle(await bytesOf(pickleEncoding(records)))).toEqual(expected);
        expect(decode(await bytesOf(msgpackEncoding(records)))).toEqual(expected);
      }),
      RUNS,
    ));
});

describe('raw', () => {
  it('has a line for each series, whatever its name holds', async () => {
    expect(await textOf(rawEncoding([series('a\nb', [1, NaN, -Infinity]), series('c', [])]))).toBe(
      'a b,60,240,60|1.0,None,-inf\nc,60,60,60|\n',
    );
  });
});

describe('csv', () => {
  it.each([
    ['a,"b"', '"a,""b"""'],
    ['=1+1', "'=1+1"],
    [' @SUM(A1)', "' @SUM(A1)"],
    ['-2+3', "'-2+3"],
    ['\tx', "'\tx"],
    ['-5.0', '-5.0'],
  ])('writes the name %j as %j', async (name, cell) => {
    expect(await textOf(csvEncoding([series(name, [NaN])], 'UTC'))).toBe(`${cell},1970-01-01 00:01:00,\r\n`);
  });

  it('follows a clock change that is not on the hour in UTC', async () => {
    const start = Date.parse('2024-03-10T05:29:00Z') / 1000;
    expect(await textOf(csvEncoding([series('a', [1, 2], start)], 'America/St_Johns'))).toBe(
      'a,2024-03-10 01:59:00,1.0\r\na,2024-03-10 03:00:00,2.0\r\n',
    );
  });
});

describe('dygraph', () => {
  it('lines up series of different steps by time', async () => {
    expect(await jsonOf(dygraphEncoding([series('a', [1, 2, 3]), series('b', [9], 120, 120)]))).toEqual({
      labels: ['Time', 'a', 'b'],
      data: [
        [60_000, 1, null],
        [120_000, 2, 9],
        [180_000, 3, null],
      ],
    });
  });
});

describe('encode', () => {
  const long = [series('a', new Float64Array(1_000_000).fill(1 / 3), 1_700_000_000)];

  it.each([
    ['json', jsonEncoding(long)],
    ['rickshaw', rickshawEncoding(long)],
    ['dygraph', dygraphEncoding(long)],
    ['raw', rawEncoding(long)],
    ['csv', csvEncoding(long, 'UTC')],
    ['pickle', pickleEncoding(long.map(seriesRecord))],
    ['msgpack', msgpackEncoding(long.map(seriesRecord))],
  ])('hands over a long series of %s in small chunks, and stops when they are refused', async (_, encoding) => {
    const sizes: number[] = [];
    const send = async (chunk: Buffer) => {
      if (sizes.push(chunk.length) === 3) throw new Error('gone');
    };
    await expect(encode(encoding, new Budget(), send)).rejects.toThrow('gone');
    expect(Math.max(...sizes)).toBeLessThan(400_000);
  });
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ReplyReader } from '../../../finder/influx/reply.js';

function read(text, { statements = 1, chunkSize = Infinity } = {}) {
  const pieces = [];
  const take = (_, { name }, { cells, length }) => pieces.push({ name, cells: [...cells.subarray(0, length)] });
  const reader = new ReplyReader(statements, { kind: 'numbers', take }, 'http://influx');
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += chunkSize) reader.push(bytes.subarray(at, at + chunkSize));
  reader.end();
  return pieces;
}

test('rows come out as JSON.parse reads them, however the bytes are cut or spaced', () => {
  const decimal = fc.tuple(fc.maxSafeInteger(), fc.nat(18)).map(([digits, places]) => digits / 10 ** places);
  const cell = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    decimal,
    fc.integer(),
    fc.boolean(),
    fc.constant(null),
  );
  const series = fc.record(
    {
      name: fc.oneof(fc.string({ unit: 'grapheme' }), fc.constant('"values":[[1]]')),
      values: fc.array(fc.tuple(fc.integer(), cell), { minLength: 1 }),
    },
    { noNullPrototype: true },
  );
  const lists = fc.array(series, { minLength: 1, maxLength: 2 });
  const property = fc.property(lists, fc.integer({ min: 1, max: 200 }), fc.boolean(), (list, chunkSize, spaced) => {
    const text = JSON.stringify({ results: [{ statement_id: 0, series: list }] }, null, spaced ? 1 : 0).replaceAll(
      '\n',
      '',
    );
    const expected = JSON.parse(text).results[0].series.map(({ name, values }) => ({
      name,
      cells: values.flat().map((value) => (value === null ? NaN : Number(value))),
    }));
    expect(read(`${text}\n`, { chunkSize })).toEqual(expected);
  });
  fc.assert(property, { seed: 5, numRuns: 2000 });
});

test('numbers of 16 to 19 digits are rounded as Number rounds them, ties included', () => {
  const text = fc
    .tuple(fc.bigInt(10n ** 15n, 10n ** 19n), fc.nat(19))
    .map(([digits, places]) => `${digits}`.replace(new RegExp(`(?<=\\d)(?=\\d{${places || 99}}$)`), '.'));
  const ties = [
    '9007199254740993',
    '9007199254740995',
    '4503599627370496.5',
    '4503599627370497.5',
    '18014398509481986',
  ];
  const texts = [...ties, ...fc.sample(text, { seed: 5, numRuns: 50_000, unbiased: true })];
  const [{ cells }] = read(`{"results":[{"statement_id":0,"series":[{"values":[[${texts}]]}]}]}\n`);
  expect(texts.filter((one, i) => cells[i] !== Number(one))).toEqual([]);
});

const GOOD = '{"results":[{"statement_id":0,"series":[{"name":"m","values":[[60,1.5],[120,2]]}]}]}\n';

test('no proper start of a reply passes for the whole', () => {
  const whole = GOOD.replace(']}]}]}', ']}],"partial":true}]}') + GOOD + '{"results":[{"statement_id":1}]}';
  expect(read(whole, { statements: 2 })).toHaveLength(2);
  for (let end = 0; end < whole.length; end++)
    expect(() => read(whole.slice(0, end), { statements: 2 })).toThrow('cut off');
});

test.each([
  [`${GOOD}{"results":[{"statement_id":0,"error":"query interrupted"}]}\n`, 'query interrupted'],
  [`${GOOD}{"error":"json: unsupported value: +Inf"}\n`, '+Inf'],
  ['<html>Please log in</html>\n', 'not JSON'],
  ['{"status":"ok"}\n', "not InfluxDB's"],
  ['null\n', "not InfluxDB's"],
  [GOOD.replace('1.5', '"x"'), 'text where numbers'],
])('%s is an error', (text, cause) => {
  expect(() => read(text)).toThrow(cause);
});

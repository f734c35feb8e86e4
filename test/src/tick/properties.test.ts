import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatLine } from '../../../src/tick/data/format-lines.js';
import { Point } from '../../../src/tick/data/messages.js';
import { LineParser } from '../../../src/tick/data/parse-lines.js';
import { recordOf } from '../../../src/tick/data/records.js';
import { SeriesIdentity } from '../../../src/tick/data/series.js';
import { formatScript } from '../../../src/tick/syntax/format.js';
import { tokenize } from '../../../src/tick/syntax/lexer.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import { influxLines } from '../../conformance/tasks/dataset.mjs';
import { recordedCases } from '../../support/recorded-tasks.mjs';
import { DBRP, startTask } from './harness.js';

const SEEDED = { seed: 1 };
const ACCEPTED = recordedCases().filter(({ steps }) => steps[0].task?.script && steps[0].expect.status === 200);
const meaning = (source) =>
  JSON.stringify(parseScript(source).statements, (key, value) =>
    ['at', 'comments', 'breaksLine'].includes(key) ? undefined : value,
  );
const commentsOf = (source) => tokenize(source).flatMap(({ comments }) => comments);

function expectFormatKeepsMeaning(source) {
  const formatted = formatScript(parseScript(source));
  expect(meaning(formatted)).toBe(meaning(source));
  expect(commentsOf(formatted)).toEqual(commentsOf(source));
  expect(formatScript(parseScript(formatted))).toBe(formatted);
}

const gaps = fc.array(fc.constantFrom(' ', '\n', '\t\r\n', " // it's |a() /b/ \n", ' //\n // two\n'), {
  minLength: 1,
  maxLength: 23,
});
const spread = (source, between) =>
  tokenize(source)
    .map(({ text }, i) => text + between[i % between.length])
    .join('');

it('formatting keeps the meaning and the comments of real scripts, however they are laid out', () => {
  for (const { steps } of ACCEPTED) expectFormatKeepsMeaning(steps[0].task.script);
  const scripts = fc.constantFrom(...ACCEPTED.map(({ steps }) => steps[0].task.script));
  fc.assert(
    fc.property(scripts, gaps, (script, between) => expectFormatKeepsMeaning(spread(script, between))),
    { ...SEEDED, numRuns: 300 },
  );
});

it('formatting keeps the meaning of any expression', () => {
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom('1', '.5', '010', '5m', 'TRUE', 'x', '"a\\"b"', "'it\\'s'", "'''a'b'''", '/a\\/b/'),
      fc
        .tuple(
          tie('expression'),
          fc.constantFrom('+', '-', '*', '/', '%', '<', '==', '=~', '!~', 'AND', 'OR'),
          tie('expression'),
        )
        .map((parts) => parts.join(' ')),
      fc
        .tuple(fc.constantFrom('- (', '! (', '(', 'f(', 'f(1, '), tie('expression'))
        .map(([open, inner]) => `${open} ${inner})`),
    ),
  }));
  fc.assert(
    fc.property(expression, gaps, (text, between) =>
      expectFormatKeepsMeaning(spread(`var v = lambda: ${text}`, between)),
    ),
    { ...SEEDED, numRuns: 300 },
  );
});

it("a stream's output depends neither on how its points are cut into writes, nor on restarts between them", () => {
  const streams = ACCEPTED.filter(
    ({ steps: [{ task }, second] }) =>
      second?.write && !task.vars && !/swarm|codeField|dbrp|deadman|now\(/.test(task.script),
  );
  let outputs = 0;
  const cuts = fc.sample(fc.array(fc.integer({ min: 1, max: 25 }), { minLength: 1, maxLength: 6 }), {
    ...SEEDED,
    numRuns: streams.length,
  });
  for (const [index, { id, steps }] of streams.entries()) {
    const lines = influxLines(steps[1].write).trim().split('\n');
    const [whole, cut] = [startTask(steps[0].task.script), startTask(steps[0].task.script)];
    whole.write(lines.join('\n'), 1n);
    for (let i = 0; lines.length > 0; i++) {
      cut.write(lines.splice(0, cuts[index][i % cuts[index].length]).join('\n'), 1n);
      cut.restart();
    }
    expect(cut.output, id).toEqual(whole.output);
    expect(
      cut.task.nodes.map(({ held }) => held),
      id,
    ).toEqual(whole.task.nodes.map(({ held }) => held));
    for (const node of cut.task.nodes) node.dropState();
    const holdsByGroup = cut.task.nodes.filter(({ name }) => !/^(?:union|groupby)/.test(name));
    expect(
      holdsByGroup.filter(({ held }) => held !== 0),
      id,
    ).toEqual([]);
    outputs += whole.output.length;
  }
  expect(streams.length).toBeGreaterThan(300);
  expect(outputs).toBeGreaterThan(3000);
});

it('line protocol gives back the points that were written, or refuses to write them', () => {
  const name = fc.string({ unit: fc.constantFrom(...'ab ,="\\\n#é'), minLength: 1, maxLength: 4 });
  const float = fc
    .oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.nat().map((n) => n / 1000),
    )
    .map((x) => x + 0);
  const value = fc.oneof(float, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.boolean(), name);
  const point = fc
    .tuple(
      name,
      fc.dictionary(name, name, { maxKeys: 2 }),
      fc.dictionary(name, value, { minKeys: 1, maxKeys: 3 }),
      fc.bigInt(-(2n ** 62n), 2n ** 62n),
    )
    .map(
      ([measurement, tags, fields, time]) =>
        new Point(
          new SeriesIdentity(measurement, recordOf(Object.entries(tags))),
          recordOf(Object.entries(fields)),
          time,
        ),
    );
  const plain = ({ series, fields, time }) => [series.name, { ...series.tags }, { ...fields }, time];
  const parser = new LineParser(DBRP);
  const written = (each) => {
    try {
      return [{ each, line: formatLine(each.series.name, each.series.tags, each, 1n) }];
    } catch {
      return [];
    }
  };
  fc.assert(
    fc.property(fc.array(point), (points) => {
      // The second time, the parser expects each series and field.
      const twice = [...points, ...points].flatMap(written);
      expect(parser.parse(twice.map(({ line }) => line).join('\n'), 1n, 0n).map(plain)).toEqual(
        twice.map(({ each }) => plain(each)),
      );
    }),
    { ...SEEDED, numRuns: 1000 },
  );
});

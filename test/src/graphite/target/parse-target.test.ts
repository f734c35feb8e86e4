import fc from 'fast-check';
import { expect, it } from 'vitest';
import { literalText } from '../../../../src/graphite/target/expression.js';
import { parseTarget } from '../../../../src/graphite/target/parse-target.js';
import { TargetFailure } from '../../../../src/graphite/target/target-failure.js';

/** A tree without its positions and source text. */
const shapeOf = (tree) =>
  JSON.parse(JSON.stringify(tree, (key, value) => (key === 'offset' || key === 'text' ? undefined : value)));

function print(node, piped: boolean, space: string): string {
  if (node.kind === 'path') return node.pattern.replace(/[(){},'"\\|=]/g, '\\$&');
  if (node.kind === 'string') return `"${node.value}"`;
  if (node.kind !== 'call') return literalText(node);
  const args = node.args.map((arg) => print(arg, piped, space));
  const input = piped && ['path', 'call'].includes(node.args[0]?.kind) ? `${args.shift()}${space}|${space}` : '';
  args.push(...node.keywords.map(({ name, value }) => `${name}${space}=${space}${print(value, piped, space)}`));
  return `${input}${node.name}(${space}${args.join(`${space},${space}`)}${space})`;
}

const word = fc.stringMatching(/^[a-zA-Z_]\w{0,5}$/);
const node = fc.string({ unit: fc.constantFrom(...'az09-_*?[]:;(){},\'"\\|=é東😀'), minLength: 1, maxLength: 5 });
const path = fc
  .array(node, { minLength: 2, maxLength: 3 })
  .map((nodes) => ({ kind: 'path', pattern: `${nodes.join('.')}x` }));
const literal = fc.oneof(
  fc.integer().map((value) => ({ kind: 'number', value, isFloat: false })),
  fc.integer({ min: 1 }).map((value) => ({ kind: 'number', value: value / 64, isFloat: true })),
  fc.boolean().map((value) => ({ kind: 'boolean', value })),
  fc.constant({ kind: 'none' }),
  fc.string({ unit: fc.constantFrom(..."a (),|'", '\\"', '\\\\', '\\1') }).map((value) => ({ kind: 'string', value })),
);
const { call } = fc.letrec((tie) => ({
  argument: fc.oneof({ maxDepth: 3 }, path, literal, tie('call')),
  call: fc.record({
    kind: fc.constant('call'),
    name: word,
    args: fc.array(tie('argument'), { maxLength: 3 }),
    keywords: fc.array(fc.record({ name: word, value: tie('argument') }), { maxLength: 1 }),
  }),
}));

it('parses a printed tree back to itself, nested or piped, spaced or not', () => {
  fc.assert(
    fc.property(call, fc.boolean(), fc.constantFrom('', ' ', '\n\t'), (tree, piped, space) => {
      expect(shapeOf(parseTarget(print(tree, piped, space), 50))).toEqual(shapeOf({ expression: tree }));
    }),
    { seed: 1, numRuns: 500 },
  );
});

it('reads any text, or points at a place inside it', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'af1(){},."\\|= \n') }), (text) => {
      try {
        const { dropped } = parseTarget(text, 3);
        if (dropped) expect(parseTarget(text.slice(0, dropped.offset), 3).dropped).toBeUndefined();
      } catch (error) {
        if (!(error instanceof TargetFailure)) throw error;
        expect(error.offset).toBeLessThanOrEqual(text.length);
        expect(error.message).not.toContain('\n');
      }
    }),
    { seed: 1, numRuns: 3000 },
  );
});

it.each(['.system.uptime', 'a..b', '.', "alias(.system.uptime,'x')", 'f(a.,a..b,..)'])(
  'reads all of %s, where an empty variable has left an empty node',
  (target) => {
    expect(parseTarget(target, 9)).toEqual({ expression: expect.objectContaining({ text: target }) });
  },
);

it.each([
  ['a.b}', 'a.b', 'Expected the end of the target, at character 4 of: a.b>>>}'],
  ['a.b.', 'a.b', 'a.b>>>.'],
  ['f(a.b', 'f', 'Expected "," or ")" in the call of f'],
  ['f(a,"x)', 'f', 'never closed, at character 5'],
  ['f(a,n=1,b)', 'f', 'cannot follow a named one'],
  ['a|f()|', 'f()', 'Expected a function call after |'],
  ['a.{b, c}', 'a', 'Expected "," or "}" in braces'],
])('keeps the valid start of %s', (target, kept, message) => {
  const { expression, dropped } = parseTarget(target, 9);
  expect(expression.text).toBe(kept);
  expect(dropped?.fault.message).toContain(message);
});

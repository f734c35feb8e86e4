import { readdirSync, readFileSync } from 'node:fs';

const CASES = new URL('../../conformance/cases/', import.meta.url);
const MUTABLE = new Set(['target', 'query', 'expr', 'filter', 'from', 'until', 'now', 'tz', 'maxDataPoints']);

const SCRAPS = [
  ...'(){}[]*?,.|\\\'"=;!~^$+-:%<& \t\n\0',
  ...['**', '..', '{,}', '[z-a]', '(a+)+$', '(?P<n>', '\\9', '%s', '%99999999d', '{0}', '$1', 'é', '😀', '\ud800'],
  ...['__proto__', 'constructor', 'None', 'true', 'now', 'noon', 'min', 'y', '|scale(2)', 'template('],
];
const NUMBERS = [
  '0',
  '-1',
  '1',
  '0.5',
  '-0',
  '1e-320',
  '1e308',
  '1e999',
  'inf',
  '-inf',
  '2147483648',
  '99999999999',
  '9007199254740993',
];
const STRINGS = [
  "''",
  "'0s'",
  "'1s'",
  "'-5min'",
  "'999999y'",
  "'sum'",
  "'median'",
  "'__proto__'",
  "'(.*)*x'",
  "'nan'",
  'None',
];
const PATHS = [
  'lab.*',
  'lab.silent',
  'no.such',
  '**',
  'constantLine(0)',
  "summarize(lab.gappy,'7min')",
  "seriesByTag('name=~.')",
  'timeFunction("t",7)',
];
const FORMATS = ['json', 'raw', 'csv', 'dygraph', 'rickshaw', 'pickle', 'msgpack', 'svg'];

/** Repeatable numbers from 0 up to 1. */
export function randomFrom(seed) {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return ((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** Endless requests, `{path, params}`: the conformance cases with their targets, globs and times mutated. */
export function* mutatedRequests(seed, functionNames) {
  const random = randomFrom(seed);
  const below = (count) => Math.floor(random() * count);
  const pick = (items) => items[below(items.length)];
  const cases = readdirSync(CASES)
    .sort()
    .flatMap((file) => readFileSync(new URL(file, CASES), 'utf8').trim().split('\n'))
    .map((line) => JSON.parse(line))
    .filter(({ params }) => params.some(([name]) => MUTABLE.has(name)));
  const targets = cases.flatMap(({ params }) => params.filter(([name]) => name === 'target').map(([, text]) => text));

  const splice = (text, removed, added, at = below(text.length + 1)) =>
    text.slice(0, at) + added + text.slice(at + removed);
  const swap = (pattern, choices) => (text) => {
    const match = pick([...text.matchAll(pattern)]);
    return match ? splice(text, match[0].length, pick(choices), match.index) : text;
  };
  const textual = [
    (text) => splice(text, below(2), pick(SCRAPS)),
    (text) => splice(text, 1 + below(6), ''),
    (text) =>
      splice(
        text,
        0,
        text
          .slice(below(text.length))
          .slice(0, 8)
          .repeat(pick([1, 3, 300])),
      ),
    swap(/(?<![a-z])\d+(\.\d+)?/g, NUMBERS),
  ];
  // These keep a target well-formed, so that it gets as far as being evaluated.
  const path = /(?<=^|[(,])[a-z]+\.[\w.*]+/g;
  const structural = [
    swap(/(?<=[,=] ?)-?\d+(\.\d+)?/g, NUMBERS),
    swap(/'[^']*'|"[^"]*"/g, STRINGS),
    swap(/\w+(?=\()/g, functionNames),
    swap(path, PATHS),
    swap(path, targets),
    swap(
      /\)/g,
      [...NUMBERS, ...STRINGS].map((argument) => `,${argument})`),
    ),
  ];

  for (;;) {
    const original = pick(cases);
    const params = original.params.map((pair) => [...pair]);
    const mutable = params.filter(([name]) => MUTABLE.has(name));
    for (let rounds = 1 + below(3); rounds > 0; rounds--) {
      const target = random() < 0.6 && pick(mutable.filter(([name]) => name === 'target'));
      const pair = target || pick(mutable);
      pair[1] = pick(target ? structural : textual)(pair[1]);
    }
    if (original.path.startsWith('/render') && random() < 0.2) params.push(['format', pick(FORMATS)]);
    yield { path: original.path, params };
  }
}

import { Failure } from '../../../dist/src/base/failure.js';
import { LineParser } from '../../../dist/src/tick/data/parse-lines.js';
import { PointFault } from '../../../dist/src/tick/data/point-fault.js';
import { DEFAULT_ENVIRONMENT } from '../../../dist/src/tick/engine/ports.js';
import { compileTask } from '../../../dist/src/tick/pipeline/compile.js';
import { formatScript } from '../../../dist/src/tick/syntax/format.js';
import { parseScript } from '../../../dist/src/tick/syntax/parse.js';
import { GoMap, GoStruct } from '../../../dist/src/tick/templates/data.js';
import { GoTemplate } from '../../../dist/src/tick/templates/template.js';
import { GoTime } from '../../../dist/src/tick/templates/time-layout.js';
import { influxLines } from '../../conformance/tasks/dataset.mjs';
import { recordedScripts } from '../../support/recorded-tasks.mjs';
import { randomFrom } from './mutate.mjs';

const SCRAPS = [
  ...'(){}[]*,.|@\\\'"=/!~$+-:%<& \t\r\n\0',
  ...[
    '{{',
    '}}',
    "'''",
    '//',
    'é',
    '😀',
    '\ud800',
    '__proto__',
    'constructor',
    'toString',
    'lambda:',
    'var ',
    'stream',
    'end',
    'else',
    'nil',
    'define',
  ],
  ...[
    '0',
    '-1',
    '0s',
    '1e999',
    '09',
    '0x',
    '1.',
    '9223372036854775808',
    '99999999999w',
    '%99999999d',
    '%.999f',
    '%[9]d',
    'i',
    'TRUE',
  ],
];
const DBRP = { db: 'tasks_conformance', rp: 'autogen' };
const DATA = new GoStruct({
  ID: 'a',
  Level: 'OK',
  Time: new GoTime(0n),
  Tags: new GoMap({ host: 'a' }, ''),
  Fields: new GoMap({ f: 0.5, i: 7n, s: 'x', b: true }),
});

/** Mutates real inputs. Each must be accepted, or refused with one of our own messages. */
export function fuzzTaskParsers({ count, seed }) {
  const random = randomFrom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const pick = (items) => items[below(items.length)];
  const scripts = recordedScripts();
  const lineParser = new LineParser(DBRP);
  const lines = influxLines().split('\n');
  const parsers = {
    script: {
      inputs: scripts,
      run(script) {
        parseScript(formatScript(parseScript(script)));
        compileTask({ script, dbrps: [DBRP] }, DEFAULT_ENVIRONMENT);
      },
    },
    template: {
      inputs: scripts.flatMap((script) => script.match(/\{\{.*\}\}/g) ?? []),
      run: (source) => new GoTemplate(source, pick(['text', 'html', 'url'])).render(DATA),
    },
    lines: {
      inputs: lines.map((_, i) => lines.slice(i, i + 3).join('\n')),
      run: (text) => lineParser.parse(text, 1n, 0n),
    },
  };
  const mutate = (text, inputs) => {
    const words = text.match(/\w+|[^]/g) ?? [];
    for (let edits = 1 + below(3); edits > 0; edits--) {
      const inserted = pick([() => pick(SCRAPS), () => pick(pick(inputs).match(/\w+|[^]/g) ?? ['']), () => '']);
      words.splice(below(words.length + 1), below(3), inserted());
    }
    return words.join('');
  };
  const accepted = { script: 0, template: 0, lines: 0 };
  const faults = [];
  for (const [parser, { inputs, run }] of Object.entries(parsers)) {
    for (let i = 0; i < count; i++) {
      const input = mutate(pick(inputs), inputs);
      try {
        run(input);
        accepted[parser]++;
      } catch (error) {
        if (!(error instanceof Failure || error instanceof PointFault))
          faults.push({ parser, input, error: String(error) });
      }
    }
  }
  return { accepted, faults };
}

import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { SECOND } from '../../../../src/tick/data/time.js';
import { NODES } from '../../../../src/tick/nodes/built-ins.js';
import { recordedScripts } from '../../../support/recorded-tasks.mjs';
import { startTask } from '../harness.js';

const TEXT = readFileSync(new URL('cases.txt', import.meta.url), 'utf8');
const STEP = /^(?:[<>?]|clock|jump|forget|limit) /;

const CASES = TEXT.split(/^== /m)
  .slice(1)
  .map((block) => {
    const [title, ...lines] = block.trim().split('\n');
    const steps = lines.filter((line) => STEP.test(line)).map((line) => /^(\S+) (.*)/.exec(line).slice(1));
    return { title, script: lines.filter((line) => !STEP.test(line)).join('\n'), steps };
  });

async function play({ script, steps }, restarts) {
  const limits = Object.fromEntries(
    steps.filter(([kind]) => kind === 'limit').map(([, text]) => [text.split(' ')[0], Number(text.split(' ')[1])]),
  );
  const sources = {
    async query({ select, from, until, grouping }) {
      run.output.push(select.statement(from, until, grouping));
      return [];
    },
    graphite: async (_, from) => ({
      series: [{ name: 'web.a', tags: { name: 'web.a' }, points: [{ time: from, fields: { value: 1 } }] }],
      warnings: [],
    }),
  };
  const run = startTask(script, { limits, sources });
  const expected = [];
  for (const [kind, text] of [...steps, ['end']]) {
    if (kind === '<') {
      expected.push(text);
      continue;
    }
    expect(run.output).toEqual(expected);
    if (kind === '?') {
      const [, name, wanted] = /^(\S+) (.*)/.exec(text);
      const node = run.task.nodes.find((each) => each.name === name);
      expect(`${node.lastFault?.reason} ${node.waiting} groups ${node.groupCount}`).toContain(wanted);
      continue;
    }
    if (restarts) run.restart();
    if (kind === '>') run.write(text);
    if (kind === 'clock') await run.clock(Number(text));
    if (kind === 'jump') run.task.jump(BigInt(text) * SECOND);
    if (kind === 'forget') run.task.forgetIdle(BigInt(text) * SECOND);
  }
}

describe.each(CASES)('$title', (each) => {
  it('runs', () => play(each, false));
  it('gives the same if it is saved and restored before every step', () => play(each, true));
});

it('has a case for every node', () => {
  const scripts = [TEXT, ...recordedScripts()].join('\n');
  expect([...NODES.keys()].filter((name) => !new RegExp(`\\|${name}\\(|^${name}\\|`, 'm').test(scripts))).toEqual([]);
});

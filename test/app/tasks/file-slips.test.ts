import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { readHandler, readTemplatedTask } from '../../../app/tasks/definitions/load-directory.js';
import { plumbago } from '../../support/cli.js';
import { PLUMBAGO_BIN } from '../../support/plumbago-process.mjs';
import { temporaryFolder } from '../../support/tasks.mjs';

const load = temporaryFolder({
  'templates/over.tick': `var limit = 5.0\nvar n = 1\nvar on = FALSE\nvar day = ''
stream|from().measurement('m')|alert().crit(lambda: "v" > limit).topic('t')`,
});
afterAll(() => load.remove());

const TASK = 'template-id: over\ndbrps: [{db: db, rp: autogen}]\n';
const HANDLER = 'topic: t\nid: h\nkind: slack\n';

function save(name, text) {
  load.write(name, text);
  return join(load.path, name);
}

const check = (name, text) => plumbago(['tasks', 'check', save(name, text)], {});

it.each([
  ['vars:\n  limit: {type: float, value: 1,000}', /:4:\d+: error: inside \{ \}, a comma ends a value/],
  ['vars:\n  limit: {type: float, value: 1,5 }', /:4:\d+: error: inside \{ \}/],
  [
    'vars:\n  limt:\n    type: float\n    value: 9',
    /:4:3: error: the var limt is not in the template \(did you mean limit\?\)/,
  ],
  ['vars:\nlimit:\n  type: float\n  value: 9', /:4:1: error: limit is at the wrong depth: it belongs under vars/],
  ['vars:\n  n: {type: int, value: 2}\nlimit: {type: float, value: 9}', /:5:\d+: error: limit is at the wrong depth/],
  [
    'vars:\n  n:\n    type: int\n    value: 2\n    limit: {type: float, value: 9}',
    /:7:\d+: error: limit is at the wrong/,
  ],
  ['vars:\n  limit: {type: float, valeu: 9}', /:4:\d+: error: valeu is not a known key \(did you mean value\?\)/],
  ['variables:\n  limit: {type: float, value: 9}', /:3:1: error: variables is not a known key \(did you mean vars/],
  ['var:\n  limit: {type: float, value: 9}', /:3:1: error: var is not a known key/],
  ['vars:\n  day:\n    type: string\n    value: #1', /:6:5: error: "#" starts a comment/],
])('a task with %j is refused', async (text, message) => {
  expect(await check('tasks/a.yaml', TASK + text)).toMatchObject({ code: 1, out: expect.stringMatching(message) });
});

it.each([
  ['match: !changed()', /:4:\d+: error: "!" starts a YAML tag/],
  ['match: ! changed()', /:4:\d+: error: "!" starts a YAML tag/],
  ['options:\n  channel: #ops', /:5:3: error: "#" starts a comment/],
  ['options:\nchannel: ops', /:5:\d+: error: channel is at the wrong depth: it belongs under options/],
  ['macth: changed()', /:4:\d+: error: macth is not a known key/],
])('a handler with %j is refused', async (text, message) => {
  expect(await check('handlers/a.yaml', HANDLER + text)).toMatchObject({
    code: 1,
    out: expect.stringMatching(message),
  });
});

it('takes what Kapacitor takes: YAML 1.1, comments, anchors, and keys and vars that are close to none', async () => {
  const text = `${TASK}owner: ops
base: &base {type: float, value: 1_000}
vars:
  limit: {<<: *base}
  n: {type: int, value: 2}
  on: {type: bool, value: yes}
  day: {type: string, value: 2024-03-01}
  hours:
    type: string
    value: 1:30`;
  expect((await check('tasks/a.yaml', text)).code).toBe(0);
  const { vars } = readTemplatedTask(join(load.path, 'tasks/a.yaml')).content;
  expect(Object.values(vars).map(({ value }) => value)).toEqual([1000, 2, true, '2024-03-01', '1:30']);
  const handler = save(
    'handlers/a.yaml',
    `${HANDLER}match: '!changed()'\noptions: #all\n  channel: '#ops' #main\n  username: # none`,
  );
  expect(readHandler(handler).content).toMatchObject({ match: '!changed()', options: { channel: '#ops' } });
});

it('`tasks fmt --write` leaves a script whole if it cannot write, and else keeps its mode and its links', async () => {
  const script = `stream${'|from()'.repeat(300)}`;
  const path = save('fmt/a.tick', script);
  chmodSync(path, 0o640);
  // Past this limit a write is cut short and then fails, as on a full disk.
  const limited = spawnSync('sh', [
    '-c',
    'ulimit -f 1; exec "$@"',
    'sh',
    process.execPath,
    PLUMBAGO_BIN,
    'tasks',
    'fmt',
    '--write',
    path,
  ]);
  expect([limited.status, String(limited.stderr)]).toEqual([1, expect.stringContaining('EFBIG')]);
  expect([readFileSync(path, 'utf8'), readdirSync(join(load.path, 'fmt'))]).toEqual([script, ['a.tick']]);

  const link = join(load.path, 'fmt/link.tick');
  symlinkSync(path, link);
  execFileSync(process.execPath, [PLUMBAGO_BIN, 'tasks', 'fmt', '--write', link]);
  expect(readFileSync(path, 'utf8')).toBe(`stream${'\n    |from()'.repeat(300)}\n`);
  expect([lstatSync(link).isSymbolicLink(), statSync(path).mode & 0o777]).toEqual([true, 0o640]);
});

it('fmt decodes its standard input as it does a file', () => {
  const script = "var unit = '°C'\n";
  const fmt = (input) => spawnSync(process.execPath, [PLUMBAGO_BIN, 'tasks', 'fmt'], { input });
  expect(String(fmt(Buffer.from(`\ufeff${script}`, 'utf16le')).stdout)).toBe(script);
  const refused = fmt(Buffer.from(script, 'latin1'));
  expect([refused.status, String(refused.stderr)]).toEqual([1, expect.stringContaining('not valid UTF-8 in line 1')]);
});

import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { plumbago } from '../../support/cli.js';
import { temporaryFolder } from '../../support/tasks.mjs';

const CPU = `stream|from().measurement('cpu').groupBy('host')|alert().crit(lambda: "idle" < 10).post().endpoint('ops')`;
const POINTS = 'cpu,host=a idle=5 60\ncpu,host=a idle=50 120';
const event = (time, level, id = 'cpu:host=a') => ({ time, id, level });

async function run(script, test, files = {}) {
  const folder = temporaryFolder(files);
  onTestFinished(() => folder.remove());
  folder.write('tasks/cpu.tick', script.replace('FOLDER', folder.path));
  folder.write('tests/cpu.test.yaml', JSON.stringify({ task: '../tasks/cpu.tick', points: POINTS, ...test }));
  // Nothing listens there, and nothing may ask.
  return plumbago(['tasks', 'test', join(folder.path, 'tests/cpu.test.yaml')], {
    influxdb: { url: 'http://127.0.0.1:1', db: 'db' },
  });
}

it.each([
  [CPU, { expect: [event(60, 'CRITICAL'), event(120, 'OK')] }],
  [
    "stream|from().measurement('cpu').groupBy('host')|deadman(0.0, 1m).id('cpu:{{ .Group }}').stateChangesOnly()",
    { until: 600, expect: [event(240, 'CRITICAL')] },
  ],
  [
    `batch|query('SELECT mean(idle) AS m FROM "db"."autogen"."cpu" WHERE host != \\'b\\'').period(1m).every(1m).groupBy('host')|alert().crit(lambda: "m" < 10)`,
    { points: `${POINTS}\ncpu,host=b idle=1 60`, until: 180, expect: [event(60, 'CRITICAL'), event(180, 'OK')] },
  ],
  [
    `batch|graphite('web.*').period(1m).every(1m)|max('value')|alert().id('{{ .Tags.target }}').crit(lambda: "max" > 5)`,
    { points: 'web.a value=9 60\nweb.b value=1 60', until: 120, expect: [event(120, 'CRITICAL', 'web.a')] },
  ],
])('passes what holds: %s', async (script, test) => {
  expect(await run(script, test)).toMatchObject({ code: 0, out: expect.stringContaining('1 passed') });
});

it.each([
  [
    CPU,
    { expect: [event(60, 'WARNING')] },
    /Expected WARNING of cpu:host=a at 60[^]*Unexpected CRITICAL[^]*Unexpected OK/,
  ],
  [CPU, { expect: [{ ...event(60, 'CRITICAL'), message: 'x' }, event(120, 'OK')] }, /saying "x"/],
  [CPU, { expect: [], until: 100 }, /until is before the last point/],
  [CPU, { expects: [] }, /expect must be a list/],
  [CPU, { expect: [], untill: 5 }, /untill \(did you mean until/],
  [CPU, { expect: [], points: 'cpu idle=5' }, /needs a time/],
  [CPU, { expect: [], points: 'cup idle=5 60' }, /got no points/],
  [CPU, { expect: [], points: 'cpu idel=5 60' }, /dropped every point/],
  [CPU.replace('|alert', '|alret'), { expect: [] }, /cpu\.tick:1:\d+: .*alret/],
  [
    `batch|query('SELECT stddev(idle) FROM "db"."autogen"."cpu"').period(1m).every(1m)|log()`,
    { expect: [] },
    /only InfluxDB/,
  ],
])('fails what does not: case %#', async (script, test, reason) => {
  expect(await run(script, test)).toMatchObject({ code: 1, out: expect.stringMatching(reason) });
});

it('sideloads each key from the first file that has it, in the type of its default', async () => {
  const script = `stream|from().measurement('cpu').groupBy('host')
    |sideload().source('file://FOLDER/limits').order('host/{{.host}}.yml', 'all.json').field('least', 1.0).tag('team', 'none')
    |alert().id('{{ .Tags.host }} {{ .Tags.team }}').crit(lambda: "idle" < "least")`;
  const files = {
    'limits/host/a.yml': "least: '30'",
    'limits/host/b.yml': 'team: 7',
    'limits/all.json': '{"least": 20}',
    'x.yml': 'least: 99',
  };
  const points = 'cpu,host=a idle=25 1\ncpu,host=b idle=25 1\ncpu,host=b idle=15 2\ncpu,host=../../x idle=25 3';
  const { out } = await run(
    script,
    { points, expect: [event(1, 'CRITICAL', 'a none'), event(2, 'CRITICAL', 'b 7')] },
    files,
  );
  expect(out).toContain('1 passed');
});

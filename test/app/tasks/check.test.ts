import { afterAll, expect, it } from 'vitest';
import { plumbago } from '../../support/cli.js';
import { temporaryFolder } from '../../support/tasks.mjs';

const stream = (rest) =>
  `dbrp "db"."autogen"\nstream|from().measurement('m').groupBy('host', 'cpu')|alert().crit(lambda: "v" > 1)${rest}`;
const graphite = (target, rest = '') =>
  `batch|graphite('${target}').period(5m).every(1m)|alert().crit(lambda: "value" > 1).topic('heard')${rest}`;

const FINDINGS = {
  unheard: [stream(".topic('unheard')"), 'warning: alert(): the topic unheard has no handler'],
  nobody: [stream(''), 'warning: alert(): it tells nobody'],
  shared: [
    stream(".topic('heard').id('{{ .Tags.host }}')"),
    'warning: alert(): groups with different cpu share one id',
  ],
  'shared-target': [graphite('web.*.hits', ".id('hits')"), 'warning: alert(): groups with different tags share one id'],
  'no-function': [graphite('sumSeris(a.b)'), 'sumSeries'],
  'no-argument': [graphite('scale(a.b)'), 'factor'],
  branch: [
    stream(`.topic('heard').message('{{ if eq .Level "OK" }}{{ .Nmae }}{{ end }}')`),
    '.message() cannot be filled: there is no .Nmae',
  ],
  types: [
    stream(".topic('heard').message('{{ if gt .Level 2 }}x{{ end }}')"),
    '.message() cannot be filled: cannot compare',
  ],
};
const SOUND = {
  heard: stream(`.topic('heard').message('{{ if gt (index .Fields "v") 1.0 }}{{ slice .Tags.host 0 3 }}{{ end }}')`),
  summed: graphite('sumSeries(web.*.hits)', ".id('hits')"),
  stored: stream("|influxDBOut().database('history')"),
  monday: graphite('a.b').replace('.every(1m)', ".cron('0 9 * january Monday')"),
};

const load = temporaryFolder({
  ...Object.fromEntries(
    Object.entries({ ...FINDINGS, ...SOUND }).map(([id, each]) => [`tasks/${id}.tick`, [each].flat()[0]]),
  ),
  'handlers/h.yaml': 'topic: heard\nid: h\nkind: post\noptions: {endpoint: chat}\n',
});
afterAll(() => load.remove());

it('`tasks check` finds the alerts that would not page as meant, and leaves the others alone', async () => {
  const httppost = { endpoint: 'chat', url: 'http://127.0.0.1:1', 'alert-template': '{{ .Mesage }}' };
  const config = { influxdb: { url: 'http://127.0.0.1:1', db: 'db' }, tasks: { data_dir: 'state', httppost } };
  const { code, out } = await plumbago(['tasks', 'check', load.path], config);
  const about = (name) => out.split('\n').filter((line) => line.includes(`/${name}:`));
  for (const [id, [, finding]] of Object.entries(FINDINGS))
    expect(about(`${id}.tick`), id).toEqual([expect.stringContaining(finding)]);
  expect(Object.keys(SOUND).flatMap((id) => about(`${id}.tick`))).toEqual([]);
  expect([code, about('h.yaml')]).toEqual([1, [expect.stringContaining('its template cannot be filled')]]);
});

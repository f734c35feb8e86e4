import { afterAll, beforeAll, expect, test } from 'vitest';
import { GraphiteInput } from '../../../finder/templates/graphite-input.js';
import { parseSeriesKey } from '../../../finder/influx/series-key.js';
import { PathRule, pathText } from '../../../finder/templates/path-rule.js';
import { parseTemplate } from '../../../finder/templates/template.js';
import { newDb, ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';

let influx;
beforeAll(async () => (influx = await startInflux()) && undefined);
afterAll(() => influx.stop());

const FIELDS = 'host.measurement.field*';
// prettier-ignore
const EXAMPLES = [
  [[FIELDS], ['cpu,host=w1 idle=1,load.short=2'], { 'w1.cpu.idle': 1, 'w1.cpu.load.short': 2 }],
  [[FIELDS], ['up,host=w1 value=1'], { 'w1.up': 1 }],
  [['host.measurement*'], ['cpu.load,host=w1 value=1,peak=2'], { 'w1.cpu.load': 1, 'w1.cpu.load.peak': 2 }],
  [['*.cpu. host.measurement.cpu.field*', FIELDS], ['cpu,cpu=c0,host=w1 idle=1', 'mem,host=w1 free=2'], { 'w1.cpu.c0.idle': 1, 'w1.mem.free': 2 }],
  [[FIELDS, '*.cpu host.measurement.cpu.field*'], ['cpu,cpu=c0,host=w1 idle=1'], { 'w1.cpu.c0.idle': 1, 'w1.cpu.idle': 1 }],
  [['host.measurement.field'], ['cpu,cpu=c0,host=w1 idle=1', 'cpu,cpu=c1,host=w1 idle=3'], { 'w1.cpu.idle': 2 }],
  [['dc.host.measurement.field'], ['cpu,host=w1 idle=1'], {}],
  [['host.measurement* tier=gold'], ['rps,host=w1,tier=gold value=1', 'rps,host=w2,tier=free value=2'], { 'w1.rps': 1 }],
  [['apps.* .app.measurement*'], ['http.ok,app=shop value=1', 'other.x value=2'], { 'apps.shop.http.ok': 1, 'other.x': 2 }],
  [['.app.measurement*'], ['http.ok,app=shop value=1'], { 'shop.http.ok': 1 }],
  [['ip.measurement.field'], ['air,ip=192.0.2.7 pm=1'], { '192_0_2_7.air.pm': 1 }],
  [['host.host.measurement.field'], ['cpu,host=w1.eu idle=1'], { 'w1.eu.cpu.idle': 1 }],
  [['measurement.host.measurement.field'], ['cpu.c0,host=w1 idle=1'], { 'cpu.w1.c0.idle': 1 }],
  [['host.field.measurement'], ['cpu,host=w1 idle=1'], { 'w1.idle.cpu': 1 }],
  [['host.measurement.region'], ['cpu,host=w1 value=1'], { 'w1.cpu': 1 }],
  [['host.measurement*'], ['cpu_load,host=w1 value=1'], { 'w1.cpu.load': 1 }, '_'],
  [['host.measurement.path.field'], ['disk,host=w1,path=/srv/my\\ files used=1'], { 'w1.disk./srv/my_files.used': 1 }],
  [['host.tags.measurement.field'], ['cpu,cpu=c0,dc=eu,host=w1 idle=1'], { 'w1.c0.eu.cpu.idle': 1 }],
  [['host.measurement* host=fallback'], ['up,host=fallback.w1 value=1'], { 'w1.up': 1 }],
  [['host.field.measurement'], ['cpu,host=w1 value=1'], { 'w1.value.cpu': 1 }],
  [['measurement.k'], ['m,k=a\\\\,b value=1', 'm,k=a\\\\b value=2'], { 'm.a\\,b': 1, 'm.a\\\\b': 2 }],
  [['measurement.measurement.field.field.job.node'], ['a_b,job=j,node=n c_d=1', 'x_y e=2'], { 'a.b.c.d.j.n': 1, 'x.y.e': 2 }, '_'],
  [['measurement.field.field'], ['a b.c=1'], { 'a.b.c': 1 }],
  [['sim.*.*.* measurement.plan.request.field', 'v2.sim.*.*.*.* .measurement.run.plan.request.field'], ['sim,plan=shop,request=home count=1', 'sim,plan=shop,request=home,run=r1 count=7', 'sim,plan=blog,request=home,run=r1 count=9'], { 'sim.shop.home.count': 1, 'v2.sim.r1.blog.home.count': 9, 'v2.sim.r1.shop.home.count': 7 }],
  [['*.cpu host.measurement.field', 'dc.host.measurement.field'], ['cpu,dc=eu,host=w1 idle=1'], { 'eu.w1.cpu.idle': 1, 'w1.cpu.idle': 1 }],
  [[], ['a.b value=1,peak=2,note="x"', 'a..c\\ d. value=3'], { 'a.b': 1, 'a.b.peak': 2, 'a.c_d': 3 }],
];

test.each(EXAMPLES)('%j on %j', async (templates, lines, expected, separator = '.') => {
  const db = newDb();
  await influx.write(
    db,
    lines.map((text) => `${text} 60`),
  );
  const site = await openFinder({ influxdb: { url: influx.url, db, templates, separator, deltas: ONE_MINUTE_STEPS } });
  expect(site.paths()).toEqual(Object.keys(expected));
  for (const [path, value] of Object.entries(expected))
    expect(await site.values(path, 0, 60)).toEqual({ [path]: [value] });
  if (site.paths().length === 0) expect(await site.values(['host=w1'], 0, 60)).toEqual({ 'cpu.idle;host=w1': [1] });
});

test('a series whose path is also its tagged name is found once by that name', async () => {
  const db = newDb();
  await influx.write(db, ['mem,host=w1 used=1 60']);
  const site = await openFinder({ influxdb: { url: influx.url, db, deltas: ONE_MINUTE_STEPS } });
  expect(await site.values(['name=mem.used'], 0, 60)).toEqual({ 'mem.used;host=w1': [1] });
});

test('where all data is carbon’s, even plain templates give a series only the path that was sent', () => {
  const rule = new PathRule(['prod.* env.host.measurement*', 'eu.* dc.env.host.measurement*'], '.', true);
  expect(rule.paths(parseSeriesKey('up,dc=eu,env=prod,host=w1'), 'value').map(pathText)).toEqual(['eu.prod.w1.up']);
});

test('going forwards, literals beat file order and the search never backs up', () => {
  const input = new GraphiteInput(['a.* wild.measurement*', 'a.b.c literal.measurement*'].map(parseTemplate), '.');
  expect([...input.store(['a', 'b', 'c']).tags.keys()]).toEqual(['literal']);
  expect([...input.store(['a', 'x', 'd']).tags.keys()]).toEqual(['wild']);
  expect(input.store(['a', 'b', 'd'])).toEqual({ measurement: 'a.b.d', tags: new Map(), field: 'value' });
});

test.each([
  ['host.field', 'no "measurement"'],
  ['measurement*.field*', 'both'],
  ['a b measurement', 'too many words'],
  ['measurement dc=', 'not tag=value'],
])('the template %s is refused by name', (text, reason) => {
  expect(() => parseTemplate(text)).toThrow(`"${text}"`);
  expect(() => parseTemplate(text)).toThrow(reason);
});

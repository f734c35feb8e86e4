import fc from 'fast-check';
import { expect, test } from 'vitest';
import { measurementTemplates } from '../../../finder/diagnosis/measurement-templates.js';
import { PathRule, pathText } from '../../../finder/templates/path-rule.js';

const GENERAL = ['host.measurement.tags.field*', 'measurement.tags.field*'];
const tagsOf = (text) =>
  new Map(
    text
      .split(',')
      .map((tag) => tag.split('='))
      .sort(),
  );

/** The paths of `later` too, by the templates that were made without them. */
function paths(measurement, series, later = []) {
  const own =
    measurementTemplates(measurement, series, new Set(['billing']), { firstOf: () => 'host', removed: [] })
      ?.templates ?? [];
  const rule = new PathRule([...own, ...GENERAL], '.');
  return [...series, ...later].flatMap((tags) => rule.paths({ measurement, tags }, 'f').map(pathText));
}

const container = (name, id, more = '') =>
  `host=a,dc=eu,engine_host=a,server_version=27,container_name=${name},container_id=${id},container_image=${name},` +
  `container_version=1,container_status=running,com.docker.compose.service=${name},cpu=cpu-total${more}`;

test.each([
  ['disk', ['host=a,dc=eu,device=sda1,fstype=ext4,mode=rw,path=/,billing=payments'], ['a.disk./.f']],
  ['mem', ['host=a,dc=eu', 'host=b'], ['a.mem.f', 'b.mem.f']],
  ['docker', [container('web', 'e1'), container('db', 'f2')], ['a.docker.web.cpu-total.f', 'a.docker.db.cpu-total.f']],
  [
    'docker',
    [container('web', 'e1'), container('web', 'f2', ',maintainer=x'), container('web', 'a3')],
    ['a.docker.web.cpu-total.e1.f', 'a.docker.web.cpu-total.f2.f', 'a.docker.web.cpu-total.a3.f'],
  ],
  [
    'if',
    [
      'host=p,agent_host=sw,ifIndex=1,ifName=Gi1,ifDescr=Gig1',
      'host=p,agent_host=sw,ifIndex=2,ifName=Gi2,ifDescr=Gig2',
    ],
    ['p.if.sw.Gi1.f', 'p.if.sw.Gi2.f'],
  ],
  ['pods', ['host=a,container_name=c,namespace=n,pod_name=p,pod_uid=9'], ['a.pods.n.p.c.f']],
  ['node_cpu', ['host=a,cpu=0,mode=idle', 'host=a,cpu=0,mode=user'], ['a.node_cpu.0.idle.f', 'a.node_cpu.0.user.f']],
  ['jobs', ['host=a,queue=mail', 'host=a,topic=mail'], ['a.jobs.queue.mail.f', 'a.jobs.topic.mail.f']],
  ['sales', ['region=eu', 'region=us'], ['sales.eu.f', 'sales.us.f']],
])('%s: %j', (measurement, series, expected) => {
  expect(paths(measurement, series.map(tagsOf))).toEqual(expected);
});

test.each([
  ['host=a,dc=eu', 'host=b,dc=eu'],
  ['host=a,dc=eu,interface=eth0', 'host=a,dc=eu,interface=eth1'],
  ['host=a,dc=eu,room=hall,floor=1', 'host=a,dc=eu,room=hall,floor=2'],
  ['host=a,dc=eu,sensor_id=1', 'host=a,dc=eu,sensor_id=2'],
])('after %s, %s gets a path of its own', (today, tomorrow) => {
  expect(new Set(paths('m', [tagsOf(today)], [tagsOf(tomorrow)])).size).toBe(2);
});

test('no two series share a path, and each has one', () => {
  const keys = ['cpu', 'dc', 'mode', 'name', 'room', 'uid'];
  const tags = fc.dictionary(fc.constantFrom(...keys), fc.constantFrom('1', '2', '3'));
  const series = fc.uniqueArray(
    fc.tuple(fc.constantFrom('a', 'b'), tags).map(([host, more]) => new Map(Object.entries({ host, ...more }).sort())),
    { minLength: 1, maxLength: 12, selector: (map) => [...map].join() },
  );
  fc.assert(
    fc.property(series, (all) => {
      const found = paths('m', all);
      expect([found.length, new Set(found).size]).toEqual([all.length, all.length]);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

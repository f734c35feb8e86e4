import { once } from 'node:events';
import { connect } from 'node:net';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { ONE_MINUTE_STEPS, openFinder } from '../../support/finder.js';
import { startInflux } from '../../support/servers.mjs';
import { waitFor } from '../../support/wait-for.mjs';

const TEMPLATES = [
  'host.measurement.field*',
  'stats.* .service.measurement* region=eu',
  'stats.timers.* ..service.measurement.field',
  '*.disk host.measurement.device.device.field',
  'inner.* .node.field.measurement',
  'dc.* .rack.measurement.measurement.kind rack=fallback',
];
const PATHS = [
  'web1.cpu.idle',
  'web1.cpu.load.short',
  'web1.up',
  'stats.shop.http.200.count',
  'stats.timers.shop.login.mean',
  'web1.disk.sda.p1.used',
  'inner.web2.idle.cpu',
  'dc.w3.net.tcp.open',
  'dc.w3.net.udp',
];

test.each([
  ['no templates', [], '.'],
  ['templates', TEMPLATES, '.'],
  ['templates and a separator', TEMPLATES, '_'],
  ['fields', ['measurement.field*'], '.'],
])('carbon’s lines come back as they were sent, with %s', async (_, templates, separator) => {
  const influx = await startInflux({ graphite: { templates, separator, db: 'carbon' } });
  onTestFinished(() => influx.stop());
  const sent = [...PATHS, 'queue.mail.size;dc=east;v=1.2'];
  const socket = connect(influx.graphitePort, '127.0.0.1');
  await once(socket.end(sent.map((path, i) => `${path} ${i} 60\n`).join('')).resume(), 'close');

  const site = await openFinder({
    influxdb: { url: influx.url, db: 'carbon', templates, separator, deltas: ONE_MINUTE_STEPS },
  });
  await waitFor(async () => (await site.rescan(), (await site.fetch(['dc=east'], 0, 60)).length > 0));
  await site.rescan();
  for (const [i, path] of sent.entries()) expect(await site.values(path, 0, 60)).toEqual({ [path]: [i] });
  const [tagged] = await site.fetch(['name=queue.mail.size'], 0, 60);
  expect(tagged.tags).toEqual({ name: 'queue.mail.size', dc: 'east', v: '1.2' });
  expect(await site.values(['name=web1.cpu.idle', 'dc!=east'], 0, 60)).toEqual({ 'web1.cpu.idle': [0] });
  expect(await site.values(['name=web1.cpu.idle', 'dc=east'], 0, 60)).toEqual({});
  expect(site.paths().filter((path) => path.includes(';'))).toEqual([]);
  // Fields are listed by measurement, so there are further paths, but they are empty.
  const filled = Object.entries(await site.values('**', 0, 60)).filter(([, [value]]) => Number.isFinite(value));
  expect(filled.map(([path]) => path)).toEqual(PATHS.toSorted());
});

const word = fc.constantFrom('a', 'b', 'c');
/** Templates that lose nothing: they end in a part that takes the rest, and skip only what the filter spells out. */
const lossless = fc
  .record({
    filter: fc.array(fc.oneof(word, fc.constant('*')), { maxLength: 3 }),
    parts: fc.array(fc.constantFrom('', 'host', 'dc', 'measurement'), { maxLength: 3 }),
    end: fc.constantFrom('measurement*', 'measurement.field*', 'field.measurement*'),
    tags: fc.constantFrom('', ',dc=a'),
  })
  .map(({ filter, parts, end, tags }) => {
    const kept = parts.map((part, i) => part || ((filter[i] ?? '*') === '*' ? 'rack' : ''));
    return { filter: filter.join('.'), text: `${filter.join('.')} ${[...kept, end].join('.')}`.trim(), tags };
  });
const randomSite = fc.record({
  templates: fc.uniqueArray(lossless, { selector: ({ filter }) => filter, minLength: 1, maxLength: 5 }),
  separator: fc.constantFrom('.', '_'),
  heads: fc.array(fc.array(word, { minLength: 5, maxLength: 6 }), { minLength: 60, maxLength: 60 }),
});

test.each(fc.sample(randomSite, { seed: 4, numRuns: 5 }))('so do they with random templates, %#', async (random) => {
  const { separator, heads } = random;
  // Without a tag of its own, one template could store another path in the same series as the next.
  const templates = random.templates.map(({ text, tags }, i) => `${text} template=${i}${tags}`);
  const influx = await startInflux({ graphite: { templates, separator, db: 'carbon' } });
  onTestFinished(() => influx.stop());
  const sent = heads.map((nodes, i) => `${nodes.join('.')}.n${i}`);
  const socket = connect(influx.graphitePort, '127.0.0.1');
  await once(socket.end(sent.map((path, i) => `${path} ${i} 60\n`).join('')).resume(), 'close');
  await waitFor(async () => {
    const { series } = (await influx.query('SELECT * FROM /.*/ GROUP BY *', 'carbon')).results[0];
    return series.flatMap(({ values }) => values[0].slice(1)).filter((cell) => cell !== null).length === sent.length;
  });
  const site = await openFinder({
    influxdb: { url: influx.url, db: 'carbon', templates, separator, deltas: ONE_MINUTE_STEPS },
  });
  expect(await site.values('**', 0, 60), templates.join('; ')).toMatchObject(
    Object.fromEntries(sent.map((path, i) => [path, [i]])),
  );
});

import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { line } from '../../support/finder.js';
import { startPlumbago } from '../../support/plumbago.js';
import { startInflux } from '../../support/servers.mjs';

// Line protocol cannot carry a backslash before a delimiter or at the end, hence `\\b`.
const piece = fc.constantFrom(...'ab/ ,=\'"é😀(){}|:%$#&@~<', '\\b', '[1]', 'inf', 'time_');
const name = fc.array(piece, { minLength: 1, maxLength: 3 }).map((pieces) => `n${pieces.join('')}`);
const dotted = fc.array(name, { minLength: 1, maxLength: 2 }).map((names) => names.join('.'));
const measurement = fc.record({
  name: dotted,
  fields: fc.uniqueArray(fc.oneof(dotted, fc.constantFrom('value', 'host')), { minLength: 1, maxLength: 3 }),
  otherTag: name,
  series: fc.array(fc.record({ host: fc.option(dotted), other: fc.option(dotted) }), { minLength: 1, maxLength: 4 }),
});

const node = (text) => text.replace(/[ .]/g, '_');
/** Graphite's own escapes: a backslash for the grammar, and brackets for the glob. */
const asTarget = (path) => path.replace(/[(){},'"\\|=]/g, '\\$&');

test('in random schemas with awkward names, every listed path renders exactly its own points', async () => {
  const influx = await startInflux();
  onTestFinished(() => influx.stop());
  const schema = fc.uniqueArray(measurement, { selector: ({ name }) => name, minLength: 1, maxLength: 4 });
  const schemas = fc.sample(schema, { seed: 6, numRuns: 25 });

  const expected = new Map();
  let point = 0;
  for (const [n, measurements] of schemas.entries()) {
    const lines = measurements.flatMap(({ name, fields, otherTag, series }) =>
      series.flatMap(({ host, other }) =>
        fields.map((field) => {
          const tags = { ...(host && { host }), ...(other && { [otherTag]: other }) };
          const nodes = [`s${n}`, host && node(host), name, other && node(other), field !== 'value' && field];
          const path = nodes.filter(Boolean).join('.').replaceAll(' ', '_');
          // Each point has its own second and value, and some minute of five.
          const minute = ++point % 5;
          if (!expected.has(path)) expected.set(path, Array(5).fill(null));
          expected.get(path)[minute] += point;
          return line(name, tags, { [field]: point }, (minute + 1) * 6000 + point);
        }),
      ),
    );
    await influx.write(`s${n}`, lines);
  }

  const shared = {
    url: influx.url,
    templates: ['host.measurement.tags.field*', 'measurement.tags.field*'],
    deltas: { 100000: 6000 },
    aggregation_functions: { '.': 'sum' },
  };
  for (const n of schemas.keys()) {
    const server = await startPlumbago({ influxdb: { ...structuredClone(shared), db: `s${n}`, prefix: `s${n}` } });
    const paths = await server.json('/metrics/index.json');
    expect(paths.toSorted()).toEqual([...expected.keys()].filter((path) => path.startsWith(`s${n}.`)).sort());
    for (const path of paths) {
      const series = await server.json('/render', { target: asTarget(path), from: 1, until: 30_000, format: 'json' });
      const own = series.filter(({ target }) => target === path);
      expect([path, own.map(({ datapoints }) => datapoints.map(([value]) => value))]).toEqual([
        path,
        [expected.get(path)],
      ]);
    }
    await server.stop();
  }
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { allLeaves } from '../../../finder/index/all-paths.js';
import { IndexBuilder } from '../../../finder/index/build/index-builder.js';
import { packIndex } from '../../../finder/index/data/index-data.js';
import { SectionIndex } from '../../../finder/index/section-index.js';
import { Finder } from '../../../finder/finder.js';
import { formatSeriesKey } from '../../../src/base/line-protocol.js';
import { SILENT } from '../../../finder/observer.js';
import { PathRule, pathText } from '../../../finder/templates/path-rule.js';
import { compareCodePoints } from '../../../src/graphite/paths/code-points.js';
import { Glob } from '../../../src/graphite/paths/glob.js';
import { DEFAULT_LIMITS } from '../../../src/base/budget.js';
import { currentQueryContext } from '../../../finder/clock.js';
import { parseTagExpressions } from '../../../src/graphite/tags/tag-expression.js';
import { formatTaggedName } from '../../../src/graphite/tags/tagged-name.js';
import { settingsOf } from '../../support/finder.js';

const MEASUREMENTS = { m: ['value', 'f'], 'm.f': ['value'], cpu: ['idle', 'a.b', 'a-b', 'a'], 'é 😀': ['\uffee'] };
const catalog = {
  policies: [],
  fields: new Map(
    Object.entries(MEASUREMENTS).map(([name, fields]) => [name, fields.map((field) => ({ name: field, types: 1 }))]),
  ),
};
const tagValue = fc.constantFrom('x', 'x-1', 'x.y', 'x y', 'x_y', 'gold', 'web', 'gold.w');
const seriesList = fc.uniqueArray(
  fc.record({
    measurement: fc.constantFrom(...Object.keys(MEASUREMENTS)),
    tags: fc
      .record({ dc: tagValue, host: tagValue, name: tagValue }, { requiredKeys: [] })
      .map((tags) => new Map(Object.entries(tags))),
  }),
  { selector: formatSeriesKey, maxLength: 25 },
);
const templates = fc.shuffledSubarray(
  [
    'host.measurement.field*',
    'web.* host.measurement.dc.field',
    'x_y.* dc.tags.measurement',
    '*.cpu.idle host.measurement.field',
    'host.host.measurement*',
    'apps.* .host.measurement*',
    'host.field.measurement dc=gold',
    'dc.measurement.name dc=gold',
    'measurement*',
  ],
  { maxLength: 4 },
);

function build(series, texts, prefix = '') {
  const builder = new IndexBuilder({ templates: texts, separator: '.', prefix }, catalog);
  series.forEach((one) => builder.add(one));
  return packIndex(builder.finish());
}

function finderOn(bytes) {
  const finder = new Finder(settingsOf({}), SILENT);
  finder.install({ section: 0, bytes });
  return finder;
}

test('deciding once per shape gives what the rule gives for each series', () => {
  const property = fc.property(seriesList, templates, (series, texts) => {
    const rule = new PathRule(texts, '.');
    const expected = series.flatMap((one) =>
      MEASUREMENTS[one.measurement].flatMap((field) =>
        rule.paths(one, field).map((path) => `p.${pathText(path)} <- ${formatSeriesKey(one)} ${field}`),
      ),
    );
    const leaves = [...allLeaves([new SectionIndex(build(series, texts, 'p'))])];
    const actual = leaves.flatMap(({ path, hits }) =>
      hits.map(
        ({ index, series, field }) => `${path} <- ${formatSeriesKey(index.series(series))} ${index.field(field).name}`,
      ),
    );
    expect(new Set(actual)).toEqual(new Set(expected));
    const paths = leaves.map(({ path }) => path);
    expect(paths).toEqual([...new Set(paths)].sort(compareCodePoints));
  });
  fc.assert(property, { seed: 2, numRuns: 500 });
});

test('find gives what matching every node of every path gives', async () => {
  const node = fc.constantFrom('*', '**', 'x', 'x*', '{x,x*,m}', '*-?', 'cpu', '{cpu,m}', 'f', 'a', '[a-m]*', 'none');
  const pattern = fc.array(node, { minLength: 1, maxLength: 4 }).map((nodes) => nodes.join('.'));
  const property = fc.asyncProperty(seriesList, templates, pattern, async (series, texts, query) => {
    const finder = finderOn(build(series, texts));
    const leaves = [...finder.allPaths()];
    const branches = leaves.flatMap((path) => Array.from(path.matchAll(/\./g), ({ index }) => path.slice(0, index)));
    const expected = [...new Set([...leaves, ...branches])]
      .filter((path) => new Glob(query).matches(path))
      .sort(compareCodePoints)
      .map((path) => ({ path, isLeaf: leaves.includes(path), isBranch: branches.includes(path) }));
    expect(await finder.find(query, currentQueryContext())).toEqual(expected);
  });
  await fc.assert(property, { seed: 3, numRuns: 600 });
});

test('tag queries give what filtering every tagged series gives', async () => {
  const narrowing = fc.constantFrom('host=x', 'name=m.f', 'name=cpu.a.b', 'dc=~x', '_name=web', 'name=~m', 'host!=');
  const other = fc.constantFrom('dc=', 'dc!=x', 'host!=~x.', 'name!=m', '_name=~(gold)?$', 'nope!=1');
  const query = fc
    .tuple(narrowing, fc.array(fc.oneof(narrowing, other), { maxLength: 2 }))
    .map((texts) => texts.flat());
  const property = fc.asyncProperty(
    seriesList,
    query,
    fc.constantFrom('name', 'host', '_name'),
    async (series, texts, tag) => {
      const expressions = parseTagExpressions(texts);
      const everything = series
        .filter(({ tags }) => tags.size > 0)
        .flatMap(({ measurement, tags }) => {
          const { name: _name, ...rest } = Object.fromEntries(tags);
          const names = MEASUREMENTS[measurement].map((field) =>
            field === 'value' ? measurement : `${measurement}.${field}`,
          );
          return names.map((name) => ({ ...rest, ...(_name && { _name }), name }));
        });
      const passing = everything.filter((tags) => expressions.every((one) => one.accepts(tags[one.tag] ?? '')));
      const sorted = (items) => [...new Set(items)].sort(compareCodePoints);
      const counts = (among) =>
        sorted(among.flatMap((tags) => tags[tag] ?? [])).map((value) => ({
          value,
          count: among.filter((tags) => tags[tag] === value).length,
        }));

      const { tags } = finderOn(build(series, []));
      expect(await tags.findSeries(expressions, currentQueryContext())).toEqual(sorted(passing.map(formatTaggedName)));
      expect(await tags.tagNames(expressions, currentQueryContext())).toEqual(sorted(passing.flatMap(Object.keys)));
      expect(await tags.tagValues({ tag, expressions }, currentQueryContext())).toEqual(counts(passing));
      expect(await tags.tagValues({ tag, expressions: [], limit: 2 }, currentQueryContext())).toEqual(
        counts(everything).slice(0, 2),
      );
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 400 });
});

test('a large index sorts and finds every name, up to limits.series', async () => {
  const hosts = Array.from(
    { length: 20_000 },
    (_, i) => (Math.imul(i, 0x9e3779b1) >>> 0).toString(36) + (i % 7 ? '' : 'é'),
  );
  const series = hosts.map((host) => ({ measurement: 'm', tags: new Map([['host', host]]) }));
  const finder = finderOn(build(series, ['host.measurement.field']));
  const within = (count) => currentQueryContext({ limits: { ...DEFAULT_LIMITS, series: count } });
  expect((await finder.find('*', within(20_000))).map(({ path }) => path)).toEqual(hosts.toSorted());
  expect(await finder.find(`{${hosts.slice(0, 5000)}}.m.f`, within(5000))).toHaveLength(5000);
  await expect(finder.find('*', within(19_999))).rejects.toThrow('limits.series');
});
